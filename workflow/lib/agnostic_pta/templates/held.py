"""The noise of a template search: all of it held fixed, but for the background's two parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from agnostic_pta.model.array import CompressedArray, Process
from agnostic_pta.model.physics import Array, fourier_basis
from agnostic_pta.noise import ArrayNoise, fit_noise
from agnostic_pta.noise.covariance import Covariance
from agnostic_pta.noise.held import held_covariance
from agnostic_pta.support.errors import InputError

MAX_GROUP = 22
"""With two columns for the waveform this fills three tiles. A group's cost grows with its square."""
_SILENT = (-31.0, -30.0)


@dataclass(frozen=True)
class Group:
    """Pulsars that turn out to have the same TOAs and noise, and so share all products of a waveform.

    In a real array each pulsar is a group of its own.
    """

    toas: Array
    covariance: Covariance
    positions: Array
    whitened: Array
    """[F, r, r, ...] whitened: the background's basis if it is not in `covariance`, and the residuals."""


@dataclass(frozen=True)
class HeldNoise:
    groups: list[Group]
    start: float
    span: float
    common: Process
    values: Mapping[str, float]
    """The parameters that are held."""
    correlated: bool

    @property
    def samples_background(self) -> bool:
        return not set(self.common.priors) <= set(self.values)

    @property
    def n_columns(self) -> int:
        """Of the background's basis in each group's `whitened`."""
        return self.groups[0].whitened.shape[1] - len(self.groups[0].positions)

    @property
    def positions(self) -> Array:
        return np.vstack([group.positions for group in self.groups])


def held_values(
    array: CompressedArray,
    priors: Mapping[str, tuple[float, float]],
    *,
    background: bool,
    flat_spectra: bool,
    posterior: pd.DataFrame | None = None,
) -> dict[str, float]:
    """Values of each pulsar's processes, and of the background if asked: `posterior`'s medians, or a fit."""
    held = [process for pulsar in array.pulsars for process in pulsar.processes[0 if flat_spectra else 1 :]]
    names = [name for process in [array.common] * background + held for name in process.priors]
    if not names:
        return {}
    if posterior is not None:
        if missing := [name for name in names if name not in posterior]:
            raise InputError(f"template.noise_values: the agnostic posterior has no {missing[0]}")
        return {name: float(posterior[name].median()) for name in names}

    def bounded(process: Process) -> Process:
        amplitude, *gamma = (priors[name] for name in process.priors)
        if not gamma and not flat_spectra:
            amplitude = _SILENT
        return replace(process, log10_A_prior=amplitude, gamma_prior=gamma[0] if gamma else None)

    pulsars = tuple(replace(p, processes=tuple(map(bounded, p.processes))) for p in array.pulsars)
    fitted = fit_noise(replace(array, pulsars=pulsars, common=bounded(array.common)))
    return {name: float(fitted[name]) for name in names}


def hold(model: ArrayNoise, values: Mapping[str, float], correlated: bool = False) -> HeldNoise:
    """Hold the processes that have `values`. A pulsar's others are left out, and the background sampled."""
    background_held = set(model.common.priors) <= set(values)
    if correlated and not background_held:
        raise ValueError("a correlated background must be held fixed")
    folded_in = [model.common] if background_held and not correlated else []

    groups: list[Group] = []
    latest: dict[bytes, int] = {}
    for member in model.pulsars:
        toas, position = member.pulsar.toas, member.pulsar.pos[None]
        own = [process for process in member.processes if set(process.priors) <= set(values)]
        covariance = held_covariance(member, folded_in + own, values)
        residuals = covariance.whiten(member.residuals)
        # Covariances that whiten a generic vector alike are the same.
        fingerprint = toas.tobytes() + covariance.whiten(np.sin(np.arange(len(toas)) ** 2.0)).tobytes()
        if fingerprint in latest and len((twin := groups[latest[fingerprint]]).positions) < MAX_GROUP:
            groups[latest[fingerprint]] = replace(
                twin,
                positions=np.vstack([twin.positions, position]),
                whitened=np.column_stack([twin.whitened, residuals]),
            )
            continue
        basis = [] if folded_in else [fourier_basis(toas - model.start, model.common.frequencies)]
        latest[fingerprint] = len(groups)
        whitened = np.column_stack([*map(covariance.whiten, basis), residuals])
        groups.append(Group(toas, covariance, position, whitened))
    return HeldNoise(groups, model.start, model.span, model.common, dict(values), correlated)
