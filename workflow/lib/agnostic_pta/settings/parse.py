"""From plain data to checked settings. Every refusal names its key."""

import difflib
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from agnostic_pta.settings.base import Settings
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
            # pydantic names the branches of a union too, as in `log10_A.function-after[...]`.
            key = ".".join(str(part) for part in problem["loc"] if not str(part).endswith("]"))
            lines.append(": ".join(filter(None, [label, key, _cause(section, problem)])))
        raise InputError("\n".join(lines)) from None


def _cause(section: type[Settings], problem: Mapping[str, Any]) -> str:
    if problem["type"] == "extra_forbidden":
        sections = [schema := section.model_json_schema(), *schema.get("$defs", {}).values()]
        known = {name for one in sections for name in one.get("properties", ())}
        close = difflib.get_close_matches(str(problem["loc"][-1]), sorted(known), 1, 0.75)
        if close == [problem["loc"][-1]]:
            return "this key belongs in another section"
        return "unknown key" + (f" (did you mean {close[0]}?)" if close else "")
    if problem["type"] == "model_type":
        return "should be a mapping of keys to values"
    given = "" if isinstance(problem["input"], Mapping) else f" (got {problem['input']!r:.60})"
    return problem["msg"].removeprefix("Value error, ") + given
