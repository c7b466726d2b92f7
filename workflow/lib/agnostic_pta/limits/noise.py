"""The states of the noise that limits sum over.

Noise that was fitted without a signal has absorbed any that is there. So the states also cover the noise
that is left by the few shapes to which it gives way most.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.parameters import Priors
from agnostic_pta.core.physics import Array
from agnostic_pta.core.products import InnerProducts, with_common
from agnostic_pta.inference.importance import GROUPS, ln_sum
from agnostic_pta.inference.noise_posterior import (
    NoisePosterior,
    NoiseStates,
    Variances,
    fit_noise_posterior,
    null_posterior,
)
from agnostic_pta.limits.products import PulsarShapes
from agnostic_pta.settings.sampler import SamplerSettings

COMMON_STATES, OWN_STATES = 16, 32
CANDIDATES, QUIETER = 6, 0.1
"""So many shapes of a family fit best under the typical noise, and so many under this share of it."""
MOST_SIGNALS, SAME_SIGNAL = 2, 3.5
"""The second is the S/N of the difference between two signals that leave the same noise."""
MOST_DOUBLINGS = 4


def _effort(sampler: SamplerSettings) -> float:
    """Limits are as precise as the sampler is asked to be, within its budget."""
    doublings = math.log2(min(sampler.min_ess, sampler.max_sweeps) / SamplerSettings().min_ess)
    return float(2 ** np.clip(round(doublings), -MOST_DOUBLINGS, MOST_DOUBLINGS).astype(float))


def _loudest_fits(array: CompressedArray, noise: Variances, families: Sequence[Array]) -> Array:
    """(signals, pulsars, columns): a few shapes, each with the amplitudes that fit each pulsar best."""
    signals = []
    for shapes in families:
        each = [
            PulsarShapes(pulsar, shapes).under(np.array([own, QUIETER * own]))
            for pulsar, own in zip(array.pulsars, with_common(*noise), strict=True)
        ]
        fits = np.array([products.best_fits for products in each])
        chi_squared = np.einsum("aisr,aisr->sr", fits, [products.overlaps for products in each])
        loudest = np.unique(np.argsort(-chi_squared)[:, :CANDIDATES])
        amplitudes = fits[:, : shapes.shape[1], 0, loudest]
        signals.append(np.einsum("air,rik->rak", amplitudes, shapes[loudest]))
    return np.concatenate(signals)


def _covering(
    array: CompressedArray, null: NoisePosterior, families: Sequence[Array], rng: np.random.Generator
) -> NoisePosterior:
    noise, covered = null, array.no_signal()[None]
    held = InnerProducts.under(array, with_common(*null.typical(array)))
    for _ in range(MOST_SIGNALS):
        signals, states = _loudest_fits(array, noise.typical(array, -1), families), NoiseStates.of(noise, rng)
        each = states.ln_likelihoods(array, signals)[:, 0]
        ln_marginals = ln_sum(each.sum(axis=0) + states.common.ln_weights[:, None], axis=0)
        signal = signals[np.argmax(ln_marginals - held.ln_ratios(held.whiten(signals)).sum(axis=1))]
        if np.linalg.norm(held.snrs(covered[-1] - signal)) < SAME_SIGNAL and len(covered) > 1:
            break
        covered = np.concatenate([covered, signal[None]])
        noise = fit_noise_posterior(array, noise, covered, rng)
    return noise


class LimitNoise(NamedTuple):
    array: CompressedArray
    states: NoiseStates
    typical: Variances
    """Without a signal."""
    correlated_columns: int
    """Of the common process, from the first. It is 0 for an uncorrelated one."""
    effort: float
    """The factor on the usual work for a limit, a power of 2."""

    @classmethod
    def of(
        cls,
        array: CompressedArray,
        priors: Priors,
        is_correlated: bool,
        families: Sequence[Array],
        sampler: SamplerSettings,
        rng: np.random.Generator,
    ) -> Self:
        """For these families of shapes."""
        null = null_posterior(array, priors, rng)
        noise = _covering(array, null, families, rng)
        own = [population.thinned(OWN_STATES, rng) for population in noise.own]
        effort, columns = _effort(sampler), null.correlated_columns(array) if is_correlated else 0
        common = noise.common.thinned(round(COMMON_STATES * math.sqrt(max(effort, 1)) / GROUPS) * GROUPS, rng)
        return cls(array, NoiseStates(common, own), null.typical(array), columns, effort)
