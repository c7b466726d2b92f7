"""The likelihood of a shape's amplitudes in each pulsar, with the pulsars' own noise integrated out.

Given a state of the common process the pulsars are independent. Each one's likelihood is then a sum over
its own states, of Gaussians in the amplitudes. Those of a similar width are merged into one.
"""

from functools import partial
from typing import NamedTuple, Self

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.core.products import with_common
from agnostic_pta.inference.importance import LN_ZERO, Indices, ln_or_zero
from agnostic_pta.limits.correlations import Distortions, distortions
from agnostic_pta.limits.noise import LimitNoise
from agnostic_pta.limits.products import Products, PulsarShapes, determinant, inverse, square, times
from agnostic_pta.support.progress import in_forks

GAUSSIANS, LEAST_BIN = 6, 0.3
"""There are at most so many, each for a bin in ln of the width that is at least so wide."""


def merged(products: Products, ln_weights: Array) -> Array:
    """(shapes, Gaussians, 6): each one's ln L without a signal, two overlaps and three norms.

    A Gaussian has the mass, the mean and the covariance of the states that it stands for.
    """
    covariances, fits = inverse(products.norms), products.best_fits
    ln_widths = np.log(determinant(covariances)) / 4
    ln_masses = (ln_weights + products.ln_null)[:, None] + np.sum(products.overlaps * fits, axis=0) / 2
    ln_masses += 2 * ln_widths
    steps = np.maximum(np.ptp(ln_widths, axis=0) / GAUSSIANS, LEAST_BIN)
    bins = np.minimum((ln_widths - ln_widths.min(axis=0)) // steps, GAUSSIANS - 1)

    is_member = bins.T[:, None] == np.arange(GAUSSIANS)[:, None]
    largest = np.where(is_member, ln_masses.T[:, None], -np.inf).max(axis=2)
    weights = is_member * np.exp(ln_masses.T - np.take_along_axis(largest, bins.T.astype(int), 1))[:, None]
    masses = weights.sum(axis=2)
    # About the first state's fit, or a loud signal's covariance would be lost in rounding.
    offsets = fits - fits[:, :1]
    moments = weights @ np.concatenate([offsets, covariances + square(offsets)]).T
    moments = np.where(
        masses > 0, np.moveaxis(moments, 2, 0) / (masses + 1e-300), np.c_[[0, 0, 1, 0, 1]][..., None]
    )
    norms, means = inverse(moments[2:] - square(moments[:2])), moments[:2] + fits[:, 0, :, None]

    overlaps = times(norms, means)
    heights = (
        largest + ln_or_zero(masses) + (np.log(determinant(norms)) - np.sum(overlaps * means, axis=0)) / 2
    )
    return np.stack([np.where(masses > 0, heights, -np.inf), *overlaps, *norms], axis=2)


def _one_pulsar(noise: LimitNoise, shapes: Array, a: int) -> tuple[Array, Array, Array, Array]:
    """Its Gaussians, and by shape and common state the ln L that is taken out of them; its ln L without a
    signal, by common state; and its products under the typical noise."""
    pulsar, own = PulsarShapes(noise.array.pulsars[a], shapes), noise.states.own[a]
    gaussians, ln_null = [], []
    for products in pulsar.under_each(noise.states.common.variances, own.variances):
        gaussians.append(merged(products, own.ln_weights))
        ln_null.append(np.logaddexp.reduce(products.ln_null + own.ln_weights))
    table = np.stack(gaussians, axis=1)
    largest = table[..., 0].max(axis=2)
    table[..., 0] = np.maximum(table[..., 0] - largest[..., None], LN_ZERO)
    typical = pulsar.under(with_common(*noise.typical)[a][None])
    return table.astype(np.float32), largest, np.array(ln_null), np.vstack(typical[1:])[:, 0].T


class ShapeLikelihood(NamedTuple):
    """Amplitudes are in units of the prior's bound."""

    positions: Array
    gaussians: Array
    """(shapes, common states, pulsars, Gaussians, 6), as from `merged`. An unused one has `LN_ZERO` first."""
    ln_factors: Array
    """(shapes, common states): on the product of the pulsars' likelihoods. They hold the states' weights."""
    null_shares: Array
    """The posterior probability of each common state, without a signal or correlations."""
    by_loudness: Indices
    """The numbers of the common states, quietest first."""
    typical: Array
    """(shapes, pulsars, 5): the overlaps and the norms under the typical noise."""
    distortions: Distortions
    effort: float

    @classmethod
    def of(cls, noise: LimitNoise, shapes: Array) -> Self:
        """`shapes` are (shapes, one or two functions, signal columns), in s at the prior's bound."""
        each = in_forks(partial(_one_pulsar, noise, shapes), range(len(noise.array.pulsars)))
        gaussians, largest, ln_null, typical = zip(*each, strict=True)
        common = noise.states.common
        ln_null_weights = common.ln_weights + np.sum(ln_null, axis=0)
        ln_total = np.logaddexp.reduce(ln_null_weights)
        distorted, ln_changes = distortions(noise, shapes)
        return cls(
            noise.array.positions,
            np.stack(gaussians, axis=2),
            common.ln_weights + np.sum(largest, axis=0) - ln_total + ln_changes,
            np.exp(ln_null_weights - ln_total),
            np.argsort(common.variances[:, 0]),
            np.stack(typical, axis=1).astype(np.float32),
            distorted,
            noise.effort,
        )
