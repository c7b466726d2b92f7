"""What the search for events weighs again, and beside what."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from agnostic_pta.inference.importance import GROUPS, replicated
from agnostic_pta.noise import array_noise
from agnostic_pta.noise.splines import compress_on_splines
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.settings.model import Cutoffs, ModelSettings
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.verdict.catalogue import GLITCH_RATE_PRIOR, Catalogue
from agnostic_pta.verdict.effort import Effort, Goal
from agnostic_pta.verdict.features import Feature, count_glitching
from agnostic_pta.verdict.find import find
from agnostic_pta.verdict.place import Evidence, GlitchEvidence, Place
from agnostic_pta.verdict.weigh import products_under

PULSARS = 3
EFFORT = Effort.of(SamplerSettings())


def place_of_a_source(ln_odds, unevenness=0.0):
    """With one sample in each group, whose ln weights differ by this much, and no rival."""
    ln_weights = unevenness * np.linspace(-1, 1, GROUPS)
    ln_weights += ln_odds - np.logaddexp.reduce(ln_weights)
    source = Evidence(
        *("source", "source", 1.0, None, replicated(ln_weights)),
        *(np.zeros((GROUPS, PULSARS)), np.zeros(GROUPS), None, np.full(PULSARS, 4.0), 1000.0, 0.0),
    )
    glitches = GlitchEvidence(None, np.full((GROUPS + 1, 1, PULSARS), -9.0), None, np.zeros(PULSARS))
    return Place([source], glitches, rounds=2, is_precise=True)


def event(number, ln_odds):
    place = place_of_a_source(ln_odds)
    return Feature(number, place, place.best, [], None, None)


def test_a_sure_event_is_weighed_beside_the_sure_alone():
    sure, also_sure, doubtful, also_doubtful = all_four = list(map(event, range(4), (12, 5, 4, 2.5)))
    assert sure.heeded(all_four) == [also_sure]
    assert doubtful.heeded(all_four) == [sure, also_sure, also_doubtful]
    assert not sure.is_stale([sure, doubtful]) and doubtful.is_stale([sure, doubtful])
    assert sure.is_stale(all_four) and not replace(sure, beside=frozenset({1})).is_stale(all_four)


def test_rough_odds_are_refined_once_no_sure_source_stands_beside_them():
    rough, precise = place_of_a_source(0.5, unevenness=4), place_of_a_source(0.5)
    beside_a_source, beside_a_doubt = Goal(EFFORT, (math.log(1000),)), Goal(EFFORT, (0.0,))
    assert beside_a_source.is_met(rough) and not beside_a_source.has_outgrown(rough)
    assert beside_a_doubt.has_outgrown(rough) and not beside_a_doubt.has_outgrown(precise)
    assert not beside_a_doubt.has_outgrown(replace(rough, is_precise=False)), "its budget is spent"


def glitch(number, pulsar, ln_odds):
    ln_weights = np.where(np.arange(PULSARS) == pulsar, ln_odds, -9.0) * np.ones((GROUPS + 1, 1, 1))
    place = Place([], GlitchEvidence(None, ln_weights, None, np.zeros(PULSARS)), rounds=2)
    return Feature(number, place, None, place.glitching, None, None)


def test_pulsars_count_towards_the_rate_once_and_only_with_a_sure_glitch():
    parts, doubtful, other = [glitch(0, 0, 50), glitch(1, 0, 9)], glitch(2, 1, 3), glitch(3, 2, 6)
    assert count_glitching([*parts, doubtful, event(4, 20)]) == 1
    assert count_glitching([*parts, doubtful, other]) == 2


@pytest.mark.parametrize(("glitching", "pulsars"), [(0, 20), (0, 67), (12, 30)])
def test_the_odds_of_a_glitch_are_the_posterior_mean_of_the_rate(glitching, pulsars):
    prior = stats.gamma(GLITCH_RATE_PRIOR["shape"], scale=1 / GLITCH_RATE_PRIOR["rate"])

    def moment(power):
        return integrate.quad(
            lambda r: r**power * prior.pdf(r) * stats.poisson.pmf(glitching, r * pulsars), 0, 3
        )[0]

    learnt = Catalogue((), (), {}).having_seen(glitching, pulsars)
    assert learnt.glitch_odds == pytest.approx(moment(1) / moment(0), rel=1e-4)


def test_the_noise_that_is_returned_is_that_of_the_array_without_its_event(monkeypatch):
    trial = {"name": "sinusoid", "snr": 25, "frequency_nhz": 10}
    mock = MockSettings(n_pulsars=6, cadence_days=100, background=None, trials=[trial])
    array = compress_on_splines(array_noise(simulate(mock, 0)[0], cutoffs=Cutoffs(common=4, signal=4)))
    monkeypatch.setattr(Feature, "is_stale", lambda self, features: self.is_first_sight)
    found = find(array, Catalogue.of(array, ModelSettings()), Effort.of(SamplerSettings(min_ess=50)), 1, 0)
    [event] = found.features
    snrs = products_under(array, found.noise.typical(array)).snrs(event.signal)
    assert not event.is_first_sight and np.linalg.norm(snrs) == pytest.approx(25, rel=0.2)
