"""Which files a dataset reads. Quick to import: the Snakefile does."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from agnostic_pta.data.text import read_text
from agnostic_pta.settings.noise import PRESET_FOLDER, NoiseSettings, TimingSettings, preset_names
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.storage import PathLike

MAX_TIM_BYTES = 1_000_000_000
PICKLE_SUFFIXES = (".pkl", ".pickle")
DICTIONARY_SUFFIXES = (".json", ".yaml", ".yml", ".txt")
INCLUDE = re.compile(r"^[ \t]*INCLUDE[ \t]+(.+?)[ \t]*$", re.MULTILINE | re.IGNORECASE)

Source = PathLike | Iterable[PathLike]


def input_files(
    source: Source | None, noise: NoiseSettings | None = None, timing: TimingSettings | None = None
) -> list[Path]:
    """Every file whose content the pulsars and their noise model depend on."""
    files: list[Path] = []
    if source is not None:
        feathers, pairs = pulsar_files(source)
        files += feathers + [path for par, tim in pairs for path in (par, *tim_files(tim))]
        if pairs and timing and timing.ephemeris:
            files.append(_existing(timing.ephemeris, "ephemeris file"))
        if pairs and timing and timing.clock:
            clock = _existing(Path(timing.clock) / "index.txt", "index of clock corrections").parent
            files += sorted(path for path in clock.rglob("*") if path.suffix in (".clk", ".dat", ".txt"))
    if noise and noise.preset:
        files.append(preset_file(noise.preset))
    if noise and noise.dictionary:
        files += dictionary_files(noise.dictionary)
    return list(dict.fromkeys(files))


def pulsar_files(source: Source) -> tuple[list[Path], list[tuple[Path, Path]]]:
    """Feather files, and pairs of par and tim files. Those of a folder may lie in its `par` and `tim`."""
    if isinstance(source, str | os.PathLike) and Path(source).is_dir():
        paths = _visible(Path(source))
        folders = [path for path in paths if path.name.lower() in ("par", "tim") and path.is_dir()]
        paths += [path for folder in folders for path in _visible(folder)]
        where = str(source)
    else:
        given = [source] if isinstance(source, str | os.PathLike) else source
        paths = [_existing(path, "file or folder") for path in given]
        where = ", ".join(map(str, paths)) or "the list of files"
        if foreign := [path for path in paths if path not in _ending(paths, ".feather", ".par", ".tim")]:
            raise InputError(f"{foreign[0]}: not a feather, par or tim file{_pickle_hint(foreign)}")
    feathers, pars = _ending(paths, ".feather"), _ending(paths, ".par")
    if not feathers and not pars:
        raise InputError(f"{where}: holds no feather files, and no par and tim files{_pickle_hint(paths)}")
    tims = _ending(paths, ".tim")
    if feathers and not tims:
        return feathers, []
    pairs = [(par, _tim_of(par, tims)) for par in pars]
    _refuse_orphans(tims, pairs)
    return feathers, pairs


def _refuse_orphans(tims: list[Path], pairs: list[tuple[Path, Path]]) -> None:
    """A tim file without a par file is a pulsar that would be lost in silence."""
    orphans = {tim.resolve(): tim for tim in tims if all(tim != paired for _, paired in pairs)}
    for _, tim in pairs if orphans else []:
        for included in tim_files(tim):
            orphans.pop(included.resolve(), None)
    if orphans and pairs:
        raise InputError(f"{next(iter(orphans.values()))}: has no par file, and no tim file includes it")


def _tim_of(par: Path, tims: list[Path]) -> Path:
    """The tim file of the same stem; or else the only one that starts alike, as `J0030+0451_all.tim`."""
    for key in (lambda path: path.stem, lambda path: re.split(r"[._]", path.name)[0]):
        matches = [tim for tim in tims if key(tim) == key(par)]
        if len(matches) == 1:
            return matches[0]
    found = f"several match: {', '.join(tim.name for tim in matches)}" if matches else "there is none"
    raise InputError(f"{par}: needs one tim file of the same name, but {found}")


def tim_files(tim: Path, parents: tuple[Path, ...] = ()) -> list[Path]:
    """A tim file and all that it includes."""
    if tim.resolve() in parents:
        raise InputError(f"{tim}: includes itself")
    included = [tim.parent / name for name in INCLUDE.findall(read_text(tim, MAX_TIM_BYTES))]
    return [tim, *(path for child in included for path in tim_files(child, (*parents, tim.resolve())))]


def preset_file(preset: str) -> Path:
    return PRESET_FOLDER / f"{preset}.yaml" if preset in preset_names() else _noise_path(preset)


def dictionary_files(dictionary: str) -> list[Path]:
    path = _noise_path(dictionary)
    if not path.is_dir():
        return [path]
    files = _ending(_visible(path), *DICTIONARY_SUFFIXES)
    if not files:
        raise InputError(f"{path}: holds no noise files ({', '.join(DICTIONARY_SUFFIXES)})")
    return files


def _noise_path(name: str) -> Path:
    return _existing(name, f"file or folder, and no such noise preset ({', '.join(preset_names())})")


def _existing(path: PathLike, what: str) -> Path:
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        raise InputError(f"{path}: no such {what}")
    return Path(path)


def _visible(folder: Path) -> list[Path]:
    """Hidden files are partial writes, or the `._name` companions that macOS leaves."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror})") from error


def _ending(paths: Iterable[Path], *suffixes: str) -> list[Path]:
    return [path for path in paths if path.suffix.lower() in suffixes]


def _pickle_hint(paths: Iterable[Path]) -> str:
    if not _ending(paths, *PICKLE_SUFFIXES):
        return ""
    return ". A pickle is never opened unasked, as that runs its code: see `agnostic-pta convert --help`"
