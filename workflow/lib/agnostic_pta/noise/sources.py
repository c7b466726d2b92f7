"""Reading presets and noise dictionaries."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from agnostic_pta.data.files import dictionary_files, preset_file
from agnostic_pta.data.pulsar import Pulsar
from agnostic_pta.data.text import read_mapping, read_text
from agnostic_pta.noise.processes import KINDS
from agnostic_pta.noise.values import NoiseValues
from agnostic_pta.settings.noise import DEFAULT_MODEL, NoiseModel, NoiseSettings
from agnostic_pta.settings.parse import parse
from agnostic_pta.support.errors import InputError

_WORD = r"(?<![^\W_]){}(?![^\W_])"  # not next to a letter or digit


def resolve(noise: Any) -> tuple[NoiseModel, str | None]:
    """The model with every default filled in, and the path of the dictionary if there is one."""
    noise = parse(NoiseSettings, noise, "noise")
    preset, dictionary = noise.preset, noise.dictionary
    # Given alone, a file is what its content says, whatever its extension suggested.
    if dictionary and not preset and _is_mapping_file(Path(dictionary)) and _is_preset(Path(dictionary)):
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


def _is_mapping_file(path: Path) -> bool:
    return path.is_file() and path.suffix.lower() in (".json", ".yaml", ".yml")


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
    entries: dict[str, dict[str, Any]] = {name: {} for name in names}
    origins: dict[str, Path] = {}
    longest_first = sorted(names, key=len, reverse=True)
    for path in dictionary_files(dictionary):
        owner = next((n for n in longest_first if re.search(_WORD.format(re.escape(n)), path.name)), None)
        if path != Path(dictionary) and not owner and not _is_mapping_file(path):
            continue  # a folder's README, or another pulsar's file
        for name, key, value in _assign(path, longest_first, owner):
            if key in entries[name]:
                raise InputError(f"{path}: pulsar {name}: {key} is also in {origins[name]}")
            entries[name][key], origins[name] = value, path
    for name in names:
        if name not in origins:
            raise InputError(f"{dictionary}: has no noise values for pulsar {name}")
    return [NoiseValues(entries[name], name, f"{origins[name]}: pulsar {name}") for name in names]


def _assign(path: Path, names: Sequence[str], owner: str | None) -> list[tuple[str, str, Any]]:
    """Entries with their pulsar, which is the one that the key names, or else the file's owner."""
    content = read_mapping(path) if _is_mapping_file(path) else _read_columns(path)
    assigned = []
    for key, value in content.items():
        name = next((name for name in names if key == name or key.startswith(f"{name}_")), None)
        if name == key and isinstance(value, dict):
            assigned += [(key, *entry) for entry in value.items()]
        elif name := name or owner:
            assigned.append((name, key, value))
    return assigned


def _read_columns(path: Path) -> dict[str, Any]:
    """Lines of a key and a value, as in PAL2's noise files."""
    text = read_text(path)
    if text.lstrip().startswith("{"):
        return read_mapping(path)
    content: dict[str, Any] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := line.partition("#")[0].split()):
            continue
        if len(words) != 2:
            raise InputError(f"{path}: line {number} is not a key and a value: {line.strip()!r:.80}")
        if words[0] in content:
            raise InputError(f"{path}: line {number}: the key {words[0]!r} comes twice")
        content[words[0]] = words[1]
    return content
