"""The data and the noise with which one candidate is tested."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.physics import Array
from agnostic_pta.inference.noise_posterior import NoisePosterior, Variances, fit_noise_posterior
from agnostic_pta.verdict.beside import beside
from agnostic_pta.verdict.envelopes import Envelopes
from agnostic_pta.verdict.features import Feature
from agnostic_pta.verdict.findings import Findings
from agnostic_pta.verdict.held import hold_in_every_pulsar
from agnostic_pta.verdict.place import Place


class Data(NamedTuple):
    array: CompressedArray
    """With the other events and the loud glitches in its model. Faint glitches stay in its residuals."""
    noise: NoisePosterior


class View(NamedTuple):
    with_candidate: Data
    """Its noise is fitted as if there were no source."""
    without_candidate: Data | None
    """None for a candidate that is too faint to be listed, and so to be taken out."""
    blind: Variances
    """The noise beside a waveform like the candidate's in every pulsar. Noise that was fitted beside the
    source itself would be quietest in the pulsars that agree with its direction."""
    source: Array
    """The Earth term of the source's weightiest sample."""


def _beside(found: Findings, features: Iterable[Feature]) -> CompressedArray:
    """The array without the loud things, beside these of the others."""
    present = [one for one in features if one.scale == 1 and not one.chromatic_index]
    return beside(found.searched[1], present).array


def _apart_from(found: Findings, candidate: Feature, others: Iterable[Feature]) -> CompressedArray:
    """The array in which the candidate was found, at its scale and without the other things.

    Their means are those beside the candidate. Fitted by themselves, they would take a part of it.
    """
    array = found.searched[candidate.scale]
    for other in (one for one in others if one.scale >= candidate.scale and not one.chromatic_index):
        array = array.with_noise(other.held.scaled(candidate.scale / other.scale).own)
        array = array.minus(candidate.scale * other.signal) if len(other.held.shared) else array
    return array


def _held(features: Iterable[Feature]) -> list[Feature]:
    return [one for one in features if one.best or one.is_loud]


def view_of(found: Findings, place: Place, envelopes: Envelopes, rng: np.random.Generator) -> View:
    """Of the source in one of the findings' places."""
    source = place.best_of("source")
    weights = place.weights(source)
    earth_term = source.samples.weights[weights.argmax()].T @ source.samples.waveforms[weights.argmax()]
    candidate = next((one for one in found.features if one.place is place), None)
    if not candidate:
        return View(
            Data(_beside(found, _held(found.features)), found.noise),
            None,
            found.noise.typical(found.left),
            earth_term,
        )

    def refitted(array: CompressedArray) -> NoisePosterior:
        return fit_noise_posterior(array, found.noise, array.no_signal()[None], rng)

    own = [one for one in found.features if candidate.number in (one.number, one.part_of)]
    others = [one for one in found.features if one not in own]
    alone = _apart_from(found, candidate, others)
    blind = alone.with_noise(hold_in_every_pulsar(source, weights, envelopes, rng).own)
    return View(
        Data(_apart_from(found, candidate, _held(others)), refitted(alone)),
        Data(_beside(found, _held(others) + own).scaled(candidate.scale), found.noise),
        refitted(blind).typical(blind),
        earth_term,
    )
