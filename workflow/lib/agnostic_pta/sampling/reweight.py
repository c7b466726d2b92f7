"""A Hellings-Downs background is sampled with its strongest modes only, and reweighted to all of them."""

import logging
from collections.abc import Callable

import numpy as np

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.model.physics import Array
from agnostic_pta.sampling.chains import ln_likelihoods, points_of
from agnostic_pta.sampling.checkpoint import Journal
from agnostic_pta.sampling.moves import LN_LIKELIHOOD
from agnostic_pta.sampling.pair import Pair
from agnostic_pta.support.weights import effective_size, resample

logger = logging.getLogger(__name__)

# None, then the multipoles up to l = 2, 3, 4, 5, 7 and 10; after those, the whole of Γ.
RANKS = (0, 5, 12, 21, 32, 60, 117)
# Of the ln weights. It leaves an effective sample size of 85%.
LARGEST_SCATTER = 0.4
TEST_POINTS = 48
CHUNK = 50


def _thinned(records: Array) -> Array:
    points = np.concatenate(points_of(records))
    return points[np.linspace(0, len(points) - 1, TEST_POINTS).astype(int)]


def sufficient_pair(model: Likelihood, warm_up: Callable[[int], Pair]) -> Pair:
    """Warm up with more and more modes, until the weights to the exact likelihood are even."""
    pair = warm_up(0)
    while pair.rank < model.rank:
        tests = [(True, _thinned(pair.settled)), (False, _thinned(pair.null.explored[None]))]

        def values(rank: int, tests: list[tuple[bool, Array]] = tests) -> Array:
            return np.array([ln_likelihoods(model.variant(s, rank), x) for s, x in tests])

        exact = values(model.rank)
        candidates = (rank for rank in RANKS if pair.rank <= rank < model.rank)
        rank = next(
            (r for r in candidates if (exact - values(r)).std(axis=1).max() < LARGEST_SCATTER), model.rank
        )
        if rank == pair.rank:
            break
        logger.info("reweighting from %d correlated modes would fail; sampling with %d", pair.rank, rank)
        pair = warm_up(rank)
    return pair


def ln_weights(exact: Likelihood, records: Array, journal: Journal, name: str) -> Array:
    """(chains, draws): the exact ln L less that which was sampled."""
    points = np.concatenate(points_of(records))
    chunks = [
        journal.step(f"{name}-{i}", lambda x, _: ln_likelihoods(exact, x), points[i : i + CHUNK])
        for i in range(0, len(points), CHUNK)
    ]
    return np.concatenate(chunks).reshape(records.shape[:2]) - records[..., LN_LIKELIHOOD]


def efficiency(ln_weights: Array) -> float:
    """The weights' effective sample size, as a fraction."""
    return effective_size(np.exp(ln_weights - ln_weights.max())) / ln_weights.size


def resampled(records: Array, ln_weights: Array, rng: np.random.Generator) -> Array:
    """Equally weighted records, from each chain's own."""
    weights = np.exp(ln_weights - ln_weights.max(axis=1, keepdims=True))
    return np.array([chain[resample(w, len(w), rng)] for chain, w in zip(records, weights, strict=True)])
