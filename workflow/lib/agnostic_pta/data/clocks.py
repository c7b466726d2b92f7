"""Clock files: which of them hold, what they link, and which a reader used."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

from agnostic_pta.data.files import given_clocks
from agnostic_pta.data.notes import aside
from agnostic_pta.data.sites import site_code
from agnostic_pta.data.text import is_number
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError

GPS = "UTC(GPS)"
Clocks = Mapping[str, Path]
"""By the files' names, with the release's first."""


def choose_clocks(release: Sequence[Path], par_file: Path, timing: TimingSettings) -> Clocks:
    """Of one name, the release's file nearest to the par file holds, and then the one in index.txt."""
    given, listed = given_clocks(timing), _indexed(timing)
    ranked: dict[str, list[tuple[tuple[bool, int], Path]]] = {}
    for path in _without(release, given):
        distance = os.path.relpath(path, par_file.parent).count("..")
        ranked.setdefault(path.name, []).append(((False, distance), path))
    for path in given:
        ranked.setdefault(path.name, []).append(((True, path.resolve() not in listed), path))
    return {
        name: _latest([path for rank, path in copies if rank == min(copies)[0]])
        for name, copies in ranked.items()
    }


def releases_own(clocks: Clocks, timing: TimingSettings) -> list[Path]:
    return _without(clocks.values(), given_clocks(timing))


def link(path: Path) -> tuple[str, str]:
    """The clock that a file corrects, and the one that it leads to."""
    if path.suffix == ".dat":  # tempo's format, which has no header
        return site_clock(path.stem.removeprefix("time_")), GPS
    start, end = header(path)
    return (end, start) if is_reversed(path) else (start, end)


def is_reversed(path: Path) -> bool:
    """As Sardinia's, which goes from GPS to the site."""
    return path.suffix == ".clk" and header(path)[0] == GPS and not path.name.startswith("gps")


def header(path: Path) -> tuple[str, str]:
    with path.open(encoding="latin1") as file:
        words = file.readline().upper().replace("#", " ").split()
    if len(words) < 2 or is_number(words[0]):
        raise InputError(f"{path}: a clock file must start with its two clocks, as in `# UTC(PKS) UTC(GPS)`")
    return words[0], words[1]


def site_clock(site: str) -> str:
    return f"UTC({site_code(site).upper()})"


def clock_notes(own: Sequence[Path], used: Collection[Path], sites: Iterable[str]) -> list[str]:
    """Which of the release's files were used, and which of those for these sites were not."""
    taken = [path for path in own if path in used]
    wanting = set(map(site_clock, sites)) - {link(path)[0] for path in taken}
    passed = [path for path in own if link(path)[0] in wanting]
    notes = [
        f"the release's clock file {path} is NOT used: the reader took another or none" for path in passed
    ]
    return notes + [aside(f"the release's own clock file {path} is used") for path in taken]


def _without(paths: Iterable[Path], others: Iterable[Path]) -> list[Path]:
    resolved = {path.resolve() for path in others}
    return [path for path in paths if path.resolve() not in resolved]


def _indexed(timing: TimingSettings) -> set[Path]:
    """The files that a copy of the IPTA's repository keeps up to date. It holds older copies too."""
    if not timing.clock or not (index := Path(timing.clock, "index.txt")).is_file():
        return set()
    rows = map(str.split, index.read_text("latin1").split("\n"))
    return {(index.parent / row[0]).resolve() for row in rows if row}


def _latest(copies: list[Path]) -> Path:
    """The copy that reaches furthest."""
    if len(copies) == 1:
        return copies[0]
    tables = {path: _rows(path) for path in copies}
    ends = {path: max((float(row[0]) for row in rows), default=0) for path, rows in tables.items()}
    first, *others = (path for path in copies if ends[path] == max(ends.values()))
    if differing := [path for path in others if tables[path] != tables[first]]:
        raise InputError(f"{first}: differs from {differing[0]}, and nothing says which holds. Remove one")
    return first


def _rows(path: Path) -> list[list[str]]:
    rows = map(str.split, path.read_text("latin1").split("\n"))
    # A last line for MJD 99999 only extends a file.
    return [row[:3] for row in rows if row and row[0].replace(".", "", 1).isdecimal() and float(row[0]) < 9e4]
