"""The few peaks of a bank that are likeliest to be shared, once the pulsars' glitches have had their due."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import Indices
from agnostic_pta.verdict.nulls.bank import Bank, Peaks
from agnostic_pta.verdict.place import ln_discount
from agnostic_pta.verdict.scan import SNR_SQUARED

LEADING = 12
MOST_SNR = 4.0
"""The bank and the grids are accurate to about a quarter. So a pulsar that would see the loudest peak with
more than this S/N, if its weight were the rms one, has its residuals scaled down. The others lose nothing."""


class Leading(NamedTuple):
    """The first axis is of trials, and the second of envelopes, likeliest first."""

    scores: Array
    """(..., 2, pulsars)."""
    shares: Array
    """(..., pulsars)."""
    snr_squared: Array
    """What the scores suggest, and at least that of an event near the threshold."""
    ln_weights: Array
    """Of the prior of the envelope and of that S/N, discounted for the glitches that explain the same."""
    is_tone: NDArray[np.bool_]

    def at(self, index: Any) -> "Leading":
        """Those of the trials and envelopes that this index selects."""
        parts: tuple[Any, ...] = self
        return Leading(*(part[index] for part in parts))

    def scrambled(self, orders: Indices, signs: Array) -> "Leading":
        """Of one trial, with its pulsars in each of these orders and with these signs."""
        scores, shares = (np.moveaxis(part[0][..., orders], -2, 0) for part in self[:2])
        copies = self.at(np.zeros(len(orders), int))
        return copies._replace(scores=scores * signs[:, None, None], shares=shares)


def ln_ratio(chi_squared: Array, snr_squared: Array) -> Array:
    """ln Λ of two functions with normal amplitudes, which together have this expected S/N²."""
    return chi_squared / 2 * snr_squared / (2 + snr_squared) - np.log1p(snr_squared / 2)


def _ln_snr_prior(snr_squared: Array) -> Array:
    """Of a factor of e in S/N, where the prior goes as 1/ρ² from about 4."""
    return math.log(4) - np.log(snr_squared) / 2


def _ln_glitch_odds(chi_squared: Array, ln_prior_odds: Array) -> Array:
    snr_squared = np.maximum(chi_squared, SNR_SQUARED / 2)
    return ln_prior_odds + _ln_snr_prior(snr_squared) + ln_ratio(chi_squared, snr_squared)


def _ln_discounts(bank: Bank, peaks: Peaks, glitches: Peaks) -> Array:
    """(trials, regions, pulsars): for a pulsar's likeliest glitch, or for one of the peak's own envelope."""
    (n_trials, n_pulsars), size = glitches.numbers.shape, bank.directions.shape[2]
    signals = (glitches.scores[:, :, None] @ bank.directions[glitches.numbers])[:, :, 0]
    matches = bank.directions[peaks.numbers].reshape(n_trials, -1, size) @ signals.swapaxes(1, 2)
    chi_squared = np.sum(peaks.scores**2, axis=2)
    # A glitch can take no more from a peak than all that its pulsar gives to it.
    overlaps = np.minimum(np.sum(matches.reshape(peaks.scores.shape) * peaks.scores, axis=2), chi_squared / 2)
    priors = bank.ln_glitch_odds[glitches.numbers, np.arange(n_pulsars)]
    likeliest = _ln_glitch_odds(np.sum(glitches.scores**2, axis=2), priors)
    own = _ln_glitch_odds(chi_squared, bank.ln_glitch_odds[peaks.numbers])
    return np.minimum(ln_discount(likeliest[:, None], -overlaps), -np.maximum(own, 0))


def leading(bank: Bank, scores: Array) -> Leading:
    """For these `Bank.scores`."""
    peaks, glitches = bank.peaks(scores)
    powers, trials = np.sum(peaks.scores**2, axis=(2, 3)), np.arange(len(peaks.numbers))[:, None]
    loudest = trials, powers.argmax(axis=1)[:, None]
    kept = 1 / np.hypot(1, powers[loudest][..., None] * bank.shares[peaks.numbers[loudest]] / MOST_SNR**2)
    peaks = peaks._replace(scores=peaks.scores * np.sqrt(kept)[:, :, None])
    glitches = glitches._replace(scores=glitches.scores * np.sqrt(kept).swapaxes(1, 2))

    shares, chi_squared = bank.shares[peaks.numbers] * kept, np.sum(peaks.scores**2, axis=2)
    shares /= shares.sum(axis=2, keepdims=True) + 1e-30
    snr_squared = np.maximum(np.sum(chi_squared - 2 * kept, axis=2), SNR_SQUARED)
    ln_weights = bank.ln_priors[peaks.numbers] + _ln_snr_prior(snr_squared)
    ln_weights += _ln_discounts(bank, peaks, glitches).sum(axis=2)

    ln_odds = ln_weights + ln_ratio(chi_squared, snr_squared[..., None] * shares).sum(axis=2)
    best = trials, np.argsort(-ln_odds)[:, :LEADING]
    parts = peaks.scores, shares, snr_squared, ln_weights, bank.is_tone[peaks.numbers]
    return Leading(*parts).at(best)
