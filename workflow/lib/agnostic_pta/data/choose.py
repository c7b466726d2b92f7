"""Which of a release's files stand for each pulsar."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from agnostic_pta.data import feather, par_lines
from agnostic_pta.data.faults import collecting, refuse
from agnostic_pta.data.identity import BY_TELESCOPE
from agnostic_pta.data.layout import HDF5_SUFFIXES, Release, Source, ending, find_release
from agnostic_pta.data.notes import aside
from agnostic_pta.data.tempo2_program import installation
from agnostic_pta.data.versions import Files, describe_versions, for_reader, version_names, version_test
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError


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
    for files in [*((path,) for path in release.singles), *release.pairs]:
        with collecting(choice.faults):
            versions.setdefault(_read_name(files), []).append(files)
    wanted: set[str] = set()
    with collecting(choice.faults):
        wanted = select(list(versions), pulsars, exclude)
    refuse([] if wanted else choice.faults or [f"{source}: too few pulsars: none is left"])
    everything = [list(found) for found in versions.values()]
    versions = {name: versions[name] for name in sorted(wanted)}
    _drop_telescopes(versions, choice)
    _keep_version(versions, everything, timing.version, choice)
    uses_tempo2 = timing.reader == "tempo2" or (timing.reader == "auto" and installation() is not None)
    for name, found in versions.items():
        versions[name] = suited = for_reader(found, uses_tempo2)
        if len(suited) == 1:
            choice.files[name] = suited[0]
        if len(suited) == 1 < len(found):
            note = aside(f"of its par files, {suited[0][0].name} is the one for this reader")
            choice.notes.setdefault(name, []).append(note)
    choice.faults += describe_versions(versions)
    return choice


def _read_name(files: Files) -> str:
    if ending(files, *HDF5_SUFFIXES):
        from agnostic_pta.data import hdf5  # only the first stage has h5py

        return hdf5.read_name(files[0])
    return (feather if len(files) == 1 else par_lines).read_name(files[0])


def _keep_version(
    versions: dict[str, list[Files]], everything: list[list[Files]], version: str | None, choice: Choice
) -> None:
    """Drop the other versions' pulsars, clock files and noise files.

    `everything` has the pulsars that were not asked for too, as they also show which folders are versions.
    """
    release = choice.release
    several = [found for found in everything if len(found) > 1]
    telling = [path for found in several or everything for files in found for path in files]
    is_chosen = version_test(version, telling)
    other_folders = {
        label
        for found in several
        if any(is_chosen(path) for files in found for path in files)
        for files, label in zip(found, version_names(found), strict=True)
        if not any(map(is_chosen, files))
    }

    def is_another(path: Path) -> bool:
        return not is_chosen(path) and any(f"/{label}/" in f"/{path.as_posix()}" for label in other_folders)

    for name, found in versions.items():
        fitting = [files for files in found if any(map(is_chosen, files))]
        versions[name] = fitting or [files for files in found if not is_another(files[0])]
        if found and not versions[name]:
            release.notes.append(f"{name} is LEFT OUT, as the version {version} lacks it")
    release.clocks = [path for path in release.clocks if not is_another(path)]
    release.noise = list(filter(is_chosen, release.noise)) or [p for p in release.noise if not is_another(p)]


def _drop_telescopes(versions: dict[str, list[Files]], choice: Choice) -> None:
    """NANOGrav gives some pulsars again for each telescope, with a suffix on the name or on the file's."""
    parts: dict[str, list[tuple[str, Files]]] = {}
    for name, found in versions.items():
        for files in found:
            if match := BY_TELESCOPE.fullmatch(name) or BY_TELESCOPE.match(files[0].name):
                parts.setdefault(match[1], []).append((name, files))
    for base, split in parts.items():
        listed = ", ".join(files[0].name for _, files in split)
        if any((base, files) not in split for files in versions.get(base, [])):
            for name, files in split:
                versions[name].remove(files)
            choice.notes[base] = [aside(f"it is used once: its TOAs by telescope, in {listed}, are left out")]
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
