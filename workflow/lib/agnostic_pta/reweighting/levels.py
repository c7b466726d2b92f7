"""Each backend's white level and its scatter from one epoch to the next, with the given values as the prior.

That prior is a spike at the given value and a slab about it. The array's backends tell how often the spike
is right, so a sound noise model stays nearly as it is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import ln_sum, normalised
from agnostic_pta.reweighting.misses import Misses
from agnostic_pta.reweighting.outliers import FACTORS, ln_densities

_LN_LEVELS = np.sinh(np.linspace(-1.8, 3.6, 46)) / 6
LEVELS = np.exp(2 * np.r_[0, _LN_LEVELS])
"""The factors on a backend's variances, from 0.6² to 20². The first is the spike."""
LEVEL_WIDTH = 0.2
"""Of the slab, a Student-t of three degrees in ln of the factor on the errors."""
OVERSTATED = 0.2
"""The slab's height below 1. Errors are seldom too large, and to shrink them by chance makes false events."""
LEVEL_SLAB = np.gradient(_LN_LEVELS) * (1 + (_LN_LEVELS / LEVEL_WIDTH) ** 2 / 3) ** -2
LEVEL_SLAB[_LN_LEVELS < 0] *= OVERSTATED
SCATTERS = np.r_[0, np.geomspace(0.03, 100, 30)]
"""In variances of the backend's median epoch. The first is the spike."""
SCATTER_SLAB = 1 / (1 + SCATTERS[1:]) ** 0.5
NEAR_FACTORS = 4
"""The density of an outlier with any further factor hardly depends on these values, and is held."""
SHARE_STEPS = 20


class Correction(NamedTuple):
    """By backend."""

    values: Array
    probabilities: Array
    """That the given value is wrong."""


def ln_likelihoods(misses: Misses, shares: Array, counts: Array, slopes: Array, changes: Array) -> Array:
    """Of one backend's units, if their variances grow by `slopes` times each of these changes."""
    far = np.exp(ln_sum(ln_densities(misses, shares)[:, NEAR_FACTORS:], axis=1))
    total = np.empty(len(changes))
    for some in np.array_split(np.arange(len(changes)), 1 + len(counts) // 2000):
        more = np.maximum(np.outer(changes[some], slopes), -0.99 * misses.own)
        densities = far + 1e-300
        for factor, share in zip(FACTORS[:NEAR_FACTORS], shares.T, strict=False):
            precisions = 1 / (misses.variances - misses.own + factor * (misses.own + more))
            exponents = np.maximum(-(misses.values**2) / 2 * precisions, -600)
            densities = densities + share * np.sqrt(precisions) * np.exp(exponents)
        total[some] = np.log(densities) @ counts
    return total


def corrections(ln_likelihoods: Sequence[Array], grid: Array, slab: Array) -> list[Correction]:
    """Posterior means on a grid, from (backends, grid) for each pulsar."""
    likelihoods, wrong = normalised(np.vstack(ln_likelihoods)), 0.5
    for _ in range(SHARE_STEPS):
        posteriors = likelihoods * np.r_[1 - wrong, wrong * slab / slab.sum()]
        posteriors /= posteriors.sum(axis=1, keepdims=True)
        wrong = (np.sum(1 - posteriors[:, 0]) + 0.5) / (len(posteriors) + 2)
    each = np.split(posteriors, np.cumsum([len(own) for own in ln_likelihoods[:-1]]))
    return [Correction(own @ grid, 1 - own[:, 0]) for own in each]
