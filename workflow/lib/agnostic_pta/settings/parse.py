"""From plain data to checked settings. Every refusal names its key."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from agnostic_pta.settings.base import Settings
from agnostic_pta.settings.places import advice_on_unknown_key
from agnostic_pta.support.errors import InputError

MAX_PROBLEMS_SHOWN = 10
Section = TypeVar("Section", bound=Settings)


def parse(section: type[Section], given: Any, label: str = "") -> Section:
    """`given` as that section, or an InputError with a line for each fault, which starts with `label`."""
    try:
        return section.model_validate(given)
    except ValidationError as error:
        lines = []
        for problem in error.errors()[:MAX_PROBLEMS_SHOWN]:
            key = ".".join(map(str, _location(problem)))
            lines.append(": ".join(filter(None, [label, key, _cause(section, problem)])))
        raise InputError("\n".join(lines)) from None


def _location(problem: Mapping[str, Any]) -> list[str | int]:
    """pydantic names the branches of a union too, as in `log10_A.function-after[...]`."""
    *sections, last = problem["loc"] or [""]
    is_key = problem["type"] == "extra_forbidden" or not str(last).endswith("]")
    return [part for part in sections if not str(part).endswith("]")] + [last] * is_key


def _cause(section: type[Settings], problem: Mapping[str, Any]) -> str:
    if problem["type"] == "extra_forbidden":
        return advice_on_unknown_key(section, _location(problem))
    if problem["type"] == "model_type":
        return "should be a mapping of keys to values"
    given = "" if isinstance(problem["input"], Mapping) else f" (got {problem['input']!r:.60})"
    return problem["msg"].removeprefix("Value error, ") + given
