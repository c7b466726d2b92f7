"""The first points at which a source's posterior is evaluated."""

from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from agnostic_pta.core.physics import Array, response_towards
from agnostic_pta.inference.importance import Indices
from agnostic_pta.limits.posterior import AMPLITUDE, DIMENSIONS, SHAPE, STATE, Posterior
from agnostic_pta.support.weights import resample

CANDIDATES_PER_POINT, MOST_CANDIDATES = 16, 2**16
PRIOR_SHARE, TAIL_SHARE = 0.15, 0.5
"""Of the points. The rest follow the posterior, and the tail's follow it times the amplitude."""
TRUST, LOUDEST = 0.7, 5.0
"""The power of the typical noise's likelihood that is used, up to this S/N."""


class Draws(NamedTuple):
    """The first two axes are of the cells and of their points."""

    cube: Array
    ln_ratios: Array
    """Of the prior's density over the proposal's."""
    sources: Indices
    """Points with the same number differ only in their amplitudes and noise."""


class FromPrior:
    """So many points, which all cells share."""

    def __init__(self, _: Posterior, count: int, rng: np.random.Generator) -> None:
        self._cube = qmc.Sobol(DIMENSIONS, rng=rng).random(count)

    def draw(self, numbers: Indices, _: np.random.Generator) -> Draws:
        shape = len(numbers), len(self._cube)
        return Draws(np.broadcast_to(self._cube, (*shape, DIMENSIONS)), np.zeros(shape), np.indices(shape)[1])


class Screened:
    """So many isotropic sources for each cell, chosen from many more under the typical noise.

    A limit is set by the few that the best pulsars cannot see, which the prior's points would miss.
    """

    def __init__(self, posterior: Posterior, count: int, rng: np.random.Generator) -> None:
        candidates = min(CANDIDATES_PER_POINT * count, MOST_CANDIDATES)
        self._posterior, self._cube = posterior, qmc.Sobol(DIMENSIONS, rng=rng).random(candidates)
        self._spread = qmc.Sobol(2, rng=rng).random(count)
        (directions, amplitudes), ln_prior = posterior.waves(np.zeros(candidates, int), self._cube)
        self._prior = np.exp(ln_prior)
        self._seen = np.empty((len(posterior.likelihood.positions), 5, candidates), np.float32)
        for (x, y, z), own in zip(posterior.likelihood.positions.astype(np.float32), self._seen, strict=True):
            plus, cross = response_towards(x, y, z, *directions)
            own[:2] = first, second = plus * amplitudes[:2] + cross * amplitudes[2:]
            own[2:] = first**2, 2 * first * second, second**2

    def _products(self, shapes: Indices, count: int) -> tuple[Array, Array]:
        """(shapes, candidates): the overlaps and the norms of the first so many."""
        typical, seen = self._posterior.likelihood.typical[shapes], self._seen[..., :count]
        overlaps, norms = typical.copy(), typical.copy()
        overlaps[..., 2:], norms[..., :2] = 0, 0
        both = np.concatenate([overlaps, norms]).reshape(2 * len(shapes), -1) @ seen.reshape(-1, count)
        return both[: len(shapes)], both[len(shapes) :]

    def _chosen(
        self, overlaps: Array, norms: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Indices]:
        """For one cell, from the products of each of its shapes."""
        n_shapes, count = norms.shape
        widths = 1 / np.sqrt(1 + np.abs(norms))
        snrs = (overlaps * widths).clip(0, LOUDEST)
        masses = self._prior[:count] * widths * np.exp(TRUST / 2 * snrs**2)
        tails = masses * widths * (1 + snrs)
        shares = (1 - PRIOR_SHARE - TAIL_SHARE) / masses.sum() * masses + TAIL_SHARE / tails.sum() * tails
        shares = shares.ravel().astype(float) + PRIOR_SHARE / norms.size
        chosen = resample(shares, len(self._spread), rng)
        points = self._cube[chosen % count]
        points[:, SHAPE], points[:, [AMPLITUDE, STATE]] = (chosen // count + 0.5) / n_shapes, self._spread
        return points, -np.log(norms.size * shares[chosen]), chosen

    def draw(self, numbers: Indices, rng: np.random.Generator) -> Draws:
        first, counts, _ = self._posterior.cells
        if counts.max() == 1:
            overlaps, norms = self._products(first[numbers], len(self._cube))
            products = list(zip(overlaps[:, None], norms[:, None], strict=True))
        else:
            products = [
                self._products(first[i] + np.arange(counts[i]), len(self._cube) // counts[i]) for i in numbers
            ]
        chosen = [self._chosen(overlaps, norms, rng) for overlaps, norms in products]
        return Draws(*map(np.array, zip(*chosen, strict=True)))
