"""How precise the verdict's odds must be, and how much work may go into them."""

import math
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import error
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.verdict.decide import LN_DOUBT, LN_EVEN, LN_SURE, LN_THRESHOLD, SAFE_ERRORS, ln_any
from agnostic_pta.verdict.envelopes import Leads
from agnostic_pta.verdict.place import Place

SWEEPS_PER_ROUND = 1000
PRECISION_SCALE = 4.0
"""The error that ln odds may have grows with their distance from the thresholds, and doubles at this one."""
NEAR_THRESHOLD = 0.7
"""The factor on the error of odds that could lie on either side of a threshold."""
LN_USUAL_ODDS = math.log(0.1)
"""Of a source, in any array. Odds well below these add little to the total, and need no precision."""
TRUSTED_ESS_SHARE = 0.25
"""Of the samples that a source's position needs. An error from fewer cannot be trusted."""
TAIL_SAMPLES, WIDE_CORRECTION = 5, 0.25
"""Uneven corrections for the noise have a tail, which few samples miss without showing it in their error.
Where their ln has this variance, odds near the threshold need so many times the samples of a position."""
FIRST_SIGHT_ROUNDS = 3
"""What is found gets no more at first, since it is weighed again if anything else is found."""


class Effort(NamedTuple):
    error: float
    """That of ln odds at a threshold."""
    source_ess: float
    """The effective samples of a source's position."""
    most_rounds: int
    """In each weighing."""

    @classmethod
    def of(cls, sampler: SamplerSettings) -> "Effort":
        """The default sampler asks for an error of 0.16 and 95 samples, within 40 rounds."""
        root = math.sqrt(sampler.min_ess)
        return cls(5 / root, 3 * root, math.ceil(sampler.max_sweeps / SWEEPS_PER_ROUND))

    def is_within_error(self, ln_odds: Array, *thresholds: float, factor: float = 1.0) -> bool:
        """Whether the error is small enough, for the distance of these odds from the nearest threshold."""
        distance, spread = min(abs(ln_odds[0] - threshold) for threshold in thresholds), error(ln_odds)
        allowed = NEAR_THRESHOLD if SAFE_ERRORS * spread > distance else 1 + distance / PRECISION_SCALE
        return bool(spread < factor * allowed * self.error)


class Goal(NamedTuple):
    """What one weighing is for, and when it ends."""

    effort: Effort
    ln_other_odds: tuple[float, ...] = ()
    """Of a source, in the place of each thing that has been found."""
    is_first_sight: bool = False
    loudest: float = math.inf
    """If the best explanation's S/N exceeds this, the weighing ends at once."""
    leads: Leads | None = None
    """Where it must look, whatever the scan says."""

    def is_met(self, place: Place) -> bool:
        return self._knows_the_source(place) and self._knows_what_is_found(place)

    def has_outgrown(self, place: Place) -> bool:
        """Whether the place has met an easier goal, beside a source whose odds have since fallen."""
        lenient = self.effort._replace(error=2 * self.effort.error, source_ess=0)
        return place.is_precise and not self._replace(effort=lenient)._knows_the_source(place)

    def _knows_the_source(self, place: Place) -> bool:
        """Whether the place's error is small enough for its own odds of a source, and for the array's."""
        if not place.of_kinds("source"):
            return True
        others = max(float(ln_any(self.ln_other_odds)), LN_USUAL_ODDS)
        if others > LN_SURE:
            if not place.holds_an_event:
                return True
            others = LN_USUAL_ODDS  # An event's own odds are quoted too.
        total = ln_any([place.ln_source_odds, np.full_like(place.ln_source_odds, others)])
        is_known = self.effort.is_within_error(total, LN_DOUBT)
        if place.holds_something and place.ln_source_odds[0] > LN_USUAL_ODDS:
            is_known &= self.effort.is_within_error(place.ln_source_odds, LN_EVEN, LN_THRESHOLD)
        return is_known and self._has_enough_samples(place)

    def _has_enough_samples(self, place: Place) -> bool:
        """Of a source: for its position if it is likely, and otherwise for its error to be trusted."""
        wanted, ln_odds = self.effort.source_ess, place.ln_source_odds[0]
        if ln_odds < LN_USUAL_ODDS:
            return True
        count = sum(source.ln_weights.shape[1] for source in place.of_kinds("source"))
        unevenness = min(place.best_of("source").correction_variance / WIDE_CORRECTION, 1)
        if ln_odds < LN_SURE and count < unevenness * TAIL_SAMPLES * wanted:
            return False
        is_likely = place.holds_an_event and place.best.kind == "source"
        return place.source_ess >= wanted * (1 if is_likely else TRUSTED_ESS_SHARE)

    def _knows_what_is_found(self, place: Place) -> bool:
        """An event's odds are quoted. A first glitch's decide between `nothing` and `noise`."""
        if self.ln_other_odds and not place.holds_an_event:
            return True
        glitches = place.glitches.ln_odds
        options = glitches[:, glitches[0].argmax()], place.ln_odds(place.evidences)
        strongest = max(options, key=lambda ln_odds: ln_odds[0])
        strongest = place.ln_plain_odds(place.evidences) if place.holds_an_event else strongest
        return self.effort.is_within_error(strongest, LN_THRESHOLD, factor=2)

    def is_spent(self, place: Place) -> bool:
        is_enough = self.is_first_sight and place.holds_something and place.rounds >= FIRST_SIGHT_ROUNDS
        return is_enough or place.rounds >= self.effort.most_rounds
