"""Choosing among the versions in which a release gives its pulsars."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

Files = tuple[Path, ...]
"""A feather or HDF5 file, or a par and a tim file."""
_FOR_TEMPO2 = re.compile(r"[._-](t2|tempo2)(?=[._-])", re.IGNORECASE)


def version_test(version: str | None, paths: Iterable[Path]) -> Callable[[Path], bool]:
    """Whether a path is of this version, by the strictest reading that fits any of `paths`.

    That is a folder's or file's whole name, then a word of one, and then any text. So DR2new is not DR2new+.
    """
    texts = [path.as_posix() for path in paths]
    escaped = re.escape((version or "").strip("/"))
    for pattern in (rf"(?<![^/]){escaped}(?![^/])", rf"(?<![^\W_]){escaped}(?![^\W_]|\+)", escaped):
        if escaped and any(map((search := re.compile(pattern).search), texts)):
            return lambda path: bool(search(path.as_posix()))
    return lambda path: False


def version_names(found: Sequence[Files]) -> tuple[str, ...]:
    """For each of a pulsar's versions, the folders that tell it from the others, or else its files."""
    folders = [files[0].parent.parts for files in found]
    shared = set.intersection(*map(set, folders))
    names = tuple("/".join(part for part in parts if part not in shared) for parts in folders)
    if all(names) and len(set(names)) == len(names):
        return names
    return tuple(" with ".join(map(str, files)) for files in found)


def for_reader(found: Sequence[Files], uses_tempo2: bool) -> list[Files]:
    """Of a par file and its copy for tempo2, as J1713+0747.t2.par, the one that suits the reader."""

    def untagged(files: Files) -> Files:
        return (files[0].with_name(_FOR_TEMPO2.sub("", files[0].name)), *files[1:])

    copies = [files for files in found if untagged(files) != files and untagged(files) in found]
    unsuited = list(map(untagged, copies)) if uses_tempo2 else copies
    return [files for files in found if files not in unsuited]


def describe_versions(versions: dict[str, list[Files]]) -> list[str]:
    """A refusal for each set of versions, which names them once."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for name, found in versions.items():
        if len(found) > 1:
            groups.setdefault(version_names(found), []).append(name)
    faults = []
    for labels, names in groups.items():
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        faults.append(
            f"{versions[names[0]][-1][0]}: pulsar {', '.join(names[:3])}{more}: the same pulsar twice, in "
            f"{' and in '.join(labels)}. Which version? Set timing.version to its name, or give its folder"
        )
    return faults
