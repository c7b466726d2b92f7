"""What a call of `search` or `judge` asks for."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agnostic_pta.model.recipes import check_prior_names
from agnostic_pta.orchestration.configuration import check_populations
from agnostic_pta.settings.config import Analysis
from agnostic_pta.settings.mock import InjectionSettings, TrialSettings
from agnostic_pta.settings.parse import parse
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.storage import PathLike


@dataclass(frozen=True)
class Request:
    """The checked arguments of `search` or `judge`."""

    source: Any
    """A folder, or pulsars."""
    settings: Analysis
    injection: InjectionSettings | None
    trials: Sequence[TrialSettings]
    cores: int
    output: Path | None
    progress: bool

    @property
    def folder(self) -> str | None:
        return os.fspath(self.source) if isinstance(self.source, str | os.PathLike) else None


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
    settings = parse(Analysis, keys)
    check_prior_names(settings.model)
    check_populations(settings)
    injection = None if inject is None else parse(InjectionSettings, inject, "inject")
    added = [parse(TrialSettings, trial, "trials") for trial in trials]
    if "timing" in keys and not isinstance(pulsars, str | os.PathLike):
        raise InputError("timing: says how a folder is read, but these pulsars are loaded already")
    if not isinstance(cores, int) or cores < 1:
        raise InputError(f"cores: give a whole number above 0 (got {cores!r})")
    return Request(
        pulsars, settings, injection, added, cores, None if output is None else Path(output), progress
    )
