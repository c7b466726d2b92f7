"""Upper limits on the amplitude A of an Earth-term sinusoid, (F+ cos ψ + F× sin ψ) A sin(2πft + φ).

The prior is uniform in A, isotropic, and uniform in ψ and φ. The posterior of A is that prior times the
likelihood ratio exp(A⟨s|r⟩ - A²⟨s|s⟩/2), averaged over the angles and over the noise posterior of the
no-signal model. Each term of the average is a Gaussian in A, so only the angles and the noise are sampled.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import healpy as hp
import numpy as np
import pandas as pd
from scipy.special import log_ndtr
from scipy.stats import qmc

from agnostic_pta.model.array import CompressedArray, CompressedPulsar, column_variances
from agnostic_pta.model.gaussian import integrate_noise
from agnostic_pta.model.physics import Array, antenna_patterns
from agnostic_pta.products.draws import thin

LEVEL = 0.95
MAX_AMPLITUDE = 1e-4
"""The prior's upper bound, in s."""
PRIOR = (
    "linearly polarised Earth-term sinusoid; residual amplitude uniform from 0 to "
    f"{MAX_AMPLITUDE:g} s; isotropic; uniform in phase and polarisation angle"
)
NOISE_DRAWS = 64
ANGLES_PER_DRAW = 512
ANGLES_PER_PIXEL = 16
SKY_NSIDE = 8
ALL_PIXELS = range(hp.nside2npix(SKY_NSIDE))
BLOCK = 32
"""Frequencies or pixels done at once, which bounds the memory."""
KEPT_TERMS = 128
MIN_EFFECTIVE_TERMS = 10


@dataclass(frozen=True)
class SinusoidProducts:
    """Inner products of the sine and cosine at each signal frequency, for each noise draw and pulsar."""

    frequencies: Array
    positions: Array
    with_data: Array
    """⟨sin|r⟩ and ⟨cos|r⟩, of shape (draws, 2, pulsars, frequencies)."""
    with_itself: Array
    """⟨sin|sin⟩, ⟨sin|cos⟩ and ⟨cos|cos⟩, of shape (draws, 3, pulsars, frequencies)."""

    def at(self, index: int, count: int = 1) -> Self:
        """Of `count` frequencies alone, from this one on."""
        some = slice(index, index + count)
        parts = self.with_data[..., some], self.with_itself[..., some]
        return type(self)(self.frequencies[some], self.positions, *parts)

    def response(self, cos_theta: Array, azimuth: Array, psi: Array) -> Array:
        """F+ cos ψ + F× sin ψ, with an axis for the pulsars added."""
        plus, cross = antenna_patterns(self.positions, cos_theta, azimuth)
        return plus * np.cos(psi)[..., None] + cross * np.sin(psi)[..., None]

    def of_sources(self, response: Array, phase: Array) -> tuple[Array, Array]:
        """⟨s|r⟩ and ⟨s|s⟩ at A = 1 s, of shape (draws, sources, frequencies).

        `response` has the shape (draws, sources, pulsars), and `phase` (draws, sources).
        """
        on_sine, on_cosine = np.cos(phase)[..., None], np.sin(phase)[..., None]
        sine, cosine = (response @ self.with_data[:, i] for i in range(2))
        squared = response**2
        sines, mixed, cosines = (squared @ self.with_itself[:, i] for i in range(3))
        return (
            on_sine * sine + on_cosine * cosine,
            on_sine**2 * sines + 2 * on_sine * on_cosine * mixed + on_cosine**2 * cosines,
        )


def sinusoid_products(array: CompressedArray, null_posterior: pd.DataFrame) -> SinusoidProducts:
    draws = thin(null_posterior, NOISE_DRAWS).to_dict("records")
    products = np.array([[_under_noise(array, pulsar, noise) for pulsar in array.pulsars] for noise in draws])
    with_data, with_itself = (
        np.ascontiguousarray(part) for part in np.split(products.swapaxes(1, 2), [2], 1)
    )
    return SinusoidProducts(array.signal_frequencies, array.positions, with_data, with_itself)


def _under_noise(array: CompressedArray, pulsar: CompressedPulsar, noise: Mapping[str, float]) -> Array:
    """The five products of one pulsar. Those between frequencies are never formed."""
    n, gram = pulsar.n_noise_columns, pulsar.gram
    variances = column_variances([array.common, *pulsar.processes], n, noise)
    explained = integrate_noise(gram, variances).explained
    with_data = gram[n:-1, -1] - explained[:, -1] @ explained[:, :-1]
    squares = gram.diagonal()[n:-1] - (explained[:, :-1] ** 2).sum(axis=0)
    mixed = gram.diagonal(1)[n:-1:2] - (explained[:, :-1:2] * explained[:, 1::2]).sum(axis=0)
    return np.array([with_data[::2], with_data[1::2], squares[::2], mixed, squares[1::2]])


def limits_by_frequency(products: SinusoidProducts, rng: np.random.Generator) -> pd.DataFrame:
    """At each signal frequency, with the position marginalised."""
    sobol = qmc.Sobol(4, rng=rng)
    unit = np.stack([sobol.random(ANGLES_PER_DRAW).T for _ in products.with_data], axis=1)
    response = products.response(2 * unit[0] - 1, 2 * np.pi * unit[1], np.pi * unit[2])

    def of_block(start: int) -> tuple[Array, Array]:
        terms = products.at(start, BLOCK).of_sources(response, 2 * np.pi * unit[3])
        return amplitude_limits(*(np.ascontiguousarray(part.reshape(unit[0].size, -1).T) for part in terms))

    blocks = [of_block(start) for start in range(0, len(products.frequencies), BLOCK)]
    return _table(products.frequencies, *np.hstack(blocks))


def most_sensitive(products: SinusoidProducts) -> int:
    """Index of the best frequency for strain, by the noise: the lowest limit may be a lucky fluctuation."""
    return int((products.with_itself[:, ::2].sum(axis=(0, 1, 2)) / products.frequencies**2).argmax())


def limits_over_sky(
    products: SinusoidProducts, index: int, rng: np.random.Generator, pixels: Sequence[int] = ALL_PIXELS
) -> pd.DataFrame:
    """At one signal frequency, for a source at the centre of each HEALPix pixel, in RING order."""
    theta, azimuth = hp.pix2ang(SKY_NSIDE, np.array(pixels))
    n_draws = len(products.with_data)
    # A lattice of (ψ, phase), shifted at random for each noise draw and shared by all pixels.
    lattice = np.outer([1, 7], np.arange(ANGLES_PER_PIXEL))[:, None] / ANGLES_PER_PIXEL
    psi, phase = (lattice + rng.random((2, n_draws, 1))) % 1

    def of_block(which: slice) -> tuple[Array, Array]:
        response = products.response(np.cos(theta[which, None]), azimuth[which, None], np.pi * psi[:, None])
        count = response.shape[1]
        sources = response.reshape(n_draws, -1, len(products.positions)), 2 * np.pi * np.tile(phase, count)
        terms = (part.reshape(n_draws, count, -1) for part in products.at(index).of_sources(*sources))
        return amplitude_limits(*(part.swapaxes(0, 1).reshape(count, -1) for part in terms))

    blocks = [of_block(slice(start, start + BLOCK)) for start in range(0, len(pixels), BLOCK)]
    where = pd.DataFrame({"pixel": pixels, "ra_deg": np.degrees(azimuth), "dec_deg": 90 - np.degrees(theta)})
    return where.join(_table(np.full(len(pixels), products.frequencies[index]), *np.hstack(blocks)))


def amplitude_limits(overlap: Array, norm: Array) -> tuple[Array, Array]:
    """For each row, the limit on A under Σ exp(A·overlap - A²·norm/2), and the effective number of terms."""
    # A sinusoid that the timing model absorbs leaves a norm of rounding errors, which may be negative.
    width = np.maximum(norm, (1e4 * MAX_AMPLITUDE) ** -2) ** -0.5
    centre = overlap * width**2
    ln_weights = np.log(width) + (centre / width) ** 2 / 2 + _ln_mass_above(0.0, centre, width)
    weights = np.exp(ln_weights - ln_weights.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)

    # Stratified by how far each term reaches, a few stand for them all. One that peaks below zero has an
    # exponential tail, whose reach falls as width²/|centre|.
    order = np.argsort(centre + width + np.hypot(centre + width, 3 * width), axis=1)
    strata = (np.arange(KEPT_TERMS) + 0.5) / KEPT_TERMS
    kept = np.array(
        [row[np.searchsorted(w[row].cumsum(), strata)] for row, w in zip(order, weights, strict=True)]
    )
    centre, width = np.take_along_axis(centre, kept, 1), np.take_along_axis(width, kept, 1)
    ln_total = _ln_mass_above(0.0, centre, width)

    low, high = np.full((len(kept), 1), 1e-8 * MAX_AMPLITUDE), np.full((len(kept), 1), MAX_AMPLITUDE)
    for _ in range(13):  # bisection in ln A, to 0.1%
        middle = np.sqrt(low * high)
        above = np.exp(_ln_mass_above(middle, centre, width) - ln_total).mean(axis=1, keepdims=True)
        low, high = np.where(above > 1 - LEVEL, [middle, high], [low, middle])
    return np.sqrt(low * high)[:, 0], 1 / (weights**2).sum(axis=1)


def _ln_mass_above(amplitude: Array | float, centre: Array, width: Array) -> Array:
    """ln of a normal distribution's mass between `amplitude` and the prior's bound."""
    start, end = (amplitude - centre) / width, (MAX_AMPLITUDE - centre) / width
    # Mirror so that the interval lies towards the lower tail, where log_ndtr keeps its precision.
    near, far = np.minimum(end, -start), np.minimum(start, -end)
    ln_mass = log_ndtr(near)
    cut = far > -np.hypot(near, 6)  # elsewhere the far end removes under 1e-7 of the mass
    ln_mass[cut] += np.log(-np.expm1(log_ndtr(far[cut]) - ln_mass[cut]))
    return ln_mass


def _table(frequencies: Array, limits: Array, effective_terms: Array) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "frequency_nhz": 1e9 * frequencies,
            "residual_limit_s": limits,
            "strain_limit": 2 * np.pi * frequencies * limits,
            "prior_bound": limits > MAX_AMPLITUDE / 2,
            "undersampled": effective_terms < MIN_EFFECTIVE_TERMS,
        }
    )
