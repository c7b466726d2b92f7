"""From findings to a decision, by way of the false-alarm probability of each source that could matter."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from agnostic_pta.inference.importance import error
from agnostic_pta.settings.verdict import VerdictSettings
from agnostic_pta.verdict.catalogue import Catalogue
from agnostic_pta.verdict.decide import LN_THRESHOLD, SAFE_ERRORS, Candidate, Decision, Rarity, Where, decide
from agnostic_pta.verdict.envelopes import Envelopes
from agnostic_pta.verdict.features import count_glitching
from agnostic_pta.verdict.findings import Findings
from agnostic_pta.verdict.nulls.false_alarms import FalseAlarms, false_alarms
from agnostic_pta.verdict.nulls.view import view_of
from agnostic_pta.verdict.place import Place


class Judgement(NamedTuple):
    decision: Decision
    best: Place
    """Of the source that the verdict names, or else of the likeliest."""
    false_alarms: Mapping[Place, FalseAlarms]

    def probability(self, place: Place) -> float | None:
        return self.false_alarms[place].probability if place in self.false_alarms else None


def _margin(place: Place) -> float:
    if place.is_precise:
        return 0
    # An error from one round cannot show what its proposal has missed.
    return SAFE_ERRORS * error(place.ln_source_odds) if place.rounds > 1 else math.inf


def decision_of(places: list[Place], found_something: bool, rarities: Mapping[Place, Rarity]) -> Decision:
    """The last place is that of what is left. One that lacks a rarity cannot be a source."""
    *listed, rest = places
    wheres: list[Where] = ["listed" for _ in listed]
    wheres.append("beyond the list" if rest.holds_something else "rest")
    candidates = [
        Candidate(place.ln_source_odds[0], _margin(place), rarities.get(place, "common"), where)
        for place, where in zip(places, wheres, strict=True)
    ]
    # A shared event and a few weak glitches can explain one feature so alike that neither is listed.
    return decide(candidates, found_something or rest.ln_plain_odds(rest.evidences)[0] > LN_THRESHOLD)


def judgement(
    found: Findings, catalogue: Catalogue, settings: VerdictSettings, rng: np.random.Generator
) -> Judgement:
    """The nulls test the likeliest source, and every other listed one that has the odds."""
    likeliest, *others = sorted(found.places, key=lambda place: -place.ln_source_odds[0])
    tested = [
        likeliest,
        *(one for one in others if one.ln_source_odds[0] > LN_THRESHOLD and one is not found.rest),
    ]
    envelopes = Envelopes(found.left, catalogue.families)
    catalogue = catalogue.having_seen(count_glitching(found.features), len(found.left.pulsars))
    alarms = {
        place: false_alarms(view_of(found, place, envelopes, rng), catalogue, envelopes, settings, rng)
        for place in tested
    }
    decision = decision_of(found.places, bool(found.features), {p: one.rarity for p, one in alarms.items()})
    sources = (place for place in tested if alarms[place].rarity == "rare" and place is not found.rest)
    return Judgement(decision, next(sources) if decision.verdict == "source" else likeliest, alarms)
