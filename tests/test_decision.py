"""The decision, as a table of cases and as a property, and the sentence that follows from it."""

import math
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agnostic_pta.inference.importance import GROUPS, replicated
from agnostic_pta.report.sentences import reason
from agnostic_pta.verdict.decide import Candidate, Rarity, Where, decide, ln_any
from agnostic_pta.verdict.judgement import decision_of
from agnostic_pta.verdict.place import Evidence, GlitchEvidence, Place


def at(odds, margin=0.0, rarity="rare", where="listed"):
    return Candidate(math.log(odds), margin, rarity, where)


QUIET = at(0.2, where="rest")


@pytest.mark.parametrize(
    ("candidates", "found_something", "expected"),
    [
        ([QUIET], False, ("nothing", None)),
        ([at(1e-9), QUIET], True, ("noise", None)),
        ([at(1000), QUIET], True, ("source", None)),
        ([at(4.5), QUIET], True, ("undecided", "weak odds")),
        ([at(6, where="rest")], False, ("undecided", "weak odds")),
        ([at(1e-9), at(6, where="rest")], True, ("undecided", "weak odds")),
        ([at(9), QUIET], True, ("undecided", "weak odds")),
        ([at(4), at(4)], True, ("undecided", "weak odds")),
        ([at(2, where="rest")], False, ("nothing", None)),
        ([at(0.5), at(1, where="rest")], True, ("noise", None)),
        ([at(0.9), at(2, where="rest")], True, ("undecided", "weak odds")),
        ([at(5, rarity="floor", where="rest")], False, ("undecided", "weak odds")),
        ([at(1000, rarity="floor"), QUIET], True, ("undecided", "few pulsars")),
        ([at(1000, rarity="floor"), at(20)], True, ("source", None)),
        ([at(1000, rarity="common"), QUIET], True, ("undecided", "chance")),
        ([at(5, rarity="common"), QUIET], True, ("undecided", "weak odds")),
        ([at(5, rarity="floor"), QUIET], True, ("undecided", "few pulsars")),
        ([at(1e-9), at(1000, where="beyond the list")], True, ("undecided", "too many events")),
        ([at(1000), at(1e6, where="beyond the list")], True, ("source", None)),
        ([at(12, margin=1), QUIET], True, ("undecided", "not converged")),
        ([at(0.6, margin=1)], False, ("undecided", "not converged")),
        ([at(1000, margin=1), QUIET], True, ("source", None)),
        ([at(0.1, margin=1)], False, ("nothing", None)),
        ([at(1e9, margin=math.inf), QUIET], True, ("undecided", "not converged")),
    ],
)
def test_each_case(candidates, found_something, expected):
    assert decide(candidates, found_something) == expected


CANDIDATES = st.builds(
    Candidate,
    st.floats(-8, 8),
    st.sampled_from([0, 0, 0.3, 2, math.inf]),
    st.sampled_from(get_args(Rarity)),
    st.sampled_from(get_args(Where)),
)
TOWARDS_A_SOURCE = {"nothing": 0, "noise": 0, "undecided": 1, "source": 2}


@settings(derandomize=True, max_examples=500, database=None)
@given(st.lists(CANDIDATES, min_size=1, max_size=4), st.booleans(), st.floats(0, 10), st.booleans())
def test_more_evidence_for_a_source_never_moves_the_verdict_away_from_it(candidates, found, gain, rarer):
    first, *others = candidates
    stronger = first._replace(ln_odds=first.ln_odds + gain, rarity="rare" if rarer else first.rarity)
    before, after = decide(candidates, found), decide([stronger, *others], found)
    assert TOWARDS_A_SOURCE[after.verdict] >= TOWARDS_A_SOURCE[before.verdict]


def test_the_odds_of_at_least_one_follow_from_the_probabilities():
    odds = np.array([0.3, 2.0, 1e-5])
    none = np.prod(1 - odds / (1 + odds))
    assert ln_any(np.log(odds)) == pytest.approx(math.log((1 - none) / none))
    assert ln_any([-300.0]) == pytest.approx(-300) and ln_any([900.0, -3.0]) == pytest.approx(
        900.05, abs=0.01
    )


def record(*ln_odds, because=None, probability=1 / 900):
    where = {"mjd": 55000.0, "ra_deg": 10.0, "dec_deg": -20.0, "pulsars": ["A", "B"]}
    where["false_alarm_probability"] = probability
    nulls = {
        "a": {"probability": probability, "trials": 5000},
        "b": {"probability": 1 / 5001, "trials": 5000},
    }
    events = [where | {"kind": "source", "ln_source_odds": value, "ln_odds": value + 1} for value in ln_odds]
    total = {"ln_source_odds": float(ln_any(ln_odds)), "threshold_odds": 10, "undecided_because": because}
    return total | {
        "events": events,
        "candidate": events[0],
        "false_alarms": {"threshold": 0.05, "nulls": nulls},
    }


def test_the_sentence_gives_the_odds_and_how_often_noise_does_as_well():
    ending = "at odds of 480 to 1; noise like this array's does as well once in 900."
    assert reason("source", record(math.log(480))).endswith(ending)
    assert reason("source", record(9, probability=1 / 5001)).endswith("less than once in 5000.")
    doubtful = reason("undecided", record(math.log(480), because="chance", probability=0.3))
    assert doubtful.endswith("480 to 1, but noise like this array's does as well 30 times in 100.")


def test_the_headline_counts_only_sources_that_reach_the_threshold():
    assert reason("source", record(9, math.log(1.8))).startswith("A source: ")
    assert reason("source", record(9, 4)).startswith("Two sources")


def test_a_doubtful_source_needs_no_listed_event():
    sentence = reason("undecided", record(math.log(6), because="weak odds") | {"events": []})
    assert "near MJD 55000 is a source at odds of only 6 to 1" in sentence


def test_odds_that_round_to_the_threshold_are_not_said_to_reach_it():
    sentence = reason("undecided", record(math.log(9.98), because="weak odds"))
    assert "at odds of only about 10 to 1, where more are needed" in sentence


def test_a_source_that_does_not_stand_out_is_given_no_date():
    sentence = reason("undecided", record(math.log(2), because="weak odds") | {"events": []})
    assert "MJD" not in sentence and "the odds of a faint one are 2 to 1" in sentence


def test_odds_that_pass_the_threshold_only_together_are_not_said_to_miss_it():
    several = {"events": [], "ln_source_odds": math.log(12)}
    sentence = reason("undecided", record(math.log(2), because="weak odds") | several)
    assert sentence.endswith("together have odds of 12 to 1.")


def place_with(ln_shared, glitch_odds, ln_source=-20.0):
    """Of six pulsars, in which a free event, a source and the first pulsars' glitches explain one feature."""
    glitches = np.log(np.r_[glitch_odds, [1e-3] * (6 - len(glitch_odds))])
    overlaps = np.tile(np.where(np.arange(6) < len(glitch_odds), -50.0, 0), (GROUPS, 1))

    def evidence(name, kind, ln_odds):
        ln_weights = replicated(np.full(GROUPS, ln_odds - math.log(GROUPS)))
        return Evidence(
            name,
            kind,
            0.25,
            None,
            ln_weights,
            overlaps,
            np.full(GROUPS, -50.0),
            None,
            np.full(6, 3.0),
            100,
            0,
        )

    alone = GlitchEvidence(None, replicated(np.tile(glitches - math.log(GROUPS), (GROUPS, 1))), None, None)
    return Place(
        [evidence("free", "noise", ln_shared), evidence("source", "source", ln_source)], alone, 2, True
    )


def test_a_shared_event_that_ties_with_four_weak_glitches_is_not_nothing():
    place = place_with(math.log(1000), [5, 5, 5, 5])
    assert not place.holds_something and decision_of([place], False, {}).verdict == "noise"
    sentence = reason("noise", {"events": [], "transients": [], "ln_unlisted_odds": math.log(1000)})
    assert "odds of 1000 to 1" in sentence


def test_a_sources_odds_are_against_all_that_explains_the_same_feature():
    place = place_with(math.log(500), [20, 30], ln_source=math.log(2000))
    assert place.ln_source_odds[0] == pytest.approx(math.log(2000 / (500 + 21 * 31)))
    assert place.glitching == [0, 1] and decision_of([place, place_with(-1, [])], True, {}) == (
        "undecided",
        "weak odds",
    )
