"""A fixed bank of envelopes under fixed noise, and the loudest of each of its regions in some residuals.

Nothing here knows a pulsar's position or the sign of its residuals.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import NDArray

from agnostic_pta.core.physics import Array
from agnostic_pta.core.products import InnerProducts, support
from agnostic_pta.inference.importance import Indices
from agnostic_pta.support.jit import entry
from agnostic_pta.verdict.catalogue import TONE, Catalogue
from agnostic_pta.verdict.envelopes import Envelopes, ln_glitch_priors
from agnostic_pta.verdict.scan import SNR_SQUARED, sobol_points

REGION = 32
"""Envelopes of one family, with similar times and durations. Each region has one peak, so no glitch can
crowd out the rest of the data."""
PER_FREQUENCY = {"packet": 6, "step": 0.6, "ramp": 0.2, "decay": 0.6, "tone": 1.2}
"""Envelopes of each family, for each frequency k/3T of the band."""
LEAST_POWER = 1e-4
"""Of an envelope's power in a pulsar: a direction with less is lost in rounding."""


class Peaks(NamedTuple):
    """Some of a bank's envelopes in each trial, with the scores of their two functions."""

    numbers: Indices
    scores: Array


@entry
def _whiten(scores: Array, inverse_roots: Array) -> None:
    count, _, n_pulsars, n_trials = scores.shape
    for e in range(count):
        for a in range(n_pulsars):
            xx, xy, yy = inverse_roots[e, a, 0], inverse_roots[e, a, 1], inverse_roots[e, a, 2]
            first, second = scores[e, 0, a], scores[e, 1, a]
            for t in range(n_trials):
                x, y = first[t], second[t]
                first[t], second[t] = xx * x + xy * y, xy * x + yy * y


@entry
def _rank(
    scores: Array, gains: Array, ln_glitch_odds: Array, shared: Array, alone: Array, glitches: Indices
) -> None:
    """Add each envelope's power to `shared`, and keep each pulsar's likeliest glitch in the last two."""
    count, _, n_pulsars, n_trials = scores.shape
    for e in range(count):
        for a in range(n_pulsars):
            first, second, total, best, which = (
                scores[e, 0, a],
                scores[e, 1, a],
                shared[e],
                alone[a],
                glitches[a],
            )
            gain, prior = gains[e, a], ln_glitch_odds[e, a] + ln_glitch_odds[e, a]
            for t in range(n_trials):
                power = first[t] * first[t] + second[t] * second[t]
                total[t] += gain * power
                which[t] = e if power + prior > best[t] else which[t]
                best[t] = max(best[t], power + prior)


def _single(values: Array) -> Array:
    """In single precision, which halves the time of a trial."""
    return cast(Array, np.ascontiguousarray(values, np.float32))


def _points(envelopes: Envelopes, family: int) -> Array:
    """Of the unit cube, region after region. Tones that share one are neighbours in frequency."""
    wanted = PER_FREQUENCY[envelopes.families[family].name] * envelopes.array.knots.n_frequencies
    count = REGION * math.ceil(wanted / REGION)
    cube = sobol_points(envelopes.sizes[family], count)[:count]
    cube = cube[np.argsort(envelopes.by_role("frequency", np.full(count, family), cube), kind="stable")]
    return cube[envelopes.by_support(family, cube)]


def _orthonormal(functions: Array, noise: InnerProducts) -> tuple[Array, Array]:
    """The pairs of functions, made orthonormal in the whole array, and their products in each pulsar."""
    # In single precision, the products of two nearly equal functions need not be positive semi-definite.
    whitened = noise.whiten_in_all(functions).swapaxes(1, 2).astype(float)
    products = whitened @ whitened.swapaxes(2, 3)
    powers, turns = np.linalg.eigh(products.sum(axis=1))
    turns /= np.sqrt(powers + LEAST_POWER * powers[:, 1:] + 1e-30)[:, None]
    return turns.swapaxes(1, 2) @ functions, turns.swapaxes(1, 2)[:, None] @ products @ turns[:, None]


def _inverse_roots(products: Array) -> Array:
    """Of symmetric matrices of two rows. The last axis has the upper triangle."""
    floor = LEAST_POWER * (np.einsum("...ii->...", products) + LEAST_POWER)
    xx, xy, yy = products[..., 0, 0] + floor, products[..., 0, 1], products[..., 1, 1] + floor
    root = np.sqrt(xx * yy - xy**2)
    return np.stack([yy + root, -xy, xx + root], axis=-1) / (root * np.sqrt(xx + yy + 2 * root))[..., None]


@dataclass(frozen=True, eq=False)
class Bank:
    """The envelopes are on the first axis of each array, and have their first two functions."""

    functions: Array
    """(envelopes, 2, knots)."""
    supports: list[slice]
    """The knots of each region."""
    directions: Array
    """The functions as whitened in the whole array, so that their dot products are their matches."""
    inverse_roots: Array
    """(envelopes, pulsars, 3): of the functions' products."""
    shares: Array
    """(envelopes, pulsars): of the S/N², if all pulsars saw it alike."""
    ln_priors: Array
    ln_glitch_odds: Array
    """(envelopes, pulsars): the prior odds of a glitch."""
    is_tone: NDArray[np.bool_]

    @classmethod
    def of(cls, noise: InnerProducts, catalogue: Catalogue, envelopes: Envelopes) -> Self:
        """Of the catalogue's bursts and tones."""
        regions, families, cubes = [], [], []
        for family in (
            f for f in range(len(catalogue.families)) if catalogue.families[f].name in PER_FREQUENCY
        ):
            cube = _points(envelopes, family)
            regions += np.split(envelopes.functions(family, cube)[:, :2], len(cube) // REGION)
            families.append(np.full(len(cube), family))
            cubes.append(np.pad(cube, ((0, 0), (0, envelopes.width - cube.shape[1]))))

        functions, products = map(
            np.concatenate, zip(*(_orthonormal(r, noise) for r in regions), strict=True)
        )
        numbers, (values, vectors) = np.concatenate(families), np.linalg.eigh(noise.metric)
        ln_counts = np.log(np.bincount(numbers)[numbers])
        directions = functions.reshape(-1, len(values)) @ (vectors * np.sqrt(np.abs(values)))
        ln_glitch_odds = ln_glitch_priors(catalogue, envelopes, numbers, np.concatenate(cubes))
        return cls(
            functions=_single(functions),
            supports=list(map(support, regions)),
            directions=_single(directions.reshape(functions.shape)),
            inverse_roots=_single(_inverse_roots(products)),
            shares=_single(np.einsum("eaii->ea", products) / 2),
            ln_priors=_single(np.log(catalogue.shares()[numbers]) - ln_counts),
            ln_glitch_odds=_single(ln_glitch_odds - ln_counts[:, None]),
            is_tone=np.array([family.name == TONE.name for family in catalogue.families])[numbers],
        )

    def without(self, a: int) -> Self:
        """The bank that is blind to pulsar number `a`."""
        is_kept = np.arange(self.shares.shape[1]) != a
        shares = self.shares * is_kept
        shares /= shares.sum(axis=1, keepdims=True) + 1e-30
        return replace(self, inverse_roots=self.inverse_roots * is_kept[:, None], shares=shares)

    def scores(self, overlaps: Array) -> Array:
        """(envelopes, 2, pulsars, trials): each function's S/N, which is standard normal in Gaussian noise.

        `overlaps` are the residuals' `InnerProducts.overlaps` in each trial.
        """
        columns = np.ascontiguousarray(overlaps.T).reshape(overlaps.shape[2], -1)
        functions = self.functions.reshape(len(self.supports), 2 * REGION, -1)
        scores: Any = np.empty((*functions.shape[:2], columns.shape[1]), np.float32)
        for own, knots, out in zip(functions, self.supports, scores, strict=True):
            np.matmul(own[:, knots], columns[knots], out)
        scores = scores.reshape(len(self.functions), 2, -1, len(overlaps))
        _whiten(scores, self.inverse_roots)
        return scores

    def peaks(self, scores: Array) -> tuple[Peaks, Peaks]:
        """The envelope of each region that holds most power, and the likeliest glitch of each pulsar.

        Their scores have the shapes (trials, regions, 2, pulsars) and (trials, pulsars, 2).
        """
        _, _, n_pulsars, n_trials = scores.shape
        expected = SNR_SQUARED / 2 * self.shares
        shared = np.repeat(-np.log1p(expected).sum(axis=1, keepdims=True), n_trials, axis=1)
        alone, glitches = (
            np.full((n_pulsars, n_trials), -np.inf, np.float32),
            np.zeros((n_pulsars, n_trials), np.int32),
        )
        _rank(scores, expected / (2 + 2 * expected), self.ln_glitch_odds, shared, alone, glitches)
        best = shared.reshape(-1, REGION, n_trials).argmax(axis=1).T + np.arange(0, len(shared), REGION)
        trials = np.arange(n_trials)[:, None]
        return (
            Peaks(best, scores[best, :, :, trials]),
            Peaks(glitches.T.astype(np.intp), scores[glitches.T, :, np.arange(n_pulsars), trials]),
        )
