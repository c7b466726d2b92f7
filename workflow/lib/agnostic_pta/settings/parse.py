"""Settings given in Python or in a file of their own, outside the workflow's configuration."""

from typing import Any, TypeVar

from pydantic import ValidationError

from agnostic_pta.settings.base import Settings
from agnostic_pta.support.errors import InputError

MAX_CAUSES_SHOWN = 5
Section = TypeVar("Section", bound=Settings)


def parse(section: type[Section], given: Any, label: str) -> Section:
    """`given` as that section, or an InputError that starts with `label` and names the keys at fault."""
    try:
        return section.model_validate(given)
    except ValidationError as error:
        causes = [
            f"{'.'.join(map(str, cause['loc']))}: {cause['msg']}".removeprefix(": ")
            for cause in error.errors()[:MAX_CAUSES_SHOWN]
        ]
        raise InputError(f"{label}: {'; '.join(causes)}") from None
