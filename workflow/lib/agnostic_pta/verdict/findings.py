"""All that the search for events has found in an array, and the decision that follows from it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import error
from agnostic_pta.inference.noise_posterior import NoisePosterior
from agnostic_pta.verdict.decide import (
    LN_THRESHOLD,
    SAFE_ERRORS,
    Candidate,
    Decision,
    Where,
    decide,
    is_tested,
)
from agnostic_pta.verdict.features import Feature
from agnostic_pta.verdict.place import Place


class Findings(NamedTuple):
    features: list[Feature]
    rest: Place
    """Of whatever is left."""
    left: CompressedArray
    """The achromatic array beside all the features."""
    noise: NoisePosterior
    """Of that array."""
    without_glitches: CompressedArray
    """The achromatic array with its glitches in the noise, and its events still in the residuals."""
    surely_left: CompressedArray
    """As `left`, but beside those features alone that are sure."""

    @property
    def places(self) -> list[Place]:
        """All in which a source could be. The last is that of what is left."""
        return [*(feature.place for feature in self.features if not feature.chromatic_index), self.rest]

    @property
    def signal(self) -> Array:
        """The posterior mean of all the events."""
        return sum((feature.signal for feature in self.features if feature.best), self.left.no_signal())

    def further_parts(self, event: Feature) -> Array:
        """The posterior mean of what an event has beyond its own signal."""
        parts = (part.signal for part in self.features if part.part_of == event.number)
        return sum(parts, self.left.no_signal())

    @property
    def decision(self) -> Decision:
        shown = {one.place: one.shown_snrs for one in self.features if one.shown_snrs is not None}
        return decision_of(self.places, bool(self.features), shown)


def _candidate(place: Place, where: Where, snrs: Array | None = None) -> Candidate:
    # An error from one round cannot show what its proposal has missed.
    margin = SAFE_ERRORS * error(place.ln_source_odds) if place.rounds > 1 else math.inf
    snrs = place.best_of("source").snrs if snrs is None else snrs
    return Candidate(place.ln_source_odds[0], 0 if place.is_precise else margin, is_tested(snrs), where)


def decision_of(places: list[Place], found_something: bool, shown: Mapping[Place, Array] = {}) -> Decision:
    """`shown` has the S/N by pulsar of the sources that were weighed at another scale."""
    *listed, rest = places
    candidates = [_candidate(place, "listed", shown.get(place)) for place in listed]
    candidates.append(_candidate(rest, "beyond the list" if rest.holds_something else "rest"))
    # A shared event and a few weak glitches can explain one feature so alike that neither is listed.
    return decide(candidates, found_something or rest.ln_plain_odds(rest.evidences)[0] > LN_THRESHOLD)
