"""Outliers as a scale mixture: a unit's own variance is larger by one of a few factors, or by none."""

from typing import NamedTuple

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import ln_sum, normalised
from agnostic_pta.reweighting.misses import Misses

FACTORS = np.r_[4.0 ** np.arange(4), 16.0 ** np.arange(2, 15)]
"""The last reaches a pulse period from an error of a nanosecond."""
IS_OUTLIER = FACTORS >= 16
"""The factor of 4 gives heavy tails, and its members are not listed."""
_RARE = 0.01 * np.maximum(FACTORS[1:] ** -0.5, 0.005) / 0.5
USUAL_SHARES = np.r_[1 - _RARE.sum(), _RARE]
"""Of the units with each factor: 1% in the tails, and 1% outliers."""
PRIOR_UNITS = 300
"""The usual shares count as much as this many of an array's own units."""
SHARE_STEPS = 100


class Judged(NamedTuple):
    """By unit."""

    probabilities: Array
    """Of being an outlier."""
    variances: Array
    """What it adds to each one's own, in s²."""


def ln_densities(misses: Misses, shares: Array, signal_variance: float = 0.0) -> Array:
    """(units, factors): of each miss and factor together, up to a constant. `shares` broadcasts to that."""
    variances = misses.variances[:, None] + signal_variance + misses.own[:, None] * (FACTORS - 1)
    return np.log(shares) - (np.log(variances) + misses.values[:, None] ** 2 / variances) / 2


def learnt_shares(misses: Misses, counts: Array) -> Array:
    """The likeliest shares of the factors, by expectation-maximisation. Each unit counts this much."""
    likelihoods, shares = normalised(ln_densities(misses, np.ones(1))), USUAL_SHARES
    for _ in range(SHARE_STEPS):
        members = shares * ((counts / (likelihoods @ shares)) @ likelihoods)
        shares = (members + PRIOR_UNITS * USUAL_SHARES) / (counts.sum() + PRIOR_UNITS)
    return shares


def ln_likelihoods(misses: Misses, shares: Array, signal_variances: Array) -> Array:
    """(units, signal variances), whatever the factor."""
    return np.transpose([ln_sum(ln_densities(misses, shares, one), axis=1) for one in signal_variances])


def judged(misses: Misses, shares: Array, signal_variances: Array, of_signals: Array) -> Judged:
    """`of_signals` are each unit's probabilities of the signal variances.

    Under one of those, a miss gets the weight that the mixture gives it. Between them the mean is geometric,
    since a slight chance of a signal must not leave a wild TOA a weight that still ruins the fit.
    """
    probabilities, ln_growths = np.zeros(len(misses.values)), np.zeros(len(misses.values))
    for variance, weights in zip(signal_variances, of_signals.T, strict=True):
        some = np.flatnonzero(weights > 1e-6)
        own = misses.at(some)
        given = normalised(ln_densities(own, shares[some], variance))
        growths = 1 + (own.own / own.variances)[:, None] * (FACTORS - 1)
        probabilities[some] += weights[some] * given[:, IS_OUTLIER].sum(axis=1)
        ln_growths[some] -= weights[some] * np.log(np.sum(given / growths, axis=1))
    return Judged(probabilities, misses.variances * np.expm1(np.maximum(ln_growths, 0)))
