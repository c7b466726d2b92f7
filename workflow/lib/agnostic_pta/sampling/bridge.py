"""The Bayes factor from proposed jumps between the two models, by Bennett's acceptance ratio."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_expit

from agnostic_pta.core.physics import Array
from agnostic_pta.sampling.diagnostics import mean_variance


def ln_mean(ln_values: Array) -> float:
    return float(ln_values.max() + np.log(np.exp(ln_values - ln_values.max()).mean()))


def ln_mean_variance(ln_values: Array) -> float:
    """The variance of `ln_mean` for a (chains, draws) series."""
    return mean_variance(np.exp(ln_values - ln_mean(ln_values)))


def _rate_variance(series: Array) -> float:
    """As `mean_variance`, which cuts off an autocorrelation that is lost in noise.

    A faint, long one still shows in the scatter of the chains' halves.
    """
    halves = np.concatenate([half.mean(axis=1) for half in np.array_split(series, 2, axis=1)])
    return max(mean_variance(series), float(halves.var(ddof=1)) / len(halves))


def acceptance_ratio(to_signal: Array, to_null: Array, odds: float = 1.0) -> dict[str, float]:
    """ln of the ratio of evidences, with its error.

    The arguments are (chains, draws) ln Metropolis ratios, for jumps from samples of each model to the
    other. The answer is the ln prior odds against the signal at which both would be accepted equally often.
    If there are `odds` times as many jumps to the null, they are relied on more, for a smaller error.
    """
    tilt = math.log(odds)

    def imbalance(ln_ratio: float) -> float:
        return ln_mean(log_expit(to_signal - ln_ratio)) - ln_mean(log_expit(to_null + ln_ratio)) - tilt

    seen = np.concatenate([to_signal, -to_null], axis=None)
    seen = seen[np.isfinite(seen)]
    ln_ratio = brentq(imbalance, seen.min() - 50, seen.max() + 50, xtol=1e-6, maxiter=500)
    there, back = (
        np.exp(ln - ln_mean(ln)) for ln in map(log_expit, (to_signal - ln_ratio, to_null + ln_ratio))
    )
    # A new proposal changes both rates alike, which is no error. So jumps of the same age are paired.
    variance = (
        _rate_variance(there - back)
        if there.shape == back.shape
        else _rate_variance(there) + _rate_variance(back)
    )
    return {"ln_bayes_factor": float(ln_ratio + tilt), "error": math.sqrt(variance)}
