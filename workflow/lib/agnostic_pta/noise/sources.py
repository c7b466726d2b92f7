"""Reading presets and noise dictionaries."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agnostic_pta.data.dictionaries import is_mapping_file, read_entries
from agnostic_pta.data.faults import refuse
from agnostic_pta.data.files import dictionary_files, preset_file
from agnostic_pta.data.pulsar import Pulsar
from agnostic_pta.data.text import read_mapping
from agnostic_pta.noise.processes import KINDS
from agnostic_pta.noise.values import NoiseValues
from agnostic_pta.settings.noise import DEFAULT_MODEL, FIT_PRESET, NoiseModel, NoiseSettings
from agnostic_pta.settings.parse import parse
from agnostic_pta.support.errors import InputError


@dataclass(frozen=True)
class Resolved:
    settings: NoiseModel
    """With every default filled in."""
    chosen: NoiseModel
    """As the preset and the user gave them."""
    dictionary: str | None
    values: dict[str, Any]
    arrays: dict[str, NoiseSettings]

    @property
    def fits_any(self) -> bool:
        return self.settings.fit in ("misfit", "always")

    def by_full_name(self) -> dict[str, Any]:
        """For an enterprise model, whose parameters need not name a pulsar."""
        has_file = (
            self.settings.model is not None and self.dictionary and is_mapping_file(Path(self.dictionary))
        )
        return (read_mapping(str(self.dictionary)) if has_file else {}) | self.values


def resolve(noise: Any) -> Resolved:
    noise = parse(NoiseSettings, noise, "noise")
    preset, dictionary = noise.preset, noise.dictionary
    # Given alone, a file is what its content says, whatever its extension suggested.
    if dictionary and not preset and is_mapping_file(Path(dictionary)) and _is_preset(Path(dictionary)):
        preset, dictionary = dictionary, None
    elif preset and not dictionary and not _is_preset(preset_file(preset)):
        preset, dictionary = None, preset
    if noise.fit in ("misfit", "always") and not preset and noise.model is None:
        preset = FIT_PRESET
    layers = [DEFAULT_MODEL, *([_read_preset(preset_file(preset))] if preset else []), noise]
    for kind in KINDS:
        given = [getattr(layer, kind) for layer in layers[1:]]
        if any(p.model_dump(exclude_none=True) for p in given) and not any(p.mode for p in given):
            raise InputError(
                f"{preset or 'noise'}: {kind} has settings but no mode, so they would do nothing. "
                f"Set {kind}.mode to sampled, fixed or absent"
            )
    return Resolved(_merged(layers), _merged(layers[1:]), dictionary, noise.values or {}, noise.arrays or {})


def _merged(layers: Sequence[NoiseModel]) -> NoiseModel:
    merged: dict[str, Any] = {}
    for layer in layers:
        for key, value in layer.model_dump(exclude_none=True, include=set(NoiseModel.model_fields)).items():
            merged[key] = merged.get(key, {}) | value if isinstance(value, dict) else value
    return NoiseModel.model_validate(merged)


def _is_preset(path: Path) -> bool:
    """Every noise dictionary has an EFAC, and no preset has."""
    keys = read_mapping(path)
    return bool(keys.keys() & NoiseModel.model_fields) and not any("efac" in key for key in keys)


def _read_preset(path: Path) -> NoiseModel:
    return parse(NoiseModel, read_mapping(path), f"{path}: not a valid noise preset")


def noise_values(pulsars: Sequence[Pulsar], noise: Resolved) -> list[NoiseValues]:
    """Each pulsar's values: from the dictionary if one is given, or else its own; and then `noise.values`."""
    names = [pulsar.name for pulsar in pulsars]
    if noise.dictionary is None:
        stored = [NoiseValues(pulsar.noisedict, pulsar.name, pulsar.label) for pulsar in pulsars]
    else:
        stored = read_dictionary(noise, names)
    owners = {
        key: max((n for n in names if key.startswith(f"{n}_")), key=len, default="") for key in noise.values
    }
    if noise.values and noise.settings.model is None and not any(owners.values()):
        raise InputError(f"noise.values: no key starts with the name of a pulsar, as {names[0]}_efac does")
    return [
        values.changed({key: noise.values[key] for key, owner in owners.items() if owner == name})
        for name, values in zip(names, stored, strict=True)
    ]


def read_dictionary(noise: Resolved, names: Collection[str]) -> list[NoiseValues]:
    """The values of these pulsars. Keys that name other pulsars are passed over."""
    dictionary = str(noise.dictionary)
    entries, origins = read_entries(dictionary_files(dictionary), names, Path(dictionary).is_dir())
    lacking = [name for name in names if name not in origins]
    if not (noise.fits_any and origins):
        refuse([f"{dictionary}: has no noise values for pulsar {name}" for name in lacking])
    return [
        NoiseValues(entries[name], name, f"{origins.get(name, dictionary)}: pulsar {name}") for name in names
    ]
