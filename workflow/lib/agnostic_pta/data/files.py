"""Which files a dataset reads. Quick to import: the Snakefile does."""

from pathlib import Path

from agnostic_pta.data.includes import included_files
from agnostic_pta.data.layout import Source, ending, existing, find_release, is_clock_file, visible
from agnostic_pta.settings.noise import PRESET_FOLDER, NoiseSettings, TimingSettings, preset_names
from agnostic_pta.support.errors import InputError

DICTIONARY_SUFFIXES = (".json", ".yaml", ".yml", ".txt")


def input_files(
    source: Source | None, noise: NoiseSettings | None = None, timing: TimingSettings | None = None
) -> list[Path]:
    """Every file whose content the pulsars and their noise model depend on."""
    files: list[Path] = []
    if source is not None:
        release = find_release(source)
        files += release.singles
        files += [path for par, tim in release.pairs for path in (par, tim, *included_files([tim]))]
        files += release.clocks + release.noise
        if release.pairs and timing and timing.ephemeris_file:
            files.append(existing(timing.ephemeris_file, "ephemeris file"))
        if release.pairs and timing:
            files += given_clocks(timing)
    if noise and noise.preset:
        files.append(preset_file(noise.preset))
    if noise and noise.dictionary:
        files += dictionary_files(noise.dictionary)
    for own in noise.arrays.values() if noise and noise.arrays else ():
        files += input_files(None, own)
    return list(dict.fromkeys(files))


def given_clocks(timing: TimingSettings) -> list[Path]:
    if not timing.clock:
        return []
    if not existing(timing.clock, "folder of clock corrections").is_dir():
        raise InputError(f"{timing.clock}: timing.clock must be a folder")
    return sorted(path for path in Path(timing.clock).rglob("[!.]*") if is_clock_file(path))


def preset_file(preset: str) -> Path:
    return PRESET_FOLDER / f"{preset}.yaml" if preset in preset_names() else _noise_path(preset)


def dictionary_files(dictionary: str) -> list[Path]:
    path = _noise_path(dictionary)
    if not path.is_dir():
        return [path]
    files = ending(visible(path), *DICTIONARY_SUFFIXES)
    if not files:
        raise InputError(f"{path}: holds no noise files ({', '.join(DICTIONARY_SUFFIXES)})")
    return files


def _noise_path(name: str) -> Path:
    return existing(name, f"file or folder, and no such noise preset ({', '.join(preset_names())})")
