"""Which of a release's files stand for each pulsar."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from agnostic_pta.data import feather, par
from agnostic_pta.data.faults import collecting, refuse
from agnostic_pta.data.layout import Release, Source, find_release
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError

Files = tuple[Path, ...]
"""A feather file, or a par and a tim file."""
_TELESCOPE = r"[-_]?(?:ao|gbt|vla|chime|pks|eff|jbo|nrt|wsrt|gmrt|mk)"
_SUFFIXED = re.compile(rf"([JB]\d{{4}}[-+]\d{{2,4}}[A-Z]?){_TELESCOPE}(?![a-z])")


@dataclass
class Choice:
    release: Release
    files: dict[str, Files] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)


def find_pulsars(
    source: Source, pulsars: Collection[str] | None, exclude: Collection[str], timing: TimingSettings
) -> Choice:
    """Faults of single files are returned, so that they can be reported with those that reading finds."""
    release = find_release(source)
    choice = Choice(release, faults=list(release.faults))
    versions: dict[str, list[Files]] = {}
    for files in [*((path,) for path in release.feathers), *release.pairs]:
        with collecting(choice.faults):
            name = (feather if len(files) == 1 else par).read_name(files[0])
            versions.setdefault(name, []).append(files)
    wanted: set[str] = set()
    with collecting(choice.faults):
        wanted = select(list(versions), pulsars, exclude)
    refuse([] if wanted else choice.faults or [f"{source}: too few pulsars: none is left"])
    versions = {name: versions[name] for name in sorted(wanted)}
    _drop_telescopes(versions, choice)
    several: dict[tuple[Path, ...], list[str]] = {}
    for name, found in versions.items():
        fitting = [files for files in found if timing.version and timing.version in " ".join(map(str, files))]
        versions[name] = found = fitting or found
        if len(found) == 1:
            choice.files[name] = found[0]
        elif found:
            several.setdefault(tuple(files[0].parent for files in found), []).append(name)
    for name, *others in several.values():
        *earlier, last = (" with ".join(map(str, files)) for files in versions[name])
        choice.faults.append(
            f"{last}: pulsar {name}: the same pulsar twice; it is also in {' and in '.join(earlier)}. "
            + (f"Likewise {', '.join(others)}. " if others else "")
            + "Which version? Give its folder, or set timing.version to a part of its path"
        )
    return choice


def _drop_telescopes(versions: dict[str, list[Files]], choice: Choice) -> None:
    """NANOGrav gives some pulsars again for each telescope, with a suffix on the name or on the file's."""
    parts: dict[str, list[tuple[str, Files]]] = {}
    for name, found in versions.items():
        for files in found:
            if match := _SUFFIXED.fullmatch(name) or _SUFFIXED.match(files[0].name):
                parts.setdefault(match[1], []).append((name, files))
    for base, split in parts.items():
        listed = ", ".join(files[0].name for _, files in split)
        if any((base, files) not in split for files in versions.get(base, [])):
            for name, files in split:
                versions[name].remove(files)
            choice.notes[base] = [f"it is used once: its TOAs by telescope, in {listed}, are left out"]
        elif len({name for name, _ in split}) > 1:
            choice.faults.append(f"{split[0][1][0].parent}: {listed} are the same pulsar twice; exclude one")


def select(names: Sequence[str], pulsars: Collection[str] | None, exclude: Collection[str]) -> set[str]:
    """The names that are in `pulsars` (all, if None) and not in `exclude`. A misspelt one is refused."""
    keep = names if pulsars is None else [pulsars] if isinstance(pulsars, str) else pulsars
    drop = [exclude] if isinstance(exclude, str) else exclude
    for key, given in [("pulsars", keep), ("exclude", drop)]:
        for name in given:
            if name not in names:
                similar = "".join(f"; did you mean {other}?" for other in get_close_matches(name, names, 1))
                raise InputError(f"{key}: the data has no pulsar {name}{similar}")
    return set(keep) - set(drop)
