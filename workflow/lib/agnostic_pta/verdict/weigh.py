"""Every explanation of the strongest thing in some residuals, refined until its odds are precise.

The draws are made under a few fixed noises, the references: that of no event, and those that the leading
explanations leave. A slow signal can take the place of a pulsar's red noise or leave it be, and no one
reference proposes both.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.physics import Array
from agnostic_pta.core.products import InnerProducts, products_given_the_others, with_common
from agnostic_pta.inference.importance import error, ln_sum
from agnostic_pta.inference.noise_posterior import NoisePosterior, Variances, fit_noise_posterior
from agnostic_pta.verdict.batches import Integrand
from agnostic_pta.verdict.catalogue import Catalogue
from agnostic_pta.verdict.decide import LN_THRESHOLD
from agnostic_pta.verdict.effort import Goal
from agnostic_pta.verdict.envelopes import Envelopes, Leads
from agnostic_pta.verdict.event_sampler import EventSampler
from agnostic_pta.verdict.leaders import Leaders, leading_signals
from agnostic_pta.verdict.place import Place
from agnostic_pta.verdict.rounds import held_round, pooled, run_round
from agnostic_pta.verdict.signals import Signals, balanced, event_signals, glitch_signals

ENVELOPES_PER_ROUND, LATER_ROUNDS = 224, 2
"""A first round often suffices, and the later ones are larger by the second factor."""
ROUNDS_PER_NOISE = 2
"""So many rounds thin their states from the same draws of the noise."""
MOST_REFERENCES, MOST_CHANGES = 3, 5
MOST_RESTARTS = 2
"""So many times, a new reference discards the rounds before it."""
SAME_NOISE = 0.7
"""The scatter of ln Λ between two references, below which the second is not needed."""
LN_BEYOND_DOUBT = 30.0
"""An explanation with higher ln odds has no use for the noise of no event as a reference."""
LN_CORRELATED = 3.0
"""The ln odds for Hellings-Downs correlations from which a reference has them."""


class Weighing(NamedTuple):
    place: Place | None
    """None if the best explanation is louder than the goal allows."""
    noise: NoisePosterior
    left: Variances
    """The typical noise that the best explanation leaves."""
    snr: float
    """Of that explanation, under that noise."""


def products_under(array: CompressedArray, variances: Variances) -> InnerProducts:
    return InnerProducts.under(array, with_common(*variances))


class _Weigher:
    """The state of `weigh` while it runs."""

    def __init__(
        self, integrand: Integrand, noise: NoisePosterior, leads: Leads | None, rng: np.random.Generator
    ) -> None:
        self.rng, self.leads, self.samplers = rng, leads, [EventSampler(integrand, rng, leads)]
        """One for each reference. The last is nearest to the leading explanation's."""
        self.leaders, self.leader = Leaders(integrand.array.no_signal()[None], noise), 0
        self.is_correlated = np.zeros(1, bool)
        """For each of the leaders, whether the noise that it leaves is known to be correlated."""
        self.typical_signals, self.snr = self.leaders.signals, 0.0

    @property
    def integrand(self) -> Integrand:
        return self.samplers[-1].integrand

    @property
    def left(self) -> Variances:
        return self.leaders.noise.typical(self.integrand.array, self.leader)

    def follow(
        self, ln_odds: list[float], means: list[Array], ln_glitch_odds: Array, glitches: Array
    ) -> None:
        """Make sure that the draws of the noise cover the explanations that lead by these odds."""
        integrand, before = self.integrand, self.leaders
        signals = leading_signals(integrand.catalogue, ln_odds, means, ln_glitch_odds, glitches)
        self.leaders = before.covering(integrand, signals, self.rng)
        self.leader = self.leaders.nearest(integrand, signals[0])[0]
        if self.leaders is not before:
            self.is_correlated = self.is_correlated[
                [before.nearest(integrand, s)[0] for s in self.leaders.signals]
            ]

    def follow_signals(self, events: list[Signals], glitches: Signals) -> None:
        """Follow those that lead under the fixed noise."""
        ln_odds = [float(ln_sum(one.ln_weights)) for one in events]
        self.follow(ln_odds, [one.mean for one in events], ln_sum(glitches.ln_weights, axis=0), glitches.mean)

    def follow_place(self, place: Place) -> None:
        """Follow those that lead with the noise integrated out."""
        ln_odds = [place.ln_plain_odds([evidence])[0] for evidence in place.evidences]
        means = [evidence.signal for evidence in place.evidences]
        self.follow(ln_odds, means, place.glitches.ln_odds[0], place.glitches.signal)

    def signals(self, sampler: EventSampler, size: int) -> tuple[list[Signals], Signals]:
        events = event_signals(sampler.integrand, sampler.proposal, sampler.batches, size, self.rng)
        glitches = glitch_signals(sampler.batches[0], self.rng)
        ln_odds, ln_glitch_odds = (
            [ln_sum(one.ln_weights) for one in events],
            ln_sum(glitches.ln_weights, axis=0),
        )
        if events and max(ln_odds) > np.maximum(ln_glitch_odds, 0).sum() - 1:
            self.typical_signals = events[np.argmax(ln_odds)].signals[:32]
        else:
            self.typical_signals = glitches.signals * (ln_glitch_odds > 0)[:, None]
        return events, glitches

    def round(self, is_first: bool) -> Place:
        size = 1 if is_first else LATER_ROUNDS
        for sampler in self.samplers:
            sampler.draw(size * ENVELOPES_PER_ROUND // min(len(self.samplers), 2))
        each = [self.signals(sampler, size) for sampler in self.samplers]
        references = [sampler.integrand.noise for sampler in self.samplers]
        events = [balanced(same, references) for same in zip(*(events for events, _ in each), strict=True)]
        glitches = balanced([glitches for _, glitches in each], references)
        if is_first:
            self.follow_signals(events, glitches)
        place, ln_correlation_odds = run_round(self.integrand, events, glitches, self.leaders, self.rng)
        self.is_correlated = ln_correlation_odds > LN_CORRELATED
        return place

    def add_reference(self, loudest: float) -> bool:
        """Add the noise that the leading signal leaves, and return True, unless one like it is there."""
        array, signal, null = self.integrand.array, self.leaders.signals[self.leader], self.integrand.null
        if self.is_correlated[self.leader]:
            new = products_given_the_others(array, *self.left, signal)
        else:
            new = products_under(array, self.left) if self.leader else null
        self.snr = float(np.linalg.norm(new.snrs(signal)))
        noises = [new, *(sampler.integrand.noise for sampler in self.samplers)]
        ours, *theirs = (noise.ln_ratios(noise.whiten(self.typical_signals)).sum(axis=1) for noise in noises)
        if self.snr > loudest or np.std(ours - np.array(theirs), axis=1).min() < SAME_NOISE:
            return False
        # If correlations explain what had looked like an event, the peaks lie elsewhere.
        start = self.samplers[-1] if self.leader else None
        added = EventSampler(replace(self.integrand, noise=new), self.rng, self.leads, start)
        of_null = [one for one in self.samplers if one.integrand.noise is null]
        others = [one for one in self.samplers if one not in of_null]
        kept = of_null * (added.ln_best_odds < LN_BEYOND_DOUBT)
        self.samplers = [*kept, *others[::-1][: MOST_REFERENCES - 1 - len(kept)][::-1], added]
        return True


def _best_pooled(rounds: list[Place]) -> Place:
    """The mean of all the rounds, or of their later half if that is more precise.

    A draw from the prior that hits an unknown peak outweighs many rounds. The later ones know of that peak.
    """
    options = [pooled(rounds), *([pooled(rounds[len(rounds) // 2 :])] if len(rounds) > 3 else [])]
    return replace(min(options, key=lambda place: error(place.ln_source_odds)), rounds=len(rounds))


def weigh_under(
    noise: InnerProducts,
    array: CompressedArray,
    catalogue: Catalogue,
    envelopes: Envelopes,
    rng: np.random.Generator,
) -> Place:
    """One round, with the noise held."""
    integrand = Integrand(array, catalogue, envelopes, array.no_signals(), noise, noise)
    sampler = EventSampler(integrand, rng)
    sampler.draw(ENVELOPES_PER_ROUND)
    events = event_signals(integrand, sampler.proposal, sampler.batches, 1, rng)
    return held_round(integrand, events, glitch_signals(sampler.batches[0], rng))


def weigh(
    array: CompressedArray,
    catalogue: Catalogue,
    envelopes: Envelopes,
    others: Array,
    start: NoisePosterior,
    goal: Goal,
    rng: np.random.Generator,
    lost: Array | None = None,
) -> Weighing:
    """Weigh a further event in the array, with the `others` of an `Integrand` and their `lost` mean.

    `start` is any earlier posterior of the noise, which only saves time.
    """
    noise = fit_noise_posterior(array, start, array.no_signal()[None], rng)
    null = products_under(array, noise.typical(array))
    return weigh_fitted(Integrand(array, catalogue, envelopes, others, null, null, lost), noise, goal, rng)


def weigh_fitted(
    integrand: Integrand, noise: NoisePosterior, goal: Goal, rng: np.random.Generator
) -> Weighing:
    """`noise` is the posterior without the event, and the integrand's fixed noise is its typical one."""
    weigher = _Weigher(integrand, noise, goal.leads, rng)
    [sampler] = weigher.samplers
    weigher.snr = math.sqrt(2 * max(sampler.ln_best_odds, 0))
    if sampler.ln_best_odds > LN_THRESHOLD and weigher.snr <= goal.loudest:
        weigher.follow_signals(*weigher.signals(sampler, 1))
        weigher.add_reference(goal.loudest)
    rounds, changes = list[Place](), 0
    while weigher.snr <= goal.loudest:
        rounds.append(weigher.round(is_first=not rounds))
        weigher.follow_place(place := _best_pooled(rounds))
        is_changed = changes < MOST_CHANGES and weigher.add_reference(goal.loudest)
        changes += is_changed
        if is_changed and changes <= MOST_RESTARTS and len(rounds) <= ROUNDS_PER_NOISE:
            rounds = []
            continue
        if (goal.is_met(place) or goal.is_spent(place)) and weigher.snr <= goal.loudest:
            return Weighing(
                replace(place, is_precise=goal.is_met(place)),
                weigher.leaders.noise,
                weigher.left,
                weigher.snr,
            )
        for sampler in weigher.samplers[: len(weigher.samplers) - is_changed]:
            sampler.learn()
        if len(rounds) % ROUNDS_PER_NOISE == 0:
            weigher.leaders = weigher.leaders.redrawn(weigher.integrand, rng)
    return Weighing(None, weigher.leaders.noise, weigher.left, weigher.snr)
