"""A quick look at a bank of envelopes, which says where to start. No evidence rests on it."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from agnostic_pta.core.patterns import CLOCK, DIPOLE, LINEAR_SOURCE, Pattern
from agnostic_pta.core.physics import Array
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.inference.importance import Indices
from agnostic_pta.inference.mixture import from_cube
from agnostic_pta.support.progress import side_by_side
from agnostic_pta.verdict.catalogue import Catalogue
from agnostic_pta.verdict.envelopes import Envelopes, ln_glitch_priors

SNR_SQUARED, SHARE_SNR_SQUARED = 50.0, 6.0
"""What is assumed of an event near the threshold, and of its share in one of many pulsars."""
PATTERN_BANKS = ((LINEAR_SOURCE, 256), (DIPOLE, 32), (CLOCK, 1))
"""Each with its number of points."""
BANKS = {
    "packet": (10, 2),
    "step": (1, 2),
    "ramp": (0.2, 2),
    "decay": (1, 2),
    "tone": (1, 2),
    "periodic": (0.5, 8),
    "inspiral": (0.5, 2),
}
"""How many envelopes cover a family, for each frequency k/3T of the band; and with how many functions."""
CHUNK = 96


class Scan(NamedTuple):
    """Rough values of ln Λ for each envelope of a bank, from a few functions taken as independent."""

    cube: Array
    coherent: Array
    """Averaged over the patterns that have a geometry."""
    incoherent: Array
    alone: Array
    """(envelopes, pulsars): in each pulsar by itself."""


@cache
def sobol_points(size: int, count: int) -> Array:
    """At least this many evenly spread points."""
    return qmc.Sobol(max(size, 1), rng=0).random_base2(math.ceil(math.log2(count)))


def pattern_weights(pattern: Pattern, positions: Array, count: int) -> Array:
    """(components, pulsars, points), in single precision, at so many evenly spread points of its prior."""
    points = from_cube([p.bounds for p in pattern.parameters], sobol_points(len(pattern.parameters), count))
    return np.ascontiguousarray(pattern.weights(positions, points).transpose(1, 2, 0), np.float32)


def _pattern_bank(positions: Array) -> Array:
    """(pulsars, patterns)."""
    banks = PATTERN_BANKS if len(positions) > 1 else PATTERN_BANKS[-1:]
    return np.hstack([pattern_weights(pattern, positions, count)[0] for pattern, count in banks])


def _ln_ratios(chi_squared: Array, expected: Array) -> Array:
    """For functions on the second axis, which have these expected S/N²."""
    gain = np.einsum("efp,efp->ep", chi_squared, expected / (1 + expected))
    return (gain - np.log1p(expected).sum(axis=1)) / 2


def scan(
    noise: InnerProducts, envelopes: Envelopes, family: int, rng: np.random.Generator, least: int = 32
) -> Scan:
    """Of a localised family, with a bank that covers it and has at least so many envelopes."""
    array, (per_frequency, n_functions) = envelopes.array, BANKS[envelopes.families[family].name]
    count = math.ceil(per_frequency * array.knots.n_frequencies)
    cube = (
        sobol_points(envelopes.sizes[family], max(count, least)) + rng.random(envelopes.sizes[family])
    ) % 1
    cube, weights = cube[envelopes.by_support(family, cube)], _pattern_bank(array.positions)
    # The channels of one pulsar may stand in `noise` as if they were pulsars.
    weights = np.broadcast_to(weights, (len(noise.residuals), weights.shape[1]))

    def scanned(some: Indices) -> tuple[Array, Array, Array]:
        whitened = noise.whiten_in_all(envelopes.functions(family, cube[some])[:, :n_functions])
        overlaps = np.einsum("efak,ak->efa", whitened, noise.residuals)
        norms = np.einsum("efak,efak->efa", whitened, whitened) + np.float32(1e-20)
        split = norms.sum(axis=2, keepdims=True) / norms.sum(axis=(1, 2), keepdims=True)
        rows, squares = (part.reshape(-1, len(weights)) for part in (overlaps, norms))
        chi_squared = ((rows @ weights) ** 2 / (squares @ weights**2)).reshape(*norms.shape[:2], -1)
        coherent, each = _ln_ratios(chi_squared, SNR_SQUARED * split), overlaps**2 / norms
        best = coherent.max(axis=1)
        mean = best + np.log(np.exp(np.maximum(coherent - best[:, None], -30)).mean(axis=1))
        incoherent = np.logaddexp(0, _ln_ratios(each, SHARE_SNR_SQUARED * split)) - math.log(2)
        return mean, incoherent.sum(axis=1), _ln_ratios(each, SNR_SQUARED * split)

    parts = side_by_side(scanned, np.array_split(np.arange(len(cube)), math.ceil(len(cube) / CHUNK)))
    return Scan(cube, *(np.concatenate(part).astype(float) for part in zip(*parts, strict=True)))


def scan_all(
    noise: InnerProducts, catalogue: Catalogue, envelopes: Envelopes, rng: np.random.Generator
) -> tuple[Indices, Array, Array]:
    """The families and points of all the banks, and each envelope's rough part of some ln odds.

    Those have a row for a coherent event and one for an incoherent one, both without the priors of the
    hypothesis and the family, and then one for a glitch in each pulsar.
    """
    families, cubes = [np.zeros(0, int)], [np.zeros((0, envelopes.width))]
    rows = [np.zeros((2 + len(noise.residuals), 0))]
    for family in range(len(catalogue.families)):
        if not envelopes.is_stationary(family):
            found = scan(noise, envelopes, family, rng)
            families.append(np.full(len(found.cube), family))
            cubes.append(np.pad(found.cube, ((0, 0), (0, envelopes.width - found.cube.shape[1]))))
            alone = found.alone + ln_glitch_priors(catalogue, envelopes, families[-1], cubes[-1])
            rows.append(np.vstack([found.coherent, found.incoherent, alone.T]) - math.log(len(found.cube)))
    return np.concatenate(families), np.concatenate(cubes), np.hstack(rows)
