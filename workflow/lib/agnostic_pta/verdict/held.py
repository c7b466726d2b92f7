"""What has been found, as Gaussian terms that stay in the model while other things are weighed.

A term's covariance is the prior of its waveforms, averaged over the posterior of its parameters. So the
waveforms remain free, and can give way to a better explanation.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.events import shared_roots
from agnostic_pta.core.orbits import EARTH_FUNCTIONS
from agnostic_pta.core.physics import Array
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.inference.importance import Indices, normalised
from agnostic_pta.support.weights import resample
from agnostic_pta.verdict.envelopes import Envelopes
from agnostic_pta.verdict.place import Evidence, GlitchEvidence

SAMPLES = 16
MOST_SHARED, LEAST_SNR_SQUARED = 16, 0.5
"""A shared term keeps up to so many of its principal signals: those whose S/N² is expected to exceed this."""


class Held(NamedTuple):
    """Roots of a covariance: signals whose amplitudes are standard normal."""

    shared: Array
    """(signals, pulsars, knots)."""
    own: dict[int, Array]
    """By the number of a pulsar, (signals, knots)."""

    def scaled(self, factor: float) -> "Held":
        return Held(factor * self.shared, {a: factor * roots for a, roots in self.own.items()})


def _principal(roots: Array, noise: InnerProducts) -> Array:
    whitened = noise.whiten(roots).reshape(len(roots), -1)
    powers, rotations = np.linalg.eigh((whitened @ whitened.T).astype(float))
    kept = rotations[:, -MOST_SHARED:][:, powers[-MOST_SHARED:] > LEAST_SNR_SQUARED]
    return np.tensordot(kept.T.astype(np.float32), roots, 1).astype(float)


def _few_envelopes(
    evidence: Evidence, weights: Array, envelopes: Envelopes, rng: np.random.Generator
) -> tuple[Indices, list[Array]]:
    """The numbers of a few samples, and their functions, each times the root of its weight."""
    samples = evidence.samples
    chosen, counts = np.unique(resample(weights, SAMPLES, rng), return_counts=True)
    return chosen, [
        np.sqrt(count / SAMPLES) * envelopes.functions(samples.families[i], samples.envelopes[i, None])[0]
        for i, count in zip(chosen, counts, strict=True)
    ]


def hold_event(
    evidence: Evidence, weights: Array, envelopes: Envelopes, noise: InnerProducts, rng: np.random.Generator
) -> Held:
    """`weights` are those of the evidence's samples. The posterior mean is among the roots."""
    samples, (chosen, functions) = evidence.samples, _few_envelopes(evidence, weights, envelopes, rng)
    shared = [
        shared_roots(
            samples.weights[i], own[:EARTH_FUNCTIONS] if envelopes.has_past(samples.families[i]) else own
        )
        for i, own in zip(chosen, functions, strict=True)
    ]
    own = {
        int(a): np.vstack([evidence.signal[a], *map(np.multiply, np.sqrt(samples.own[chosen, a]), functions)])
        for a in np.flatnonzero(samples.own[chosen].any(axis=0))
    }
    roots = np.concatenate([evidence.signal[None] * (not own), *shared])
    return Held(_principal(roots, noise), own)


def hold_in_every_pulsar(
    evidence: Evidence, weights: Array, envelopes: Envelopes, rng: np.random.Generator
) -> Held:
    """As `hold_event`, but each pulsar has a waveform of its own, of the event's rms size."""
    samples, (chosen, functions) = evidence.samples, _few_envelopes(evidence, weights, envelopes, rng)
    variances = np.mean(np.sum(samples.weights[chosen] ** 2, axis=1) + samples.own[chosen], axis=1)
    roots = np.vstack(list(map(np.multiply, np.sqrt(variances), functions)))
    return Held(np.zeros((0, *evidence.signal.shape)), dict.fromkeys(range(len(evidence.signal)), roots))


def hold_glitches(
    glitches: GlitchEvidence, pulsars: Iterable[int], envelopes: Envelopes, rng: np.random.Generator
) -> Held:
    (families, cube, amplitudes), own = glitches.samples, {}
    for a in pulsars:
        chosen = resample(normalised(glitches.ln_weights[0, :, a]), SAMPLES, rng)
        functions = (
            amplitudes[i, a] * envelopes.functions(families[i, a], cube[i, a, None])[0] for i in chosen
        )
        own[a] = np.vstack([glitches.signal[a], np.vstack(list(functions)) / np.sqrt(SAMPLES)])
    return Held(np.zeros((0, *glitches.signal.shape)), own)


def with_own_terms(array: CompressedArray, terms: Iterable[Held]) -> CompressedArray:
    """The array with the pulsars' own parts of these terms in its noise."""
    for term in terms:
        array = array.with_noise(term.own)
    return array
