"""The evidences for one further thing in some residuals, and the odds that follow from them.

Things that explain different features can all be there, and those that explain the same feature exclude one
another. So a signal s is discounted for each rival, by the rival's odds N and posterior signals y:

    (1 + N E[exp(-<s|y>)]) / (1 + N),

which is the rival's evidence without s over that with it. It is 1 for an unrelated rival.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import GROUPS, LN_ZERO, ess, ln_sum, normalised
from agnostic_pta.support.weights import resample
from agnostic_pta.verdict.catalogue import Kind
from agnostic_pta.verdict.decide import LN_EVEN, LN_THRESHOLD
from agnostic_pta.verdict.envelopes import Leads
from agnostic_pta.verdict.signals import EventSamples, GlitchSamples

LN_SAME_FEATURE = math.log(0.5)
"""A glitch and an event explain one feature if the glitch discounts the event by more than this."""
LEADS = 16


class Evidence(NamedTuple):
    """Of one hypothesis, with the noise integrated out."""

    name: str
    kind: Kind
    prior_odds: float
    samples: EventSamples
    ln_weights: Array
    """(replicates, samples). They add up to the odds against the noise without a further glitch."""
    ln_glitch_overlaps: Array
    """(samples, pulsars): ln E[exp(-<s|y>)], for the glitch y of each pulsar."""
    ln_rival_overlaps: Array
    """(samples,): the same for the shared hypotheses that are no source."""
    signal: Array
    """(pulsars, knots): the posterior mean."""
    snrs: Array
    """Of that mean, in each pulsar."""
    parent_ess: float
    """Of the draws from which the samples were resampled."""
    correction_variance: float
    """Of ln of the factor by which integrating the noise out has changed the samples' weights."""

    @property
    def ln_bayes_factor(self) -> Array:
        return ln_sum(self.ln_weights, axis=1) - math.log(self.prior_odds)


class GlitchEvidence(NamedTuple):
    """Of a glitch in each pulsar. Its parts are an `Evidence`'s, with a further axis for the pulsars."""

    samples: GlitchSamples
    ln_weights: Array
    signal: Array
    snrs: Array

    @property
    def ln_odds(self) -> Array:
        """(replicates, pulsars)."""
        return ln_sum(self.ln_weights, axis=1)


def ln_discount(ln_rival_odds: Array, ln_overlaps: Array) -> Array:
    """ln of the factor in this module's first lines. A rival never counts in a signal's favour."""
    return np.logaddexp(0, ln_rival_odds + np.minimum(ln_overlaps, 0)) - np.logaddexp(0, ln_rival_odds)


def beside_glitches(ln_weights: Array, ln_overlaps: Array, ln_glitch_odds: Array) -> Array:
    """An `Evidence`'s ln weights against noise that may have a further glitch in each pulsar."""
    return ln_weights + ln_discount(ln_glitch_odds[:, None], ln_overlaps).sum(axis=2)


@dataclass(frozen=True, eq=False)
class Place:
    """The explanations of the strongest thing in some residuals. All ln odds are jackknife replicates."""

    evidences: list[Evidence]
    glitches: GlitchEvidence
    rounds: int
    is_precise: bool = False

    def evidence(self, name: str) -> Evidence:
        return next(evidence for evidence in self.evidences if evidence.name == name)

    @cached_property
    def _ln_weights(self) -> dict[str, Array]:
        odds = self.glitches.ln_odds
        return {e.name: beside_glitches(e.ln_weights, e.ln_glitch_overlaps, odds) for e in self.evidences}

    def ln_weights(self, evidence: Evidence) -> Array:
        """(replicates, samples), against noise that may have a further glitch in each pulsar."""
        return self._ln_weights[evidence.name]

    def weights(self, evidence: Evidence) -> Array:
        return normalised(self.ln_weights(evidence)[0])

    def of_kinds(self, *kinds: Kind) -> list[Evidence]:
        """All of them, if no kind is given."""
        return [evidence for evidence in self.evidences if not kinds or evidence.kind in kinds]

    def ln_odds(self, evidences: list[Evidence]) -> Array:
        """For any of these, against noise that may have a further glitch in each pulsar."""
        return ln_sum(
            np.hstack([np.full((GROUPS + 1, 1), LN_ZERO), *map(self.ln_weights, evidences)]), axis=1
        )

    def ln_plain_odds(self, evidences: list[Evidence]) -> Array:
        """For any of these, against nothing at all."""
        return ln_sum(
            np.hstack([np.full((GROUPS + 1, 1), LN_ZERO), *(e.ln_weights for e in evidences)]), axis=1
        )

    def best_of(self, *kinds: Kind) -> Evidence:
        """The best hypothesis of the best of these kinds."""

        def rank(evidence: Evidence) -> tuple[float, float]:
            return self.ln_odds(self.of_kinds(evidence.kind))[0], self.ln_odds([evidence])[0]

        return max(self.of_kinds(*kinds), key=rank)

    @property
    def rivals(self) -> list[Evidence]:
        return [evidence for evidence in self.evidences if evidence.kind != "source"]

    @cached_property
    def best(self) -> Evidence:
        """A source only if it is more likely than all else together."""
        is_source = self.ln_source_odds[0] > LN_EVEN or not self.rivals
        return self.best_of("source") if is_source else self.best_of(*(rival.kind for rival in self.rivals))

    @cached_property
    def holds_an_event(self) -> bool:
        """Whether something shared reaches the threshold, and is not waiting for a louder glitch to go."""
        is_loudest = self.ln_plain_odds(self.evidences)[0] > self.glitches.ln_odds[0].max()
        return bool(is_loudest and self.ln_odds(self.evidences)[0] > LN_THRESHOLD)

    @cached_property
    def glitching(self) -> list[int]:
        """If it holds no event: the loudest glitch's pulsar, and those whose glitches coincide with it."""
        ln_odds = self.glitches.ln_odds[0]
        if self.holds_an_event or ln_odds.max() <= LN_THRESHOLD:
            return []
        is_taken = ln_odds == ln_odds.max()
        if self.evidences:
            rival = max(self.evidences, key=lambda evidence: ln_sum(evidence.ln_weights[0]))
            discounted = rival.ln_weights[0][:, None] + ln_discount(ln_odds, rival.ln_glitch_overlaps)
            is_same = ln_sum(discounted, axis=0) - ln_sum(rival.ln_weights[0]) < LN_SAME_FEATURE
            is_taken |= (ln_odds > LN_THRESHOLD) & is_same & is_same[ln_odds.argmax()]
        return np.flatnonzero(is_taken).tolist()

    def leads(self, rng: np.random.Generator) -> Leads:
        """A few envelopes of what it holds."""
        if not self.glitching:
            samples, chosen = self.best.samples, resample(self.weights(self.best), LEADS, rng)
            return Leads(samples.families[chosen], samples.envelopes[chosen])
        weights = normalised(self.glitches.ln_weights[0][:, self.glitching], axis=0)
        rows, columns = np.divmod(resample(weights.ravel() / weights.sum(), LEADS, rng), len(self.glitching))
        glitches, pulsars = self.glitches.samples, np.array(self.glitching)[columns]
        return Leads(glitches.families[rows, pulsars], glitches.envelopes[rows, pulsars])

    @property
    def holds_something(self) -> bool:
        return self.holds_an_event or bool(self.glitching)

    @cached_property
    def ln_source_weights(self) -> dict[str, Array]:
        """For each source hypothesis, (replicates, samples) against every explanation without a source.

        Where something is found, a source counts only in its stead. One beside it belongs to the next place.
        """
        glitch_odds, rival_odds = self.glitches.ln_odds, self.ln_odds(self.rivals)[:, None]
        is_taken = np.isin(np.arange(glitch_odds.shape[1]), self.glitching)
        weights = {}
        for source in self.of_kinds("source"):
            overlaps = np.where(is_taken, LN_ZERO, source.ln_glitch_overlaps)
            with_rivals = np.where(self.holds_something, LN_ZERO, source.ln_rival_overlaps)
            weights[source.name] = beside_glitches(source.ln_weights, overlaps, glitch_odds)
            weights[source.name] += ln_discount(rival_odds, with_rivals)
        return weights

    @cached_property
    def ln_source_odds(self) -> Array:
        """For a source here, against every other explanation and against nothing."""
        return ln_sum(
            np.hstack([np.full((GROUPS + 1, 1), LN_ZERO), *self.ln_source_weights.values()]), axis=1
        )

    @property
    def source_ess(self) -> float:
        """The effective number of samples of a source's posterior, before and after they were resampled."""
        source = self.best_of("source")
        return min(source.parent_ess, float(ess(np.hstack(list(self.ln_source_weights.values()))[0])))
