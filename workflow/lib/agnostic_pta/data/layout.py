"""Finding the pulsars, clock files and noise files of a release, however it is laid out."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from agnostic_pta.data.includes import included_files
from agnostic_pta.data.notes import aside
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.storage import PathLike

MAX_DEPTH = 4
PICKLE_SUFFIXES = (".pkl", ".pickle")
HDF5_SUFFIXES = (".hdf5", ".h5")
_KIND_FOLDER = re.compile(r"(par|tim)(s|_?files)?", re.IGNORECASE)
_PULSAR_FOLDER = re.compile(r"[JB]\d{4}[-+]\d\d.*")
_NOISE_PATH = re.compile(r"(?!results/).*noise", re.IGNORECASE)

Source = PathLike | Iterable[PathLike]


@dataclass
class Release:
    singles: list[Path] = field(default_factory=list)
    """The feather and HDF5 files, each of which holds a whole pulsar."""
    pairs: list[tuple[Path, Path]] = field(default_factory=list)
    """Each par file with each tim file that may be its own."""
    clocks: list[Path] = field(default_factory=list)
    noise: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def find_release(source: Source) -> Release:
    if isinstance(source, str | os.PathLike) and Path(source).is_dir():
        root, where = Path(source), str(source)
        paths = _walk(root, 0)
        near = paths + [
            path for folder in visible(root) if _is_kind_folder(folder) for path in _walk(folder, 0)
        ]
        if not ending(paths, ".feather") or ending(near, ".tim"):
            paths = [path for path in _walk(root, MAX_DEPTH) if not _singles([path]) or path in near]
        # Beside other pulsars, an HDF5 file is a copy of one or holds something else.
        if ending(paths, ".feather") or (ending(paths, ".par") and ending(paths, ".tim")):
            paths = [path for path in paths if not ending([path], *HDF5_SUFFIXES)]
    else:
        given = [source] if isinstance(source, str | os.PathLike) else source
        root, paths = None, [existing(path, "file or folder") for path in given]
        where = ", ".join(map(str, paths)) or "the list of files"
        if foreign := [
            path for path in paths if not (_singles([path]) or ending([path], ".par", ".tim", ".clk"))
        ]:
            raise InputError(
                f"{foreign[0]}: not a feather, par or tim file, nor an HDF5 file{_pickle_hint(foreign)}"
            )
    release, pars, tims = Release(_singles(paths)), ending(paths, ".par"), ending(paths, ".tim")
    if not release.singles and not pars:
        raise InputError(
            f"{where}: holds no feather files, no HDF5 files, and no par and tim files{_pickle_hint(paths)}"
        )
    if tims or not release.singles:
        _pair_up(release, pars, tims, root)
        release.clocks = [path for path in paths if is_clock_file(path)]
    if root and (release.pairs or ending(release.singles, *HDF5_SUFFIXES)):
        release.noise = _noise_files(paths, root)
    return release


def _singles(paths: Iterable[Path]) -> list[Path]:
    return ending(paths, ".feather", *HDF5_SUFFIXES)


def _pair_up(release: Release, pars: list[Path], tims: list[Path], root: Path | None) -> None:
    included = {path.resolve() for path in included_files(tims)}
    tims = [tim for tim in tims if tim.resolve() not in included]
    for par in pars:
        beside = [tim for tim in tims if root is None or _home(tim) == _home(par)]
        for key in (lambda path: path.stem, _first_word):
            if matches := [tim for tim in beside if key(tim) == key(par)]:
                release.pairs += [(par, tim) for tim in matches]
                break
    paired = {path for pair in release.pairs for path in pair}
    # Pulsars in the folder itself are the release; `old/` or `excluded/` beside them is not.
    if root and (release.singles or any(root in (_home(par), par.parent) for par, _ in release.pairs)):
        others = [
            p
            for p in release.pairs
            if root not in (_home(p[0]), p[0].parent) and not _PULSAR_FOLDER.match(_home(p[0]).name)
        ]
        release.pairs = [pair for pair in release.pairs if pair not in others]
        release.notes += _listed("pulsars in subfolders are NOT used", [par for par, _ in others])
    strays = [par for par in pars if par not in paired]
    if not release.pairs and not release.singles:
        release.faults += [f"{par}: needs a tim file of the same name, but there is none" for par in strays]
    homes, names = ({key(tim) for _, tim in release.pairs} for key in (_home, _first_word))
    orphans = [tim for tim in tims if tim not in paired]
    lost = [tim for tim in orphans if _first_word(tim) not in names and _is_a_pulsars(tim, homes)]
    release.faults += [f"{tim}: has no par file, and no tim file includes it" for tim in lost]
    missed = [par for par in strays if _PULSAR_FOLDER.match(par.name) and _first_word(par) not in names]
    release.notes += _listed("par files without a tim file are NOT used", missed)
    release.notes += map(aside, _listed("spare par files are not used", sorted(set(strays) - set(missed))))
    release.notes += map(aside, _listed("tim files without a par file or an INCLUDE are not used", orphans))


def _is_a_pulsars(tim: Path, homes: set[Path | str]) -> bool:
    """Rather than one backend's file, which a release may keep though it no longer includes it."""
    return tim.parent.name != "tims" and (_home(tim) in homes or bool(_PULSAR_FOLDER.match(tim.parent.name)))


def _noise_files(paths: list[Path], root: Path) -> list[Path]:
    """Those in the folder itself, or with noise in their path: not the results of a search in it."""
    return [
        p
        for p in ending(paths, ".json")
        if p.parent == root or _NOISE_PATH.match(p.relative_to(root).as_posix())
    ]


def _listed(what: str, paths: list[Path]) -> list[str]:
    more = f" and {len(paths) - 3} more" if len(paths) > 3 else ""
    return [f"{what}: {', '.join(map(str, paths[:3]))}{more}"] if paths else []


def _first_word(path: Path) -> str:
    """J0030+0451 for J0030+0451_all.tim."""
    return re.split(r"[._]", path.name)[0]


def _home(path: Path) -> Path:
    return path.parents[1] if _KIND_FOLDER.fullmatch(path.parent.name) else path.parent


def _is_kind_folder(path: Path) -> bool:
    return bool(_KIND_FOLDER.fullmatch(path.name)) and path.is_dir()


def _walk(folder: Path, depth: int) -> list[Path]:
    paths = visible(folder)
    folders = [path for path in paths if path.is_dir()]
    below = [_walk(path, depth - 1) for path in folders if depth and os.access(path, os.R_OK | os.X_OK)]
    return [path for path in paths if path not in folders] + [path for found in below for path in found]


def is_clock_file(path: Path) -> bool:
    return bool(re.fullmatch(r".*\.clk|time_.*\.dat", path.name)) and path.is_file()


def existing(path: PathLike, what: str) -> Path:
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        raise InputError(f"{path}: no such {what}")
    return Path(path)


def visible(folder: Path) -> list[Path]:
    """Hidden files are partial writes, or the `._name` companions that macOS leaves."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror})") from error


def ending(paths: Iterable[Path], *suffixes: str) -> list[Path]:
    return [path for path in paths if path.suffix.lower() in suffixes]


def _pickle_hint(paths: Iterable[Path]) -> str:
    if not ending(paths, *PICKLE_SUFFIXES):
        return ""
    return ". A pickle is never opened unasked, as that runs its code: see `agnostic-pta convert --help`"
