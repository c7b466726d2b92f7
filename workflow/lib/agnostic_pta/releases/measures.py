"""Each published kind of result, as it is read from a judged dataset."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import ln_sum
from agnostic_pta.results.limits import Limits
from agnostic_pta.results.verdict import Verdict
from agnostic_pta.support.errors import InputError

SLOW_BAND_NHZ = 1.0, 14.1
"""The EPTA's prior on a binary's frequency is log-uniform in it."""


class Ours(NamedTuple):
    values: Array
    errors: Array
    """Relative, and of Monte Carlo alone."""


class Measure(NamedTuple):
    read: Callable[[Verdict, Array], Ours]
    place: str = ""
    """The format of where a value is taken."""
    is_bayes_factor: bool = False


def _limits(verdict: Verdict) -> Limits:
    if not verdict.limits:
        raise InputError("has no limits, which its comparison needs")
    return verdict.limits


def _interpolated(table: pd.DataFrame, axis: str, column: str, at: Array) -> Ours:
    """NaN outside the table."""
    ln_limits, errors = (
        np.interp(at, table[axis], values, left=np.nan, right=np.nan)
        for values in (np.log(table[column]), table[f"{column}_error"] / table[column])
    )
    return Ours(np.exp(ln_limits), errors)


def pooled_memory(verdict: Verdict, mjds: Array) -> Ours:
    return _interpolated(_limits(verdict).memory, "mjd", "pooled_strain_limit", mjds)


def h0(verdict: Verdict, frequencies: Array) -> Ours:
    return _interpolated(_limits(verdict).upper_limits, "frequency_nhz", "h0_pulsar_terms_limit", frequencies)


def hellings_downs(verdict: Verdict, _: Array) -> Ours:
    """With nothing taken out, if that was asked for; and otherwise beside what the verdict has found."""
    found, key = verdict.record | _limits(verdict).overview, "ln_hellings_downs_bayes_factor"
    return Ours(np.exp([found[key]]), np.array([found[f"{key}_error"]]))


def slow_binary(verdict: Verdict, _: Array) -> Ours:
    """For its Earth term. The frequencies share their states of the noise, so their errors add in full."""
    table, frequencies = _limits(verdict).upper_limits, np.geomspace(*SLOW_BAND_NHZ, 200)
    ln_factors, errors = (
        np.interp(frequencies, table["frequency_nhz"], table[column])
        for column in ("ln_bayes_factor", "ln_bayes_factor_error")
    )
    ln_mean = ln_sum(ln_factors) - math.log(len(frequencies))
    return Ours(np.exp([ln_mean]), np.array([softmax(ln_factors) @ errors]))


def chirp_mass(verdict: Verdict, _: Array) -> Ours:
    """Of the first target."""
    if verdict.targets is None:
        raise InputError("has no targets, which its comparison needs")
    limit, error = verdict.targets[["chirp_mass_limit", "chirp_mass_limit_error"]].to_numpy()[:1].T
    return Ours(limit, error / limit)


MEASURES = {
    "chirp_mass": Measure(chirp_mass),
    "pooled_memory": Measure(pooled_memory, " at MJD {:.0f}"),
    "h0": Measure(h0, " at {:g} nHz"),
    "hellings_downs": Measure(hellings_downs, is_bayes_factor=True),
    "slow_binary": Measure(slow_binary, is_bayes_factor=True),
}
