"""The signal as each pulsar shows it after its timing fit, and what those fits absorb."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.physics import DAY, Array
from agnostic_pta.noise import PulsarNoise
from agnostic_pta.noise.covariance import white_variances
from agnostic_pta.products.draws import SignalDraws, band
from agnostic_pta.products.waveform import TIMING_TERMS, timing_term
from agnostic_pta.simulate.truth import injected_signal, injected_transient

ABSORBED_BELOW = 0.01
"""A term counts as absorbed if less than this share of its power survives the fit."""


@dataclass(frozen=True)
class PostFit:
    """One pulsar after its timing fit. Rows are weighted means over the TOAs of one day."""

    table: pd.DataFrame
    """`pulsar`, `mjd`, and in s `residual`, `error`, `injected_signal` and `injected_transient`."""
    basis: Array
    """The signal basis P."""
    power: Array
    """Weighted power of a sinusoid at each signal frequency, before and after the fit."""
    absorbed: frozenset[str]
    """Which of `TIMING_TERMS` the fit removes."""


def post_fit(array: CompressedArray, noise: PulsarNoise, truth: Mapping[str, Any]) -> PostFit:
    fit, pulsar = replace(noise).post_fit, noise.pulsar  # a copy, so that its large matrices are let go
    toas, weights = pulsar.toas, 1 / white_variances(pulsar, noise.white)
    days = np.unique(toas // DAY, return_inverse=True)[1]
    daily_weight = np.bincount(days, weights)

    def daily(values: Array) -> Array:
        return np.bincount(days, weights * values) / daily_weight

    def is_absorbed(columns: Array) -> bool:
        return (weights @ fit(columns) ** 2).sum() < ABSORBED_BELOW * (weights @ columns**2).sum()

    table = {
        "pulsar": pulsar.name,
        "mjd": daily(toas / DAY),
        "residual": daily(fit(noise.residuals)),
        "error": daily_weight**-0.5,
        "injected_signal": daily(fit(injected_signal(truth, pulsar.pos, toas, pulsar.name))),
        "injected_transient": daily(fit(injected_transient(truth, pulsar.name, toas))),
    }
    basis = array.signal_basis(toas)
    fitted = fit(basis)
    return PostFit(
        pd.DataFrame(table),
        np.column_stack([daily(column) for column in fitted.T]),
        np.array([weights @ basis**2, weights @ fitted**2]).reshape(2, -1, 2).sum(axis=2),
        frozenset(name for name in TIMING_TERMS if is_absorbed(timing_term(name, array, toas)[0])),
    )


def reconstruct(fits: Sequence[PostFit], draws: SignalDraws) -> pd.DataFrame:
    """All pulsars' tables, with the signal's `low`, `median` and `high` in s."""
    tables = [
        fit.table.assign(**band(draws.in_pulsar(index) @ fit.basis.T)) for index, fit in enumerate(fits)
    ]
    return pd.concat(tables, ignore_index=True)


def strongest_first(reconstruction: pd.DataFrame) -> list[str]:
    """Pulsars by the size of the median signal against their errors."""
    strength = (reconstruction["median"] / reconstruction["error"]) ** 2
    return list(strength.groupby(reconstruction["pulsar"]).sum().sort_values(ascending=False).index)


def absorbed_terms(fits: Sequence[PostFit]) -> list[str]:
    """Those that every pulsar's timing model absorbs."""
    return [name for name in TIMING_TERMS if all(name in fit.absorbed for fit in fits)]


def surviving_fraction(fits: Sequence[PostFit]) -> Array:
    """The share of a sinusoid's power in the array that the timing fits leave, at each signal frequency."""
    before, after = np.sum([fit.power for fit in fits], axis=0)
    return np.minimum(after / before, 1)
