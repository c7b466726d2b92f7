import math
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from dense_mocks import post_fit_precision
from drawing import skip_drawing
from running import command, jobs_in
from scipy.special import logsumexp, ndtri, softmax
from scipy.stats import qmc

from agnostic_pta import judge, load_verdict
from agnostic_pta.core.patterns import unit_vector
from agnostic_pta.core.physics import antenna_patterns
from agnostic_pta.core.waveforms import KILOPARSEC, evolving_binary, rotate
from agnostic_pta.limits.sinusoids import distance_mpc
from agnostic_pta.model.recipes import paper_model
from agnostic_pta.noise import array_noise
from agnostic_pta.noise.splines import compress_on_splines
from agnostic_pta.settings.config import Analysis
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.settings.targets import Target
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.targets.catalogue import _around, sky_of
from agnostic_pta.targets.events import agreement
from agnostic_pta.targets.evidence import TargetSearch
from agnostic_pta.targets.limits import BinaryLimits
from agnostic_pta.verdict.catalogue import Catalogue

WHITE = {
    "priors": {"crn_log10_A": (-20, -19), "un_log10_A": (-20, -19)},
    "cutoffs": {"common": 2, "signal": 4},
}
HERE = {"ra_deg": 115.0, "dec_deg": 17.5}
SKY = dict(zip(("cos_theta", "phi"), sky_of(Target(name="x", **HERE)), strict=True))
QUICK = {"cutoffs": {"common": 4, "signal": 6}, "min_ess": 60, "limits": False, "progress": False}


def white_array(n_pulsars, **more):
    pulsars = simulate(MockSettings(n_pulsars=n_pulsars, cadence_days=30, background=None, **more), 0)[0]
    settings = Analysis(model=WHITE)
    array = compress_on_splines(array_noise(pulsars, cutoffs=settings.model.cutoffs))
    return pulsars, array, post_fit_precision(pulsars[:1], 5e-7**2 * np.eye(len(pulsars[0].toas)))[0]


def test_bayes_factors_at_a_known_position_and_frequency_agree_with_quadrature():
    pulsars, array, precision = white_array(5, trials=[{"name": "binary", "snr": 6, **SKY}])
    settings, rng = Analysis(model=WHITE), np.random.default_rng(0)
    search = TargetSearch(array, Catalogue.of(array, settings.model), settings, rng)
    found = search.weighed(Target(name="x", **HERE, frequency_nhz=20), 1, rng)

    cube, times = qmc.Sobol(4, rng=0).random(256), pulsars[0].toas
    phases = 2 * np.pi * np.outer(20e-9 + np.array([0, 2, -2]) / (3 * np.ptp(times)), times)
    responses = np.transpose(antenna_patterns(array.positions, *SKY.values()))

    def tone(weights, u):
        """(signals, pulsars, times). Complex weights turn its phase."""
        lines = np.c_[[1, *[10 ** (-2 * u[0])] * 2]] * np.exp(1j * phases)
        signals = np.einsum("ac,lt->clat", weights, lines).reshape(-1, 5, len(times))
        return np.concatenate([signals.real, signals.imag])

    def polarised(u, cos_iota):
        plus, cross = rotate(*responses.T, np.pi * u[2])
        return tone(np.c_[(1 + cos_iota**2) / 2 * plus + 1j * cos_iota * cross], u)

    def binary(u):
        """Its pulsar terms are spread over five distances each."""
        orbit = np.log10(20e-9), np.c_[[0, np.pi / 2]], 0, times.mean(), np.log10(3e7 * (1e10 / 3e7) ** u[0])
        signals = list(
            np.einsum("ac,lt->clat", responses, evolving_binary(times, *orbit)[0]).reshape(4, 5, -1)
        )
        for a, quantile in product(range(5), np.r_[0.5:5] / 5):
            away = 1 - array.positions[a] @ unit_vector(*SKY.values())
            waves = evolving_binary(times - KILOPARSEC * away * np.exp(0.7 * ndtri(quantile)), *orbit)[0]
            signals += list(np.c_[np.eye(5)[a]] * waves[:, None] * np.linalg.norm(responses[a]) / np.sqrt(5))
        return np.array(signals)

    def ln_mean(signals_at):
        ln_ratios = []
        for u in cube:
            signals, snr = signals_at(u), 1 / (1 / 4 - u[1] * (1 / 4 - 1 / 400))
            weighted = (signals @ precision).reshape(len(signals), -1)
            inner = weighted @ signals.reshape(weighted.shape).T
            overlaps = weighted @ np.concatenate([pulsar.residuals for pulsar in pulsars])
            scale = snr**2 / np.trace(inner)
            matrix = np.eye(len(inner)) + scale * inner
            ln_ratios.append(
                (scale * overlaps @ np.linalg.solve(matrix, overlaps) - np.linalg.slogdet(matrix)[1]) / 2
            )
        return logsumexp(ln_ratios) - math.log(len(cube))

    sources = (
        lambda u: polarised(u, 0),
        lambda u: tone(responses, u),
        lambda u: polarised(u, 2 * u[3] - 1),
        binary,
    )
    source = logsumexp(list(map(ln_mean, sources)), b=[0.45, 0.1, 0.1, 0.35])
    assert source > 3 and found["ln_bayes_factor"] == pytest.approx(source, abs=0.4)
    assert found["ln_clock_bayes_factor"] == pytest.approx(
        ln_mean(lambda u: tone(np.ones((5, 1)), u)), abs=0.4
    )


def test_limits_on_an_evolving_binary_agree_with_its_whole_waveform_on_a_grid():
    pulsars, array, precision = white_array(4)
    target, rng = Target(name="x", **HERE, frequency_nhz=60, distance_mpc=60), np.random.default_rng(0)
    settings = Analysis(model=WHITE, sampler={"min_ess": 8000})
    array = replace(array, pulsars=tuple(replace(pulsar, distance=(1.0, 0.2)) for pulsar in array.pulsars))
    limits = BinaryLimits(array, paper_model(array, settings.model), [target], settings.sampler, rng)
    found = limits.of(target, rng)

    masses, times = (np.arange(40) + 0.5) / 40 * 2.5 * found["chirp_mass_limit"], pulsars[0].toas
    strains, unit = distance_mpc(masses, 60, 1.0) / target.distance_mpc, qmc.Sobol(3, rng=0).random(2048).T
    cos_iota, quadratures = 2 * unit[0] - 1, np.c_[[0, np.pi / 2]]
    ln_likelihoods = np.zeros((len(masses), len(cos_iota)))
    for i, a in np.ndindex(len(masses), len(pulsars)):
        plus, cross = rotate(*antenna_patterns(array.positions[[a]], *SKY.values()), 2 * np.pi * unit[1])
        seen = ((1 + cos_iota**2) * plus + 2j * cos_iota * cross) * np.exp(2j * np.pi * unit[2])
        amplitudes = strains[i] * np.array([seen.real, seen.imag])
        away = 1 - array.positions[a] @ unit_vector(*SKY.values())
        delays = np.r_[0, KILOPARSEC * away * np.exp(0.2 * ndtri(np.r_[0.5:64] / 64))][:, None, None]
        orbit = np.log10(60e-9), quadratures, 0, times.mean(), np.log10(masses[i])
        earth, *own = evolving_binary(times - delays, *orbit)[0]
        waves = earth - np.array(own)
        norms = np.sum(amplitudes * (waves @ precision @ waves.swapaxes(1, 2) @ amplitudes), axis=1)
        ln_likelihoods[i] += logsumexp(
            waves @ precision @ pulsars[a].residuals @ amplitudes - norms / 2, axis=0
        )
    edges, ln_density = np.r_[0, masses + masses[0]], logsumexp(ln_likelihoods, axis=1)

    def limit(ln_prior):
        return np.interp(0.95, np.r_[0, softmax(ln_density + ln_prior).cumsum()], edges)

    assert found["chirp_mass_limit"] == pytest.approx(limit(0), rel=0.05)
    expected = distance_mpc(limit(np.log(masses) * 2 / 3), 60, 1.0) / target.distance_mpc
    assert found["h0_limit"] == pytest.approx(expected, rel=0.08, abs=0)


def test_a_disc_lies_around_its_target():
    target, rng = Target(name="x", ra_deg=300, dec_deg=-70), np.random.default_rng(0)
    cos_offset = rng.uniform(0.5, 1, 4000)
    directions = np.transpose(unit_vector(*_around(target, cos_offset, rng.uniform(0, 2 * np.pi, 4000))))
    centre = np.array(unit_vector(*sky_of(target)))
    assert directions @ centre == pytest.approx(cos_offset)
    assert directions.mean(axis=0) == pytest.approx(0.75 * centre, abs=0.03)


def test_an_array_that_could_not_have_seen_an_event_does_not_refute_it():
    assert agreement(-1, -1, expected_snr=3) == agreement(2, 1, expected_snr=30) == "cannot tell"
    assert agreement(-1, -1, expected_snr=30) == agreement(40, -20, expected_snr=30) == "disagrees"


def with_burst(seed, snr=20):
    trials = [{"name": "packet", "snr": snr, "mjd": 55000, "frequency_nhz": 30, **SKY}] if snr else []
    return simulate(MockSettings(n_pulsars=12, cadence_days=60, background=None, trials=trials), seed)[0]


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    folder, far = tmp_path_factory.mktemp("targets") / "first", {"ra_deg": 250, "dec_deg": 40}
    targets = [
        {"name": "host", **HERE},
        {"name": "host, then", **HERE, "mjd": 55000},
        {"name": "host, earlier", **HERE, "mjd": 53600},
        {"name": "far", **far, "mjd": 55000},
        {"name": "binary", **far, "frequency_nhz": 8, "distance_mpc": 100},
        {"name": "too fast", **far, "frequency_nhz": 900},
    ]
    with pytest.MonkeyPatch.context() as patch:
        skip_drawing(patch)
        return folder, judge(with_burst(0, 30), targets=targets, output=folder, **QUICK)


def test_a_burst_is_found_at_its_own_place_and_date(judged):
    table = judged[1].targets.set_index("name")
    assert table["ln_bayes_factor"]["host, then"] > table["ln_bayes_factor"]["host"] > 50
    assert (table["ln_source_odds"][:2] > 5).all() and (table["ln_source_odds"][3:5] < 1).all()
    assert table["ln_bayes_factor"]["host, earlier"] < table["ln_bayes_factor"]["host, then"] - 30
    assert table["ln_noise_bayes_factor"]["far"] > table["ln_bayes_factor"]["far"] + 20
    single, all_five = table["single_false_alarm_probability"], table["false_alarm_probability"]
    assert single["host, then"] < 0.02 < 0.1 < single["far"]
    assert all_five[:5].to_numpy() == pytest.approx(1 - (1 - single[:5].to_numpy()) ** 5)
    assert table["chirp_mass_limit"].notna().tolist() == [False] * 4 + [True, False]


def test_the_table_is_stored_and_shown_and_a_target_out_of_reach_is_said_once(judged):
    folder, verdict = judged
    stored = load_verdict(folder).targets
    pd.testing.assert_frame_equal(stored, verdict.targets, check_dtype=False, atol=0)
    page = (folder / "index.html").read_text()
    assert "host, earlier" in page and page.count("Targets too fast: not searched") == 1


@pytest.mark.parametrize(("snr", "word"), [(20, "agrees"), (None, "disagrees")])
def test_another_array_says_whether_it_has_the_same_event(judged, snr, word):
    [row] = judge(with_burst(1, snr), targets=judged[0], **QUICK).targets.to_dict("records")
    assert (row["name"], row["agreement"]) == ("event 1 of first", word)


def test_the_command_plans_the_rule_and_refuses_a_bad_table_at_once(small_folder, tmp_path):
    (tmp_path / "good.csv").write_text("name,ra_deg,dec_deg\nM87,187.7,12.4\n")
    (tmp_path / "bad.csv").write_text("name,ra_deg,dec_deg,period\nM87,187.7,12.4,3\n")
    words = "judge", small_folder, "--name=x", "--targets"
    assert "targets x" in jobs_in(command(tmp_path, *words, "good.csv", "--", "--dry-run").ends())
    assert "bad.csv: column 'period'" in command(tmp_path, *words, "bad.csv").ends(1)
