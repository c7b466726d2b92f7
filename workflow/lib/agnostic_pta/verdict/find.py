"""The verdict's statistic: the events and glitches in an array, and the odds of a source in each place.

Things are found one by one, loudest first, and stay in the model. Each is then weighed again beside the
others, so nothing that was decided early is decided for good.
"""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.inference.noise_posterior import Variances, fit_noise_posterior, noise_prior
from agnostic_pta.verdict.beside import beside
from agnostic_pta.verdict.catalogue import Catalogue
from agnostic_pta.verdict.chromatic import chromatic_glitches
from agnostic_pta.verdict.decide import LN_THRESHOLD
from agnostic_pta.verdict.effort import Effort, Goal
from agnostic_pta.verdict.envelopes import Envelopes
from agnostic_pta.verdict.features import CARRIER_SNR, Feature, count_glitching
from agnostic_pta.verdict.findings import Findings
from agnostic_pta.verdict.held import hold_event, hold_glitches, with_own_terms
from agnostic_pta.verdict.loud import COARSENED_SNR, LOUDEST_SNR, without_loud
from agnostic_pta.verdict.place import Evidence, Place
from agnostic_pta.verdict.steps import Remember, Steps
from agnostic_pta.verdict.weigh import products_under

logger = logging.getLogger(__name__)

MOST_WEIGHINGS = 40
"""Of the whole array, at one scale of its residuals."""
MOST_SCALES = 12
LEAST_HALF, LN_LEAST_OTHER_HALF = 0.25, 8.0
"""An event is tried as two if one pattern explains this share of its ln odds, and leaves this much."""


class _TooLoudError(Exception):
    def __init__(self, snr: float) -> None:
        self.snr = snr


class Sight(NamedTuple):
    """The strongest thing beside some features, and the typical noise that it leaves."""

    place: Place
    left: Variances
    beside: Sequence[Feature]


class _Search:
    """The state of `find` at one scale of the residuals."""

    def __init__(
        self,
        array: CompressedArray,
        envelopes: Envelopes,
        steps: Steps,
        loudest: float,
        removed: Sequence[Feature],
    ) -> None:
        """`removed` are louder features, which the array has lost. They may have further parts here."""
        self.removed = removed
        self.array, self.achromatic, self.envelopes = array, array.channel(0), envelopes
        self.steps, self.loudest, self.weighings = steps, loudest, 0
        self.features: list[Feature] = []
        self.chromatic: list[Feature] = []
        """These are in the noise of `array`."""
        self.noise = noise_prior(array, steps.catalogue.noise_priors, steps.rng())

    def goal(self, instead_of: Feature | None = None) -> Goal:
        """For the place of a feature, or for the rest."""
        ln_odds = (feature.place.ln_source_odds[0] for feature in self.features if feature is not instead_of)
        return Goal(self.steps.effort, tuple(ln_odds), loudest=self.loudest)

    def catalogue_beside(self, features: Sequence[Feature]) -> Catalogue:
        glitching = count_glitching([*self.removed, *self.chromatic, *features])
        return self.steps.catalogue.having_seen(glitching, len(self.array.pulsars))

    def weigh_beside(self, features: Sequence[Feature], again: Feature | None = None) -> Sight:
        (array, roots, lost, *_), catalogue = (
            beside(self.achromatic, features),
            self.catalogue_beside(features),
        )
        shared = (feature for feature in (*self.removed, *features) if feature.may_have_parts)
        parts = (catalogue.part_of(str(event.number), event.best_sample[0]) for event in shared)
        catalogue = replace(catalogue, hypotheses=(*catalogue.hypotheses, *parts))
        leads = again.place.leads(self.steps.rng()) if again else None
        goal = self.goal(again)._replace(is_first_sight=not again, leads=leads)
        weighing = self.steps.weigh(array, catalogue, self.envelopes, roots, self.noise, goal, lost)
        self.noise, self.weighings = weighing.noise, self.weighings + 1
        if not weighing.place:
            raise _TooLoudError(weighing.snr)
        logger.info("%s", _summary(weighing.place, array.names))
        return Sight(weighing.place, weighing.left, features)

    def feature(self, sight: Sight, best: Evidence | None) -> Feature:
        place = sight.place
        if best:
            noise = products_under(self.achromatic, sight.left)
            held = hold_event(best, place.weights(best), self.envelopes, noise, self.steps.rng())
        else:
            held = hold_glitches(place.glitches, place.glitching, self.envelopes, self.steps.rng())
        numbers = frozenset(feature.number for feature in sight.beside)
        found = Feature(self.steps.number(), place, best, place.glitching, held, sight.left, numbers)
        return replace(found, glitch_odds=self.catalogue_beside(sight.beside).glitch_odds)

    def found_in(self, sight: Sight) -> Feature | None:
        if not sight.place.holds_something:
            return None
        return self.feature(sight, sight.place.best if sight.place.holds_an_event else None)

    def as_two(self, sight: Sight) -> list[Feature]:
        """Two overlapping events look like one without a pattern. Returns them, if it is so."""
        place = sight.place
        if place.best.kind != "noise" or not place.of_kinds("source", "clock", "ephemeris"):
            return []
        half = place.best_of("source", "clock", "ephemeris")
        ln_whole, ln_half = (place.ln_plain_odds([evidence])[0] for evidence in (place.best, half))
        if not max(LN_THRESHOLD, LEAST_HALF * ln_whole) < ln_half < ln_whole - LN_LEAST_OTHER_HALF:
            return []
        first = self.feature(sight, half)
        second = self.weigh_beside([*self.features, first])
        other = second.place
        if not other.holds_an_event or other.best.kind in ("noise", "part"):
            return []
        ln_both = ln_half + other.ln_plain_odds([other.best])[0]
        logger.info("ln odds %.1f as one event, and %.1f as two", ln_whole, ln_both)
        if ln_both < ln_whole + LN_THRESHOLD:
            return []
        return [first, self.feature(second, other.best)]

    def weigh_again(self, old: Feature) -> None:
        """Beside the others. If its explanation stands, it keeps its number and its parts."""
        others = [feature for feature in self.features if feature is not old]
        new = self.found_in(self.weigh_beside(old.heeded(others), again=old))
        if new and new.explanation == old.explanation:
            self.features = [*others, replace(new, number=old.number, is_first_sight=False)]
        else:
            self.features = [feature for feature in others if feature.part_of != old.number]
            self.features += [replace(new, is_first_sight=False)] if new else []

    def settle(self) -> None:
        def is_stale(feature: Feature) -> bool:
            return feature.is_stale(self.features) or self.goal(feature).has_outgrown(feature.place)

        while self.weighings < MOST_WEIGHINGS and (stale := next(filter(is_stale, self.features), None)):
            self.weigh_again(stale)

    def take_chromatic_glitches(self, members: Iterable[int]) -> list[Feature]:
        members, found = [a for a in members if len(self.array.chromatic_indices(a)) > 1], list[Feature]()
        if not members:
            return found
        quiet, *_, mean, terms = beside(self.achromatic, self.features)
        self.noise = fit_noise_posterior(quiet, self.noise, quiet.no_signal()[None], self.steps.rng())
        for a in members:
            alone = self.array.select([a]).minus(mean[[a]])
            for held in (term for term in terms if a in term.own):
                alone = alone.with_noise({0: held.own[a]})
            steps = replace(self.steps, catalogue=self.catalogue_beside([*self.features, *found]))
            found += chromatic_glitches(a, alone, self.noise.of_one_pulsar(quiet, a), steps)
        for glitch in found:
            self.array = self.array.with_noise(glitch.held.own, glitch.chromatic_index)
        self.achromatic, self.chromatic = self.array.channel(0), self.chromatic + found
        return found

    def take(self, sight: Sight, room: int, least_snr: float) -> bool:
        """Add what the place holds to the model, if there is room for it. Returns whether it did."""
        new = self.found_in(sight) if self.weighings < MOST_WEIGHINGS else None
        room -= sum(feature.is_event for feature in self.features)
        if not new or (new.is_event and room < 1) or (self.features and np.linalg.norm(new.snrs) < least_snr):
            return False
        both = self.as_two(sight) if new.is_event and room > 1 else []
        self.features += both or [new]
        if both:  # The first was weighed as half of something else, and would leave a part of itself behind.
            self.settle()
        return True

    def run(self, room: int, least_snr: float) -> Place:
        """Find what is louder than `least_snr`, with up to `room` events. Returns the place of the rest."""
        self.take_chromatic_glitches(range(len(self.array.pulsars)))
        checked = set[int]()
        while True:
            if self.take(rest := self.weigh_beside(self.features), room, least_snr):
                continue
            numbers, of_rest = {feature.number for feature in self.features}, self.noise
            self.settle()
            self.noise = of_rest  # What was weighed again has left the noise of an array that still holds it.
            is_rough = self.weighings < MOST_WEIGHINGS and self.goal().has_outgrown(rest.place)
            if is_rough or numbers != {feature.number for feature in self.features}:
                continue
            # A louder achromatic feature may have hidden a chromatic glitch.
            new = [feature for feature in self.features if feature.number not in checked]
            carriers = {int(a) for feature in new for a in np.flatnonzero(feature.snrs > CARRIER_SNR)}
            changed = [glitch.pulsars[0] for glitch in self.take_chromatic_glitches(sorted(carriers))]
            if not changed:
                return rest.place
            checked |= numbers
            self.features = [
                replace(feature, is_outdated=bool(feature.snrs[changed].max() > CARRIER_SNR))
                for feature in self.features
            ]


def _summary(place: Place, names: Sequence[str]) -> str:
    if place.glitching:
        what = f"glitches in {', '.join(names[a] for a in place.glitching)}"
    else:
        carriers = ", ".join(names[a] for a in np.argsort(-place.best.snrs)[:3])
        what = f"{place.best.name}, mostly in {carriers}" if place.holds_an_event else "nothing more"
    shared, source = place.ln_odds(place.evidences)[0], place.ln_source_odds[0]
    return f"{what}; ln odds {shared:.1f} for something shared and {source:.1f} for a source"


def _without(array: CompressedArray, loud: Sequence[Feature], search: _Search) -> CompressedArray:
    """The array without the features that a search has found at another scale of its residuals."""
    array = with_own_terms(array, (feature.held.scaled(1 / feature.scale) for feature in loud))
    shared = [feature.best_sample for feature in loud if feature.is_event and len(feature.held.shared)]
    if not shared:
        return array
    weights, waveforms = map(np.vstack, zip(*shared, strict=True))
    return without_loud(array, weights, waveforms, search.noise, search.steps.rng())


def find(
    array: CompressedArray,
    catalogue: Catalogue,
    effort: Effort,
    most_events: int,
    seed: int,
    remember: Remember = lambda weighing: weighing(),
) -> Findings:
    """Find the events and glitches in an array on splines. The same arguments give the same findings."""
    steps, envelopes = Steps(catalogue, effort, seed, remember), Envelopes(array, catalogue.families)
    scale, scales, loud = 1.0, 0, list[Feature]()
    searched = dict[float, CompressedArray]()
    while True:
        scales += 1
        search = _Search(
            array.scaled(scale), envelopes, steps, LOUDEST_SNR if scales < MOST_SCALES else math.inf, loud
        )
        try:
            room = most_events - sum(feature.is_event for feature in loud)
            rest = search.run(room, least_snr=scale * LOUDEST_SNR if scale < 1 else 0)
        except _TooLoudError as too_loud:
            scale *= COARSENED_SNR / too_loud.snr
            continue
        searched[scale] = search.achromatic
        if scale == 1:
            break
        found = [replace(feature, scale=scale) for feature in search.features]
        array, scale, loud = _without(array, found, search), 1.0, loud + found

    glitches = (feature.held for feature in search.features if not feature.best)
    subtracted = sum(
        (feature.signal for feature in loud if feature.best and not feature.held.own), array.no_signal()
    )
    without_glitches = with_own_terms(search.achromatic, glitches).minus(-subtracted)
    features = [*loud, *search.features, *search.chromatic]
    left = beside(search.achromatic, search.features).array
    surely_left = beside(search.achromatic, [one for one in search.features if one.is_sure]).array
    return Findings(features, rest, left, search.noise, without_glitches, surely_left, searched)
