"""Quick ln odds of a source against its rivals and nothing, from the envelopes that lead in a bank.

They have the verdict's hypotheses and prior odds, but one noise, one S/N and two equal functions for each
envelope, and grids on the sky. With those, each evidence has a closed form.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from agnostic_pta.core.patterns import CLOCK, DIPOLE, SOURCE
from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import LN_ZERO, ln_sum
from agnostic_pta.verdict.catalogue import TONE, Catalogue
from agnostic_pta.verdict.nulls.leading import Leading, ln_ratio
from agnostic_pta.verdict.scan import pattern_weights

FINE_SKY, COARSE_SKY, FINELY_SEEN = 1024, 128, 2
"""Points on the sky: the first for so many of the leading envelopes, and the second for the others."""
PRESENCE = 0.6
"""The probability that a pulsar has its waveform in an incoherent event, unless they all do."""


def _ln_mean(ln_values: Array) -> Array:
    """Over the last axis, in single precision."""
    largest = ln_values.max(axis=-1)
    return largest + np.log(np.exp(np.maximum(ln_values - largest[..., None], -40)).mean(axis=-1))


def ln_mean_over_angle(xx: Array, xy: Array, yy: Array) -> Array:
    """ln of the mean of exp(n'Mn/2) over unit vectors n. The Bessel function in it is right to 5%."""
    x = np.sqrt((xx - yy) ** 2 + 4 * xy**2) / 4
    return (xx + yy) / 4 + x - np.log(1 + 2 * math.pi * x * (x + 0.16) / (x + 0.92)) / 2


def _product(rows: Array, matrix: Array) -> Array:
    """As one matrix product, and not one for each trial."""
    return (rows.reshape(-1, len(matrix)) @ matrix).reshape(*rows.shape[:-1], -1)


def _weighted(leading: Leading) -> Array:
    """(2, trials, envelopes, pulsars): their products with a pattern are the overlaps of a signal."""
    return np.moveaxis(leading.scores, 2, 0) * np.sqrt(leading.shares)


def _earth_terms(leading: Leading, sky: Array) -> tuple[Array, Array]:
    """ln B of a linearly polarised source, and of an unpolarised one. `sky` holds F₊ and F× by pulsar."""
    (plus, cross), weighted, snr_squared = sky, _weighted(leading), leading.snr_squared[..., None]
    of_plus, mixed, of_cross = (_product(leading.shares, part) for part in (plus**2, plus * cross, cross**2))
    slope = mixed / (of_plus + 1e-12)
    # The overlaps with two orthonormal combinations of the patterns.
    first = _product(weighted, plus)
    second = _product(weighted, cross) - slope * first
    first /= np.sqrt(of_plus + 1e-12)
    second /= np.sqrt(np.maximum(of_cross - slope * mixed, 1e-4 * of_cross) + 1e-12)

    xx, xy, yy = (x[0] * y[0] + x[1] * y[1] for x, y in ((first, first), (first, second), (second, second)))
    gain = snr_squared / (2 + snr_squared)
    linear = _ln_mean(ln_mean_over_angle(gain * xx, gain * xy, gain * yy)) - np.log1p(leading.snr_squared / 2)
    return linear, _ln_mean(ln_ratio(xx + yy, snr_squared / 2)) - np.log1p(leading.snr_squared / 4)


def _with_pulsar_terms(tones: Leading, sky: Array) -> Array:
    """ln B of tones, which are all on one axis."""
    (plus, cross), shares = sky, tones.shares[:, None]
    variance = tones.snr_squared[:, None, None] / 4 / (shares @ (plus**2 + cross**2) + 1e-12)
    left = 1 / (1 + variance * tones.shares[..., None] * (plus**2 + cross**2))
    own = (np.sum(tones.scores**2, axis=1)[:, None] @ (1 - left))[:, 0] / 2 + np.log(left).sum(axis=1)
    xx, xy, yy = ((variance * (shares @ (left * part)))[:, 0] for part in (plus**2, plus * cross, cross**2))
    x, y = (np.sqrt(variance) * (tones.scores * np.sqrt(shares) @ (left * part)) for part in sky)
    determinant = (1 + xx) * (1 + yy) - xy**2
    explained = (1 + yy) * np.sum(x**2, 1) - 2 * xy * np.sum(x * y, 1) + (1 + xx) * np.sum(y**2, 1)
    return _ln_mean(own + explained / determinant / 2 - np.log(determinant))


def _one_pattern(leading: Leading, weights: Array) -> Array:
    """ln B of one waveform, which the pulsars see with any column of `weights`."""
    overlaps, powers = _product(_weighted(leading), weights), _product(leading.shares, weights**2)
    return _ln_mean(ln_ratio(np.sum(overlaps**2, axis=0) / (powers + 1e-12), leading.snr_squared[..., None]))


def _free(leading: Leading) -> Array:
    """ln B of one waveform with normal weights."""
    expected = leading.snr_squared[..., None] * leading.shares
    x, y = np.moveaxis(leading.scores, 2, 0) * np.sqrt(expected / (1 + expected))
    products = (np.sum(part, axis=2) for part in (x * x, x * y, y * y))
    return ln_mean_over_angle(*products) - np.log1p(expected).sum(axis=2) / 2


def _incoherent(leading: Leading) -> Array:
    """ln B of a waveform of its own in each pulsar, or in some."""
    chi_squared, expected = np.sum(leading.scores**2, axis=2), leading.snr_squared[..., None] * leading.shares
    some = np.logaddexp(
        ln_ratio(chi_squared, expected / PRESENCE) + math.log(PRESENCE), math.log(1 - PRESENCE)
    )
    return np.logaddexp(ln_ratio(chi_squared, expected).sum(axis=2), some.sum(axis=2)) - math.log(2)


@dataclass(frozen=True, eq=False)
class Statistic:
    """Call it with the `Leading` envelopes of some trials."""

    sky: Array
    """(2, pulsars, points): F₊ and F×. The first points are a grid of their own."""
    dipoles: Array
    clock: Array
    ln_prior_odds: dict[str, float]

    @classmethod
    def of(cls, positions: Array, catalogue: Catalogue) -> Self:
        odds = {hypothesis.name: hypothesis.odds for hypothesis in catalogue.hypotheses}
        # The bank's priors give tones their share of all the envelopes, but pulsar terms have tones alone.
        odds["source with pulsar terms"] /= catalogue.shares()[catalogue.families.index(TONE)]
        odds["unpolarised source"] += odds.pop("elliptically polarised source")
        odds["dipole"] += odds.pop("rotating dipole")
        dipoles, clock = pattern_weights(DIPOLE, positions, COARSE_SKY), pattern_weights(CLOCK, positions, 1)
        ln_odds = {name: math.log(value) for name, value in odds.items()}
        return cls(pattern_weights(SOURCE, positions, FINE_SKY), dipoles[0], clock[0], ln_odds)

    def __call__(self, leading: Leading) -> Array:
        sources, rivals = (
            leading.ln_weights + ln_sum(np.array([self.ln_prior_odds[name] + side[name] for name in side]), 0)
            for side in (self.of_sources(leading), self.of_rivals(leading))
        )
        # An envelope that misses the waveform gives each pulsar another part of it, and so has no pattern.
        # Rivals count only as far as a source uses their envelope, or they would win by the bank's errors.
        rivals += sources - sources.max(axis=1, keepdims=True)
        return ln_sum(sources, 1) - np.logaddexp(0, ln_sum(rivals, 1))

    def of_sources(self, leading: Leading) -> dict[str, Array]:
        """Each hypothesis's ln B, by trial and envelope."""
        coarse_sky = self.sky[..., :COARSE_SKY]
        fine = _earth_terms(leading.at(np.s_[:, :FINELY_SEEN]), self.sky)
        coarse = _earth_terms(leading.at(np.s_[:, FINELY_SEEN:]), coarse_sky)
        linear, unpolarised = map(np.hstack, zip(fine, coarse, strict=True))
        with_terms, tones = np.full(linear.shape, LN_ZERO), np.nonzero(leading.is_tone)
        with_terms[tones] = _with_pulsar_terms(leading.at(tones), coarse_sky)
        return {
            "linearly polarised source": linear,
            "unpolarised source": unpolarised,
            "source with pulsar terms": with_terms,
        }

    def of_rivals(self, leading: Leading) -> dict[str, Array]:
        return {
            "clock": _one_pattern(leading, self.clock),
            "dipole": _one_pattern(leading, self.dipoles),
            "free": _free(leading),
            "incoherent": _incoherent(leading),
        }
