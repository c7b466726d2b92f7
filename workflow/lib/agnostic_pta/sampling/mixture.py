"""Fits the proposals of the signal and the no-signal model to their samples.

A component takes its model's histogram of a noise parameter, and a model that of both models, unless
held-out samples show a difference. That lets jumps leave most pulsars alone, however many there are.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from agnostic_pta.physics import Array
from agnostic_pta.sampling.proposal import Proposal, new_proposal

BINS = 48
EM_STEPS = 12
N_COMMON = 2
SMALLEST_STEP = 0.08
ARCHIVE_SIZE = 1000
# Consecutive samples are correlated, so they are held out together.
FOLD_LENGTH = 8
_SEPARATION = np.subtract.outer(np.arange(BINS), np.arange(BINS))
_SMOOTHERS = [np.exp(-0.5 * (_SEPARATION / width) ** 2) for width in (0.8, 2.0, 5.0)]


class Training(NamedTuple):
    points: Array
    weights: Array
    shares: Array
    """Each point's first assignment to components."""


def _edges(values: Array, low: float, high: float) -> Array:
    """Narrow bins where the samples are, wider ones in their tails, and some across the whole prior."""
    middle = np.median(values)
    tails = np.clip(middle + 3 * (values[::6] - middle), low, high)
    spread = np.sort(
        np.r_[values, tails[(low < tails) & (tails < high)], np.linspace(low, high, len(values) // 3 + 2)]
    )
    quantiles = spread[np.linspace(0, len(spread) - 1, BINS + 1).round().astype(int)]
    quantiles += 1e-6 * (np.linspace(low, high, BINS + 1) - quantiles)  # no empty bins
    return quantiles


def _indicators(edges: Array, points: Array) -> csr_array:
    """(points, parameters × bins), with a one in each parameter's bin."""
    n, size = points.shape
    bins = [d * BINS + np.searchsorted(edges[d, 1:-1], points[:, d], side="right") for d in range(size)]
    pointers = np.arange(n + 1) * size
    return csr_array((np.ones(n * size), np.transpose(bins).ravel(), pointers), shape=(n, size * BINS))


def _counts(indicators: csr_array, weights: Array) -> Array:
    return (indicators.T @ weights).reshape(-1, BINS, weights.shape[1])


def _smoothed(counts: Array, parent: Array, smoother: Array) -> Array:
    """Bin masses: the parent's, times a smooth ratio. Some of the parent stays in, to cover the tails."""
    masses = parent * (smoother @ counts) / (smoother @ parent)
    total = counts.sum(axis=1, keepdims=True)
    masses *= total / (masses.sum(axis=1, keepdims=True) + 1e-300)
    masses += (1 + 0.005 * total) * parent
    return masses / masses.sum(axis=1, keepdims=True)


def _refine(indicators: csr_array, weights: Array, parent: Array, n_noise: int) -> Array:
    """For each parameter and column of `weights`, the histogram that best predicts held-out samples."""
    in_first = np.arange(len(weights))[:, None] // FOLD_LENGTH % 2 == 0
    first, second = _counts(indicators, weights * in_first), _counts(indicators, weights * ~in_first)
    both = first + second
    best = np.broadcast_to(parent, both.shape)
    best_gain = 3 + 0.005 * both.sum(axis=1, keepdims=True)
    best_gain[n_noise:] = -np.inf
    for smoother in _SMOOTHERS:
        gain = sum(
            np.sum(test * np.log(_smoothed(train, parent, smoother) / parent), axis=1, keepdims=True)
            for train, test in ((first, second), (second, first))
        )
        best = np.where(gain > best_gain, _smoothed(both, parent, smoother), best)
        best_gain = np.maximum(gain, best_gain)
    return best


def _shares(indicators: csr_array, weights: Array, masses: Array) -> Array:
    ln_shares = indicators @ np.log(masses).reshape(-1, len(weights)) + np.log(weights + 1e-300)
    shares = np.exp(np.maximum(ln_shares - ln_shares.max(axis=1, keepdims=True), -50))
    return shares / shares.sum(axis=1, keepdims=True)


def component_shares(proposal: Proposal, points: Array) -> Array:
    """(points, components): how much of each point belongs to each component."""
    return _shares(_indicators(proposal.edges, points), proposal.weights, proposal.density)


def _fit_model(
    training: Training, edges: Array, indicators: csr_array, root: Array, n_noise: int
) -> Proposal:
    weights = training.weights[:, None]
    pooled = _refine(indicators, weights, root, n_noise)
    # Components follow the parameters that all pulsars share, not one pulsar's noise.
    shared = np.r_[:N_COMMON, n_noise : len(edges)]
    shared_indicators = _indicators(edges[shared], training.points[:, shared])
    members = weights * training.shares
    for _ in range(EM_STEPS):
        masses = _smoothed(_counts(shared_indicators, members), pooled[shared], _SMOOTHERS[1])
        members = weights * _shares(shared_indicators, members.sum(axis=0), masses)
    # A light mode is proposed more often than it is visited, so that its weight is learnt quickly.
    mixing = (members.sum(axis=0) + 1e-3) ** 0.8
    cumulative = np.cumsum(training.weights)
    archive = training.points[np.searchsorted(cumulative, np.linspace(0, cumulative[-1], ARCHIVE_SIZE))]
    masses = _refine(indicators, members, pooled, n_noise)
    return new_proposal(edges, mixing / mixing.sum(), masses, archive, SMALLEST_STEP)


def fit(bounds: Array, signal: Training, null: Training) -> tuple[Proposal, Proposal]:
    """Proposals for both models, with the same bins for the noise parameters, which come first."""
    n_noise = null.points.shape[1]
    columns = [*np.vstack([signal.points[:, :n_noise], null.points]).T, *signal.points[:, n_noise:].T]
    edges = np.array([_edges(values, *limits) for values, limits in zip(columns, bounds, strict=True)])
    in_signal, in_null = _indicators(edges, signal.points), _indicators(edges, null.points)
    root = _counts(in_signal, signal.weights[:, None])
    root[:n_noise] += _counts(in_null, null.weights[:, None])
    root += (0.005 * root.sum(axis=1, keepdims=True) + 10) * (np.diff(edges) / np.diff(bounds))[..., None]
    root += 0.2
    root /= root.sum(axis=1, keepdims=True)
    return (
        _fit_model(signal, edges, in_signal, root, n_noise),
        _fit_model(null, edges[:n_noise], in_null, root[:n_noise], n_noise),
    )
