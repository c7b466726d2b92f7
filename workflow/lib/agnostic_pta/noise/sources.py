"""Reading presets and noise dictionaries."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from agnostic_pta.data.dictionaries import is_mapping_file, read_entries
from agnostic_pta.data.faults import refuse
from agnostic_pta.data.files import dictionary_files, preset_file
from agnostic_pta.data.pulsar import Pulsar
from agnostic_pta.data.text import read_mapping
from agnostic_pta.noise.processes import KINDS
from agnostic_pta.noise.values import NoiseValues
from agnostic_pta.settings.noise import DEFAULT_MODEL, NoiseModel, NoiseSettings
from agnostic_pta.settings.parse import parse
from agnostic_pta.support.errors import InputError


def resolve(noise: Any) -> tuple[NoiseModel, str | None]:
    """The model with every default filled in, and the path of the dictionary if there is one."""
    noise = parse(NoiseSettings, noise, "noise")
    preset, dictionary = noise.preset, noise.dictionary
    # Given alone, a file is what its content says, whatever its extension suggested.
    if dictionary and not preset and is_mapping_file(Path(dictionary)) and _is_preset(Path(dictionary)):
        preset, dictionary = dictionary, None
    elif preset and not dictionary and not _is_preset(preset_file(preset)):
        preset, dictionary = None, preset
    layers = [DEFAULT_MODEL, *([_read_preset(preset_file(preset))] if preset else []), noise]
    merged: dict[str, Any] = {}
    for layer in layers:
        for key, value in layer.model_dump(exclude_none=True, exclude={"preset", "dictionary"}).items():
            merged[key] = merged.get(key, {}) | value if isinstance(value, dict) else value
    for kind in KINDS:
        given = [getattr(layer, kind) for layer in layers[1:]]
        if any(p.model_dump(exclude_none=True) for p in given) and not any(p.mode for p in given):
            raise InputError(
                f"{preset or 'noise'}: {kind} has settings but no mode, so they would do nothing. "
                f"Set {kind}.mode to sampled, fixed or absent"
            )
    return NoiseModel.model_validate(merged), dictionary


def _is_preset(path: Path) -> bool:
    """Every noise dictionary has an EFAC, and no preset has."""
    keys = read_mapping(path)
    return bool(keys.keys() & NoiseModel.model_fields) and not any("efac" in key for key in keys)


def _read_preset(path: Path) -> NoiseModel:
    return parse(NoiseModel, read_mapping(path), f"{path}: not a valid noise preset")


def noise_values(pulsars: Sequence[Pulsar], dictionary: str | None) -> list[NoiseValues]:
    """Each pulsar's values: from the dictionary file or folder if one is given, or else its own."""
    if dictionary is None:
        return [NoiseValues(pulsar.noisedict, pulsar.name, pulsar.label) for pulsar in pulsars]
    return read_dictionary(dictionary, [pulsar.name for pulsar in pulsars])


def read_dictionary(dictionary: str, names: Collection[str]) -> list[NoiseValues]:
    """The values of these pulsars. Keys that name other pulsars are passed over."""
    entries, origins = read_entries(dictionary_files(dictionary), names, Path(dictionary).is_dir())
    refuse([f"{dictionary}: has no noise values for pulsar {name}" for name in names if name not in origins])
    return [NoiseValues(entries[name], name, f"{origins[name]}: pulsar {name}") for name in names]
