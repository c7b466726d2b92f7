"""What a call of `search` or `judge` asks for."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from agnostic_pta.model.recipes import check_prior_names
from agnostic_pta.orchestration.configuration import check_populations
from agnostic_pta.settings.config import OF_EACH_ARRAY, Analysis
from agnostic_pta.settings.mock import InjectionSettings, TrialSettings
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.settings.parse import parse
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.storage import PathLike

ARRAY_ARGUMENTS = ("pulsars", "noise", "timing", "cuts")


def folder_of(source: Any) -> str | None:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


class Given(NamedTuple):
    """An array as it was given: a folder or pulsars, and the settings that say how it is read."""

    source: Any
    settings: Analysis


@dataclass(frozen=True)
class Request:
    """The checked arguments of `search` or `judge`."""

    source: Any
    """A folder, pulsars, or for a join each array's `Given` by its name."""
    settings: Analysis
    injection: InjectionSettings | None
    trials: Sequence[TrialSettings]
    cores: int
    output: Path | None
    progress: bool

    @property
    def arrays(self) -> list[Given]:
        return (
            [*self.source.values()]
            if isinstance(self.source, Mapping)
            else [Given(self.source, self.settings)]
        )


def _given(source: Any, keys: Mapping[str, Any], label: str = "") -> Given:
    settings = parse(Analysis, keys, label)
    if "timing" in keys and folder_of(source) is None:
        raise InputError("timing: says how a folder is read, but these pulsars are loaded already")
    return Given(source, settings)


def _to_join(arrays: Mapping[str, Any], keys: Mapping[str, Any]) -> Given:
    if theirs := [key for key in OF_EACH_ARRAY if keys.get(key)]:
        raise InputError(f"{theirs[0]}: belongs to each of the arrays that are joined")
    if len(arrays) < 2:
        raise InputError("pulsars: a mapping joins arrays, so it needs at least two")
    parts = {}
    for name, entry in arrays.items():
        if not isinstance(entry, Mapping) or not {"pulsars"} <= entry.keys() <= set(ARRAY_ARGUMENTS):
            raise InputError(f"{name}: give a mapping with pulsars, and with any of noise, timing and cuts")
        if not isinstance(name, str) or not name.isprintable() or "/" in name or not name:
            raise InputError(f"{name!r}: an array's name must be text without a slash")
        parts[name] = _given(entry["pulsars"], {key: entry[key] for key in entry if key != "pulsars"}, name)
    noise = NoiseSettings(arrays={name: part.settings.noise for name, part in parts.items()})
    return Given(parts, parse(Analysis, keys).model_copy(update={"noise": noise}))


def checked_request(
    pulsars: PathLike | Iterable[Any],
    keys: Mapping[str, Any],
    inject: Mapping[str, Any] | None,
    trials: Iterable[Mapping[str, Any]],
    cores: int,
    output: PathLike | None,
    progress: bool,
) -> Request:
    """Check the arguments of `search` or `judge`. `keys` are those that are keys of a dataset too."""
    source, settings = _to_join(pulsars, keys) if isinstance(pulsars, Mapping) else _given(pulsars, keys)
    check_prior_names(settings.model)
    check_populations(settings)
    injection = None if inject is None else parse(InjectionSettings, inject, "inject")
    added = [parse(TrialSettings, trial, "trials") for trial in trials]
    if not isinstance(cores, int) or cores < 1:
        raise InputError(f"cores: give a whole number above 0 (got {cores!r})")
    return Request(
        source, settings, injection, added, cores, None if output is None else Path(output), progress
    )
