"""The times at which a signal may be passing, so that a burst or a glitch is not taken for outliers.

A hidden Markov chain gives the misses a further variance for a while. One chain is the array's, and sees
what coincides in several pulsars. Each pulsar has one too, which lasts for two visits at the least.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import toeplitz

from agnostic_pta.core.physics import DAY, Array
from agnostic_pta.inference.importance import Indices, normalised

SIGNAL_VARIANCES = np.r_[0.0, (2e-8) ** 2 * 8.0 ** np.arange(12)]
"""In s²: none, and from 20 ns to 2 ms."""
VISIT = 3 * DAY
STARTS = {"array": 1.0, "pulsar": 0.3}
"""How many times a chain is expected to become active within the data."""
ENDING = 0.3
"""The probability that an active chain falls quiet at a step."""
DRIFT = (1, 1 / 4, 1 / 16)
"""The relative chances that its variance moves by none, one and two places."""


def _transitions(starting: float) -> Array:
    """Between quiet, each variance at its first step, and each variance at a later one."""
    size = len(SIGNAL_VARIANCES) - 1
    first, later = slice(1, 1 + size), slice(1 + size, None)
    drift = toeplitz(np.pad(DRIFT, (0, size - len(DRIFT))))
    drift /= drift.sum(axis=1, keepdims=True)
    matrix = np.zeros((1 + 2 * size, 1 + 2 * size))
    matrix[0, 0], matrix[0, first] = 1 - starting, starting / size
    matrix[first, later], matrix[later, later], matrix[later, 0] = drift, (1 - ENDING) * drift, ENDING
    return matrix


def _posteriors(ln_likelihoods: Array, starts: float) -> Array:
    """The probabilities of (steps, signal variances), by the forward-backward algorithm."""
    steps, size = ln_likelihoods.shape
    matrix, likelihoods = _transitions(starts / (steps + 1)), normalised(ln_likelihoods) + 1e-100
    likelihoods = np.hstack([likelihoods, likelihoods[:, 1:]])
    states, ahead = np.empty_like(likelihoods), matrix[0]
    for step in range(steps):
        state = ahead * likelihoods[step]
        states[step] = state = state / state.sum()
        ahead = state @ matrix
    behind = matrix[:, 0]  # It ends quiet, or a wild last TOA would be a glitch's first step.
    for step in reversed(range(steps)):
        states[step] *= behind
        behind = matrix @ (behind * likelihoods[step])
        behind /= behind.sum()
    states /= states.sum(axis=1, keepdims=True)
    return states[:, :size] + np.pad(states[:, size:], ((0, 0), (1, 0)))


def _chain(steps: Indices, ln_likelihoods: Array, starts: float) -> Array:
    """For epochs that lie in these steps. A step without an epoch is left out."""
    numbers = np.unique(steps, return_inverse=True)[1]
    totals = np.zeros((numbers.max() + 1, ln_likelihoods.shape[1]))
    np.add.at(totals, numbers, ln_likelihoods)
    return _posteriors(totals, starts)[numbers]


def signal_probabilities(times: Sequence[Array], ln_likelihoods: Sequence[Array]) -> list[Array]:
    """Of the larger of the two chains' variances, as (epochs, `SIGNAL_VARIANCES`) for each pulsar."""
    cadence = np.median([np.ptp(own) / len(np.unique(own // VISIT)) for own in times])
    steps = (np.concatenate(times) // max(cadence, VISIT)).astype(int)
    shared = _chain(steps, np.concatenate(ln_likelihoods), STARTS["array"])
    found = []
    for own_times, own_likelihoods, of_array in zip(
        times, ln_likelihoods, np.split(shared, np.cumsum([len(own) for own in times[:-1]])), strict=True
    ):
        own = _chain((own_times // VISIT).astype(int), own_likelihoods, STARTS["pulsar"])
        found.append(np.diff(own.cumsum(axis=1) * of_array.cumsum(axis=1), axis=1, prepend=0).clip(0))
    return found
