"""From a round of importance samples to a few weighted signals of every hypothesis, and of every glitch."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from agnostic_pta.core.event_waveforms import draw_coefficients, draw_free_weights, draw_standard_normal
from agnostic_pta.core.physics import Array
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.inference.importance import GROUPS, Indices, ess, ln_sum, normalised, resample_in_groups
from agnostic_pta.verdict.batches import Batch, Integrand, Proposal

SIGNALS, SOURCE_SIGNALS = 56, 160
"""The sources share the first number by their odds, as do their rivals. A likely source gets the second."""
GLITCH_SIGNALS = 24
EMPHASIS, MOST_EMPHASISED = 0.25, 10.0
"""Draws are resampled with a further factor of Λ to the first power, for ln Λ up to the second. Noise that
has absorbed a part of a signal gives way to it, so the correction is largest where a signal fits best."""
HOPELESS = 20
"""A side whose ln odds under fixed noise lag by more than this gets a signal for each group, and no more."""


class EventSamples(NamedTuple):
    """Weighted samples of one hypothesis, with one in each row. They take turns between the groups."""

    families: Indices
    envelopes: Array
    """Points of the unit cube."""
    patterns: Array
    """The hypothesis's `event_parameters`."""
    weights: Array
    """(samples, shared waveforms, pulsars), in s."""
    own: Array
    """(samples, pulsars): the variance in s² of each pulsar's own waveform, or 0 where that is absent."""
    waveforms: Array
    """(samples, shared waveforms, knots)."""


class GlitchSamples(NamedTuple):
    """Weighted samples of a glitch in each pulsar, by sample and pulsar."""

    families: Indices
    envelopes: Array
    amplitudes: Array


Samples = TypeVar("Samples", bound=EventSamples | GlitchSamples)


def joined(samples: Sequence[Samples]) -> Samples:
    return type(samples[0])(*map(np.concatenate, zip(*samples, strict=True)))


class Signals(NamedTuple):
    """Under fixed noise."""

    samples: EventSamples | GlitchSamples
    signals: Array
    """(samples, pulsars, knots)."""
    with_others: Array
    """The same, with the change that each brings about in the other events."""
    ln_weights: Array
    """They add up to the odds: of the hypothesis, or of a glitch in each pulsar."""
    parent_ess: Array
    """Of the draws from which they were resampled."""

    @property
    def mean(self) -> Array:
        weights = normalised(self.ln_weights, axis=0)
        return np.einsum("n...,n...k->...k", weights.reshape(len(weights), -1), self.with_others)


def _by_turns(ln_weights: Array) -> Array:
    """From (envelopes, draws, ...) to (envelopes × draws, ...), in which the groups still take turns."""
    return (
        ln_weights.reshape(-1, GROUPS, *ln_weights.shape[1:])
        .swapaxes(1, 2)
        .reshape(-1, *ln_weights.shape[2:])
    )


def _envelope_and_draw(chosen: Indices, each: int) -> tuple[Indices, Indices]:
    """The inverse of `_by_turns`."""
    turn, group = np.divmod(chosen, GROUPS)
    return turn // each * GROUPS + group, turn % each


def _event_signals(
    integrand: Integrand,
    proposal: Proposal,
    batches: list[Batch],
    h: int,
    count: int,
    rng: np.random.Generator,
) -> Signals:
    parents = [_by_turns(batch.pairs[h].ln_weights) for batch in batches]
    emphasis = EMPHASIS * np.concatenate([_by_turns(batch.pairs[h].ln_ratios) for batch in batches]).clip(
        0, MOST_EMPHASISED
    )
    chosen, ln_weights = resample_in_groups(np.concatenate(parents) + emphasis, count, rng)
    ln_weights = ln_weights - emphasis[chosen]
    places, parts = [], []
    for batch, parent in zip(batches, parents, strict=True):
        places.append(np.flatnonzero((chosen >= 0) & (chosen < len(parent))))
        if len(places[-1]):
            which, draw = _envelope_and_draw(chosen[places[-1]], batch.pairs[h].numbers.shape[1])
            parts.append(_batch_signals(integrand, proposal, batch, h, which, draw, rng))
        chosen = chosen - len(parent)
    order = np.argsort(np.concatenate(places))
    *samples, signals, with_others = (np.concatenate(part)[order] for part in zip(*parts, strict=True))
    return Signals(EventSamples(*samples), signals, with_others, ln_weights, ess(np.concatenate(parents)))


def _batch_signals(
    integrand: Integrand,
    proposal: Proposal,
    batch: Batch,
    h: int,
    which: Indices,
    draws: Indices,
    rng: np.random.Generator,
) -> tuple[np.ndarray, ...]:
    """The parts of `EventSamples`, and then the two kinds of `Signals`, for these envelopes and patterns."""
    pairs, products = batch.pairs[h], batch.products.products[which]
    numbers = pairs.numbers[which, draws]
    cube, unit = (
        pairs.patterns.cube[numbers],
        pairs.patterns.couplings.for_envelope(batch.products.has_past).at(numbers),
    )
    if proposal.patterns[h].has_free_weights:
        seen, drawn = draw_free_weights(products, pairs.waveforms[which, draws], rng)
    else:
        powers = np.sum(unit.variances * batch.products.powers[which], axis=1)
        seen = unit.times(integrand.catalogue.snr(cube[:, 0]) / np.sqrt(powers))
        drawn = draw_coefficients(products, seen, rng)
    functions = batch.functions[which]
    used = functions.shape[1]
    signals = drawn.whole[..., :used].astype(np.float32) @ functions
    moved = np.tensordot(drawn.others[:, : len(integrand.spread)], integrand.spread, 1)
    return (
        *(batch.families[which], batch.cube[which], proposal.patterns[h].parameters(cube)),
        *(seen.weights, seen.own * drawn.is_present, drawn.shared[..., :used].astype(np.float32) @ functions),
        *(signals, signals + moved.astype(np.float32)),
    )


def event_signals(
    integrand: Integrand, proposal: Proposal, batches: list[Batch], size: int, rng: np.random.Generator
) -> list[Signals]:
    """For each hypothesis. Most go to those that are in play, and `size` multiplies their usual number."""
    hypotheses = integrand.catalogue.hypotheses
    ln_odds = np.array(
        [ln_sum(np.array([ln_sum(b.pairs[h].ln_weights) for b in batches])) for h in range(len(hypotheses))]
    )
    is_source, counts = (
        np.array([h.kind == "source" for h in hypotheses], bool),
        np.ones(len(hypotheses), int),
    )
    for side in (is_source, ~is_source):
        if side.any() and ln_odds[side].max() > ln_odds.max() - HOPELESS:
            total = (
                SOURCE_SIGNALS
                if side is is_source and ln_odds[side].max() > max(0, ln_odds.max() - 1)
                else SIGNALS
            )
            counts[side] = np.ceil(min(size * total, SOURCE_SIGNALS) * normalised(ln_odds[side] / 2) / GROUPS)
    return [_event_signals(integrand, proposal, batches, h, GROUPS * n, rng) for h, n in enumerate(counts)]


def glitch_signals(batch: Batch, rng: np.random.Generator) -> Signals:
    """Of a batch of localised envelopes. Each signal has an independent glitch in every pulsar."""
    parent, m = _by_turns(batch.ln_glitch_weights), batch.products.size
    chosen, ln_weights = resample_in_groups(parent, GLITCH_SIGNALS, rng)
    (which, strength), pulsars = (
        _envelope_and_draw(chosen, batch.glitch_snrs.shape[1]),
        np.arange(chosen.shape[1]),
    )
    amplitudes = batch.glitch_snrs[which, strength] / np.sqrt(batch.products.powers[which, pulsars])
    products, scale = batch.products.products[which, pulsars], amplitudes[..., None, None]
    drawn = (
        scale
        * draw_standard_normal(scale**2 * products[..., :m, :], scale * products[..., -1, :, None], rng)[0]
    )
    functions = batch.functions[which]
    signals = (drawn.swapaxes(2, 3)[..., : functions.shape[2]].astype(np.float32) @ functions)[:, :, 0]
    samples = GlitchSamples(batch.families[which], batch.cube[which], amplitudes)
    return Signals(samples, signals, signals, ln_weights, ess(parent.T))


def balanced(parts: Sequence[Signals], references: Sequence[InnerProducts]) -> Signals:
    """Signals that were drawn under each of these noises, as one sample under the last.

    Their weights follow the balance heuristic of multiple importance sampling.
    """
    if len(parts) == 1:
        return parts[0]
    signals, with_others = (
        np.concatenate([getattr(p, name) for p in parts]) for name in ("signals", "with_others")
    )
    ln_ratios = np.array([noise.ln_ratios(noise.whiten(with_others)) for noise in references])
    ln_ratios = ln_ratios if isinstance(parts[0].samples, GlitchSamples) else ln_ratios.sum(axis=2)
    ln_odds = np.array([ln_sum(part.ln_weights, axis=0) for part in parts])
    ln_shares = np.concatenate([part.ln_weights - total for part, total in zip(parts, ln_odds, strict=True)])
    ln_weights = ln_shares + ln_ratios[-1] - ln_sum(ln_ratios - ln_odds[:, None], axis=0)
    parent_ess = np.sum([part.parent_ess for part in parts], axis=0)
    return Signals(joined([part.samples for part in parts]), signals, with_others, ln_weights, parent_ess)
