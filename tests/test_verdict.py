"""The verdict on small mocks, and what it tells the user."""

import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from dense_mocks import covariance, post_fit_precision
from scipy.spatial.transform import Rotation

from agnostic_pta import InputError
from agnostic_pta.core.patterns import unit_vector
from agnostic_pta.core.physics import DAY, antenna_patterns
from agnostic_pta.noise import array_noise
from agnostic_pta.report.sentences import odds
from agnostic_pta.settings.config import Analysis
from agnostic_pta.settings.mock import TRIAL_KINDS, MockSettings, TrialSettings
from agnostic_pta.simulate.injection import inject
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.simulate.truth import injected_trials
from agnostic_pta.studies.trials import is_rightly_labelled
from agnostic_pta.support.progress import using
from agnostic_pta.verdict import steps
from agnostic_pta.verdict.maps import lowest_typical
from agnostic_pta.verdict.run import make_verdict

SMALL = {"n_pulsars": 14, "cadence_days": 50, "background": {"frequencies": 6}}
SOURCE = {"name": "packet", "snr": 18, "frequency_nhz": 30, "mjd": 55000, "cos_theta": 0.3, "phi": 2.0}


def mock(*trials, **more):
    return simulate(MockSettings(**SMALL | more, trials=trials), 0)


def judged(pulsars, with_maps=False, checkpoint=None, with_correlations=False, **settings):
    settings = Analysis(
        model={"cutoffs": {"common": 6, "signal": 8}},
        **{"sampler": {"min_ess": 100}, "verdict": {"null_trials": 100}} | settings,
    )
    return make_verdict(
        array_noise(pulsars, cutoffs=settings.model.cutoffs),
        settings,
        with_maps=with_maps,
        checkpoint=checkpoint,
        with_correlations=with_correlations,
    )


@cache
def of_the_source():
    return judged(mock(SOURCE)[0], with_maps=True)


@pytest.mark.parametrize("name", TRIAL_KINDS)
def test_a_trial_has_its_signal_to_noise_and_leaves_the_noise_alone(name):
    small = {"n_pulsars": 4, "cadence_days": 100}
    (pulsars, truth), (quiet, _) = mock({"name": name, "snr": 9}, **small), mock(**small)
    signal = np.concatenate([injected_trials(truth, pulsar.name, pulsar.toas) for pulsar in pulsars])
    added = np.concatenate([a.residuals - b.residuals for a, b in zip(pulsars, quiet, strict=True)])
    precision, _ = post_fit_precision(pulsars, covariance(pulsars, math.log10(4e-15), 13 / 3, 6))
    assert added == pytest.approx(signal, abs=1e-18)
    assert signal @ precision @ signal == pytest.approx(81)


def test_trials_go_into_a_users_own_array():
    pulsars, trials = (
        mock()[0],
        [TrialSettings(name="clock", snr=10), *[TrialSettings(name="dip", snr=5)] * 2],
    )
    changed, truth = inject(pulsars, None, trials=trials, seed=1)
    clock, *dips = (np.array(list(trial["weights"].values()))[:, 0] for trial in truth["trials"])
    assert np.ptp(clock) == 0 and [np.count_nonzero(dip) for dip in dips] == [1, 1] and dips[0] @ dips[1] == 0
    added = injected_trials(truth, "P03", pulsars[3].toas)
    assert added.any() and changed[3].residuals - pulsars[3].residuals == pytest.approx(added, abs=1e-18)
    with pytest.raises(InputError, match="leaves nothing"):
        inject(pulsars, None, trials=[TrialSettings(name="dip", snr=5, mjd=60000)])


def test_noise_is_nothing():
    verdict = judged(mock()[0])
    assert (verdict.verdict, verdict.events, verdict.transients) == ("nothing", [], [])
    assert verdict.ln_source_odds < 0 and verdict.reason.startswith("Nothing found")


def test_a_source_is_found_at_its_place_and_time():
    verdict = of_the_source()
    [event] = verdict.events
    assert (verdict.verdict, event["kind"]) == ("source", "source") and verdict.ln_source_odds > math.log(10)
    assert np.dot(unit_vector(event["cos_theta"], event["phi"]), unit_vector(0.3, 2.0)) > math.cos(0.25)
    assert event["mjd"] == pytest.approx(55000, abs=60) and event["duration_days"] == pytest.approx(
        93, rel=0.4
    )
    assert event["frequency_nhz"] == pytest.approx(30, abs=8) and event["snr"] == pytest.approx(18, abs=4)
    assert json.loads(json.dumps(dict(verdict), allow_nan=False))["format_version"] == 1


def test_its_weights_waveform_and_map_show_the_source():
    tables, (pulsars, truth) = of_the_source().tables, mock(SOURCE)
    weights, true = tables["event1_weights"], np.ravel(list(truth["trials"][0]["weights"].values()))
    assert abs(np.corrcoef(weights["weight_s"], true)[0, 1]) > 0.9
    assert np.mean(((weights["weight_s"] - weights["source_weight_s"]) / weights["error_s"]) ** 2) < 2.5

    waveform, strongest = tables["event1_waveform"], pulsars[np.abs(true).argmax()]
    patterns = np.ravel(antenna_patterns(strongest.pos[None], 0.3, 2.0))
    seen = waveform[["plus_residual_median", "cross_residual_median"]].to_numpy() @ patterns
    put_in = injected_trials(truth, strongest.name, waveform["mjd"].to_numpy() * DAY)
    assert np.linalg.norm(seen - put_in) < 0.4 * np.linalg.norm(put_in)

    # The packet is 20 nHz wide, so the highest of its cells is a matter of chance, but not their middle.
    cells = tables["time_frequency"]
    brightest = cells[cells["ln_bayes_factor"] > 0.8 * cells["ln_bayes_factor"].max()].median()
    assert brightest["mjd"] == pytest.approx(55000, abs=150)
    assert brightest["frequency_nhz"] == pytest.approx(30, abs=12)


def test_neither_the_coordinates_nor_the_seed_change_the_odds():
    turn = Rotation.from_rotvec(np.radians(22.5) * np.array(unit_vector(0.3, 2.0))) * Rotation.from_euler(
        "y", 0.7
    )
    turned = judged([replace(pulsar, pos=turn.apply(pulsar.pos)) for pulsar in mock(SOURCE)[0]], seed=1)
    ours = of_the_source()
    spread = math.hypot(turned.ln_source_odds_error, ours.ln_source_odds_error)
    assert spread < 1 and turned.ln_source_odds == pytest.approx(ours.ln_source_odds, abs=3 * spread)
    assert turned.events[0]["mjd"] == pytest.approx(ours.events[0]["mjd"], abs=ours.events[0]["mjd_error"])


@pytest.mark.parametrize(
    ("trials", "word"),
    [
        ([{"name": "clock", "snr": 20}], "clock"),
        ([{"name": "planet", "snr": 20}], "ephemeris"),
        ([{"name": "mixed", "snr": 20, "frequency_nhz": 30}], "fits no direction"),
        ([{"name": "dip", "snr": 14, "mjd": mjd} for mjd in (54000, 55500)], "of its own"),
        ([{"name": "binary", "snr": 25}], "A source"),
        ([SOURCE, {"name": "planet", "snr": 25}], "A source"),
    ],
    ids=["clock", "planet", "mixed", "dips", "binary", "source and planet"],
)
def test_each_thing_is_called_what_it_is(trials, word):
    pulsars, truth = mock(*trials)
    verdict = judged(pulsars)
    assert is_rightly_labelled(verdict, truth) and word in verdict.reason
    assert not is_rightly_labelled(verdict, truth | {"trials": truth["trials"][1:]})


def test_a_correlated_background_is_no_source():
    verdict = judged(
        mock(n_pulsars=24, background={"amplitude": 5e-14, "correlation": "hd", "frequencies": 6})[0],
        with_correlations=True,
    )
    assert verdict.verdict == "nothing" and verdict["ln_hellings_downs_bayes_factor"] > 3


def test_a_dip_that_depends_on_radio_frequency_is_its_pulsars_own():
    pulsars = [
        replace(p, freqs=np.resize([700.0, 1400.0], len(p.toas)))
        for p in mock(n_pulsars=4, cadence_days=25)[0]
    ]
    days, sick = pulsars[1].toas / DAY - 55000, pulsars[1]
    dip = -2e-6 * np.exp(-np.abs(days) / 100) * (days > 0) * (1400 / sick.freqs) ** 2
    pulsars[1] = replace(sick, residuals=sick.residuals + dip)
    verdict = judged(pulsars, with_maps=True)
    [found] = verdict.transients
    assert not verdict.events and found["pulsar"] == "P01" and found["chromatic_index"] > 0
    assert found["fitted_index"] == pytest.approx(2, abs=3 * found["fitted_index_error"])
    assert found["mjd"] == pytest.approx(55000, abs=60)
    assert verdict.reason.startswith("No source: the pulsars share no event. At a typical date")

    shown = verdict.tables["transients"]
    put_in = dip[np.searchsorted(sick.toas / DAY, shown["mjd"] - 0.01)]
    assert np.corrcoef(shown["glitch_s"], put_in)[0, 1] > 0.9
    assert np.linalg.norm(shown["glitch_s"] / shown["error_s"]) == pytest.approx(found["snr"], rel=0.2)
    assert 0.4 < np.mean(((shown["residual_s"] - shown["glitch_s"]) / shown["error_s"]) ** 2) < 2
    assert len(verdict.figure("transients").axes) == 1


def test_a_toa_that_is_a_pulse_period_off_is_named_and_hides_no_source():
    pulsars = mock(SOURCE)[0]
    pulsars[5].residuals[40] += 3e-3
    verdict, without = judged(pulsars), of_the_source()
    assert (verdict.verdict, len(verdict.events), verdict.transients) == ("source", 1, [])
    assert verdict.events[0]["snr"] == pytest.approx(without.events[0]["snr"], abs=2)
    worst = verdict["white_noise"]["worst_outliers"][0]
    assert (worst["pulsar"], worst["mjd"]) == ("P05", pytest.approx(pulsars[5].toas[40] / DAY))


def test_three_pulsars_cannot_tell():
    verdict = judged(mock(SOURCE, n_pulsars=3)[0])
    assert (verdict.verdict, verdict["undecided_because"]) == ("undecided", "few pulsars")
    assert verdict["false_alarms"]["nulls"]["sky scrambles"]["floor"] >= 0.05


def test_a_source_is_rare_in_every_null_and_the_quick_odds_are_near_the_verdicts():
    verdict = of_the_source()
    alarms, trials = verdict["false_alarms"], verdict.tables["false_alarms"]
    assert verdict.false_alarm_probability == verdict.events[0]["false_alarm_probability"] == 1 / 101
    assert verdict.reason.endswith("noise like this array's does as well less than once in 100.")
    assert alarms["statistic"] == pytest.approx(verdict.ln_source_odds, rel=0.35)
    for name, null in alarms["nulls"].items():
        for has_it, counted in ((True, null), (False, null["without_candidate"])):
            own = trials[(trials["null"] == name) & (trials["with_candidate"] == has_it)]
            assert len(own) == counted["trials"] and own["statistic"].max() < counted["statistic"]
    left_out = verdict.tables["without_each_pulsar"]
    assert left_out["pulsar"][0] in verdict.events[0]["pulsars"][:6] and left_out["change"][0] < -1
    assert len(verdict.figure("false_alarms").axes) == 3


def test_cores_change_nothing():
    with using(3):
        found = judged(mock(SOURCE)[0])
    assert (found.ln_source_odds, found.events) == (of_the_source().ln_source_odds, of_the_source().events)


def test_a_spent_budget_leaves_it_undecided():
    verdict = judged(mock(SOURCE)[0], sampler={"min_ess": 10_000, "max_sweeps": 50})
    assert verdict.verdict == "undecided" and not verdict["converged"] and "NOT CONVERGED" in verdict.reason


def test_more_events_than_allowed_are_said():
    verdict = judged(mock(SOURCE, {"name": "planet", "snr": 30})[0], verdict={"max_events": 1})
    said = " ".join([verdict.reason, *(warning.text for warning in verdict.warnings)])
    assert len(verdict.events) == 1 and said.count("verdict.max_events") == 1


def test_odds_in_words():
    assert [odds(math.log(x)) for x in (14.3, 1 / 250, 2e6)] == ["14 to 1", "1 to 250", "10^6 to 1"]


def test_the_quoted_burst_limit_is_one_that_the_data_set_or_says_that_it_is_not():
    columns = {
        "duration_days": [10, 10, 100, 100],
        "strain_limit": [4, 6, 1, 1],
        "prior_bound": [False, False, True, True],
    }
    limits = pd.DataFrame(columns)
    assert lowest_typical(limits) == {"duration_days": 10, "strain_limit": 5, "prior_bound": False}
    assert lowest_typical(limits.assign(prior_bound=True))["prior_bound"] is True


@pytest.mark.parametrize(("name", "snr"), [("packet", 300), ("cusp", 3000)])
def test_a_loud_source_is_one_source(name, snr):
    verdict = judged(mock(SOURCE | {"name": name, "snr": snr}, n_pulsars=8)[0])
    [event] = verdict.events
    assert (verdict.verdict, event["kind"], verdict.transients) == ("source", "source", [])
    assert event["snr"] == pytest.approx(snr, rel=0.3) and event["weighed_at_snr"] < 70
    assert [warning.kind for warning in verdict.warnings] == ["bound"]


def test_a_loud_clock_error_hides_no_source():
    verdict = judged(mock(SOURCE, {"name": "clock", "snr": 300, "mjd": 54000})[0])
    assert verdict.verdict == "source" and [event["kind"] for event in verdict.events] == ["clock", "source"]


def test_a_source_and_a_clock_error_in_one_month_are_two_events():
    verdict = judged(mock(SOURCE | {"snr": 30}, {"name": "clock", "snr": 25, "mjd": 55010})[0])
    assert verdict.verdict == "source" and sorted(event["kind"] for event in verdict.events) == [
        "clock",
        "source",
    ]


def test_a_glitch_is_dated_within_its_pulsars_data():
    pulsars = mock(n_pulsars=5)[0]
    late, is_kept = pulsars[2], pulsars[2].toas > 55000 * DAY
    days = late.toas[is_kept] / DAY - 55000
    columns = {
        name: getattr(late, name)[is_kept] for name in ("toas", "toaerrs", "freqs", "Mmat", "backend_flags")
    }
    residuals = late.residuals[is_kept] + 2e-5 * np.exp(-days / 60)
    pulsars[2] = replace(late, residuals=residuals, columns=None, **columns)
    [glitch] = judged(pulsars).transients
    assert glitch["pulsar"] == late.name and glitch["mjd"] > 55000 - 100


@pytest.mark.slow
def test_the_odds_scatter_from_seed_to_seed_as_their_errors_say():
    pulsars = mock(SOURCE | {"snr": 8}, n_pulsars=8)[0]
    verdicts = [judged(pulsars, seed=seed, sampler={}) for seed in range(6)]
    ln_odds, errors = np.transpose([(one.ln_source_odds, one.ln_source_odds_error) for one in verdicts])
    assert np.std(ln_odds, ddof=1) < min(0.3, 2 * np.sqrt(np.mean(errors**2)))


def test_a_larger_budget_gives_more_precise_odds():
    pulsars = mock(SOURCE | {"snr": 8}, n_pulsars=6)[0]
    short, long = (
        judged(pulsars, sampler={"min_ess": 10**6, "max_sweeps": sweeps}) for sweeps in (1000, 12000)
    )
    assert not short["converged"] and long.ln_source_odds_error < 0.6 * short.ln_source_odds_error


def test_an_interrupted_verdict_goes_on_from_its_checkpoint(tmp_path, monkeypatch):
    pulsars, path, calls, weigh = mock(SOURCE)[0], tmp_path / "checkpoint.npz", [], steps.weigh

    def interrupted_once(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return weigh(*arguments)

    whole = of_the_source()
    monkeypatch.setattr(steps, "weigh", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        judged(pulsars, checkpoint=path)
    resumed = judged(pulsars, checkpoint=path)
    assert len(calls) == 3 and (resumed.ln_source_odds, resumed.events) == (
        whole.ln_source_odds,
        whole.events,
    )
    judged(pulsars, checkpoint=path, seed=1)
    assert len(calls) == 5, "another seed's checkpoint is of no use"


def test_all_the_priors_are_recorded():
    verdict = of_the_source()
    assert verdict["priors"]["patterns"]["incoherent"] == {"presence": [0.15, 1.0]}
    assert verdict["priors"]["envelopes"].keys() == verdict["envelope_shares"].keys()
    assert verdict["priors"]["noise"]["crn_gamma"] == [0, 7]
    assert verdict["prior_odds"]["own transient"] == 2.5 / (5 + SMALL["n_pulsars"])
