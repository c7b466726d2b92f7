"""The files that a tim file includes, and the limits on their size."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from agnostic_pta.data.text import read_text
from agnostic_pta.support.errors import InputError

MAX_TOAS = 1_000_000
MAX_TIM_BYTES = 1_000_000_000
MAX_LINES = 5 * MAX_TOAS
MAX_INCLUDES = 10_000
MAX_NESTING = 100
_INCLUDE = re.compile(r"^[ \t]*INCLUDE[ \t]+\S.*", re.MULTILINE | re.IGNORECASE)
_DATED_LINE = re.compile(r"^(?!#|C[ \t]).*?[ \t]\d{5}[. \t]", re.MULTILINE)


class _Size(NamedTuple):
    toas: int = 0
    lines: int = 0
    includes: int = 0


def included_file(path: Path, line: str) -> Path:
    """A name may hold spaces, or be followed by a comment."""
    rest = line.strip()[len("INCLUDE") :].strip()
    whole = path.parent / rest
    return whole if " " not in rest or whole.is_file() else path.parent / rest.split()[0]


def included_files(tims: Iterable[Path]) -> list[Path]:
    """All that these tim files may include. Reading them reports those that are missing."""
    waiting = list(tims)
    seen = {path.resolve() for path in waiting}
    included: dict[Path, Path] = {}
    for path in waiting:
        with suppress(InputError):
            for child in _children(path, read_text(path, MAX_TIM_BYTES)):
                if (target := child.resolve()) != path.resolve():
                    included.setdefault(target, child)
                if target not in seen:
                    seen.add(target)
                    waiting.append(child)
    return list(included.values())


def check_tim_size(tim: Path) -> None:
    """Refuse what is too large to read. Each file is counted once, however often it is included."""
    sizes: dict[Path, _Size] = {}

    def measure(path: Path, nesting: int) -> _Size:
        if nesting > MAX_NESTING:
            raise InputError(f"{tim}: its INCLUDEs are nested too deep; the limit is {MAX_NESTING} files")
        if (key := path.resolve()) not in sizes:
            sizes[key] = _Size()  # for a file that includes itself, which is refused when it is read
            text = read_text(path, MAX_TIM_BYTES)
            parts = [measure(child, nesting + 1) for child in _children(path, text)]
            own = _Size(sum(1 for _ in _DATED_LINE.finditer(text)), text.count("\n"), len(parts))
            sizes[key] = _Size(*map(sum, zip(own, *parts, strict=True)))
        return sizes[key]

    size = measure(tim, 0)
    scope = " through its INCLUDEs" if size.includes else ""
    for count, limit, what in [
        (size.toas, MAX_TOAS, "TOAs"),
        (size.includes, MAX_INCLUDES, "files"),
        (size.lines, MAX_LINES, "lines"),
    ]:
        if count > limit:
            raise InputError(f"{tim}: holds {count:,} {what}{scope}; the limit is {limit:,}")


def _children(path: Path, text: str) -> list[Path]:
    if "include" not in text.lower():  # quicker than the search
        return []
    named = (included_file(path, line) for line in _INCLUDE.findall(text))
    return [child for child in named if child.is_file()]
