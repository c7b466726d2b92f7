"""Files of noise values, sorted by pulsar."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from agnostic_pta.data.notes import aside
from agnostic_pta.data.pulsar import Pulsar
from agnostic_pta.data.text import read_mapping, read_text
from agnostic_pta.support.errors import InputError

_WORD = r"(?<![^\W_]){}(?![^\W_])"  # not next to a letter or digit
# EPTA keeps each process's numbers of frequencies in a file of their own.
_COUNT_FILES = {"red_dict": "red_components", "dm_dict": "dm_gp_components", "chrom_dict": "chrom_components"}
_NOT_USED, _USED = NOTES_ON_VALUES = (
    "the release's noise values, as in ",
    "its own noise values are those in ",
)
"""How the notes start that a user's dictionary makes idle."""


def is_wideband_key(key: str) -> bool:
    """Whether it names a value of the DM measurements, and not of the TOAs."""
    return key.endswith(("dmefac", "dmequad", "dmjump"))


def is_efac(key: str) -> bool:
    return key.endswith("efac") and not is_wideband_key(key)


def is_mapping_file(path: Path) -> bool:
    return path.is_file() and path.suffix.lower() in (".json", ".yaml", ".yml")


def read_entries(
    files: Sequence[Path], names: Collection[str], is_folder: bool
) -> tuple[dict[str, dict[str, Any]], dict[str, Path]]:
    """Each pulsar's keys and values, and a file that they came from if it has any."""
    entries: dict[str, dict[str, Any]] = {name: {} for name in names}
    origins: dict[str, Path] = {}
    longest_first = sorted(names, key=len, reverse=True)
    for path in files:
        owner = next((n for n in longest_first if re.search(_WORD.format(re.escape(n)), path.name)), None)
        if is_folder and not owner and not is_mapping_file(path):
            continue  # a folder's README, or another pulsar's file
        for name, key, value in _assign(path, longest_first, owner):
            if key in entries[name]:
                raise InputError(f"{path}: pulsar {name}: {key} is also in {origins[name]}")
            entries[name][key] = value
            if name not in origins or path.stem not in _COUNT_FILES:
                origins[name] = path
    return entries, origins


def with_release_noise(pulsar: Pulsar, files: Sequence[Path]) -> Pulsar:
    """A pulsar whose par file has no white noise takes the release's, if just one set of values fits it."""
    found: dict[Path, dict[str, Any]] = {}
    counts = [path for path in files if path.stem in _COUNT_FILES]
    for path in sorted(set(files) - set(counts)):
        beside = [count for count in counts if count.parent == path.parent]
        try:
            values = read_entries([path, *beside], [pulsar.name], True)[0][pulsar.name]
        except InputError as error:  # it may be no noise file at all
            if pulsar.name in path.name or not re.search(r"\d{4}[-+]\d\d", path.name):
                pulsar = replace(pulsar, notes=(*pulsar.notes, f"no noise values were taken from {error}"))
            continue
        # EPTA gives its values a second time, with the EQUADs renamed.
        is_copy = any(_with_bare_equads(values) == _with_bare_equads(known) for known in found.values())
        if any(map(is_efac, values)) and not is_copy:
            found[path] = values
    if not found:
        return pulsar
    path, values = min(found.items())
    place = path.parent if pulsar.name in path.name else path
    keys = {key.removeprefix(f"{pulsar.name}_") for key in values}
    is_whole = all(keys & {"efac", f"{backend}_efac"} for backend in pulsar.backends)
    is_plain = not any(re.search(r"(?<!t2)(?<!tn)equad$", key) for key in keys)
    has_own = not all(map(is_wideband_key, pulsar.noisedict))
    if has_own or len(found) > 1 or not (is_whole and is_plain):
        note = f"{_NOT_USED}{place}, are NOT used unless --noise names them"
        return replace(pulsar, notes=(*pulsar.notes, aside(note) if has_own else note))
    note = aside(f"{_USED}{place}")
    return replace(pulsar, noisedict={**pulsar.noisedict, **values}, notes=(*pulsar.notes, note))


def _with_bare_equads(values: dict[str, Any]) -> dict[str, Any]:
    return {re.sub(r"(t2|tn)equad$", "equad", key): value for key, value in values.items()}


def _assign(path: Path, names: Sequence[str], owner: str | None) -> list[tuple[str, str, Any]]:
    """Entries with their pulsar, which is the one that the key names, or else the file's owner."""
    content = read_mapping(path) if is_mapping_file(path) else _read_columns(path)
    assigned = []
    for key, value in content.items():
        name = next((name for name in names if key == name or key.startswith(f"{name}_")), None)
        if name == key and isinstance(value, dict):
            assigned += [(key, *entry) for entry in value.items()]
        elif name == key and path.stem in _COUNT_FILES:
            assigned.append((key, f"{key}_{_COUNT_FILES[path.stem]}", value))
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
