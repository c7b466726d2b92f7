"""Campaigns of injections: their sources, their curves and their files."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from dense_mocks import post_fit_precision
from drawing import skip_drawing
from scipy import stats
from scipy.special import expit

from agnostic_pta import Efficiency, InputError, efficiency, register_waveform
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.core.waveforms import get_waveform
from agnostic_pta.noise import array_noise
from agnostic_pta.noise.splines import compress_on_splines
from agnostic_pta.settings.efficiency import NAMED_POPULATIONS, PopulationSettings
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.simulate.truth import injected_signal
from agnostic_pta.studies.efficiency import campaign
from agnostic_pta.studies.efficiency.curves import Curves, rate_limit
from agnostic_pta.studies.efficiency.population import Population, unit_strain
from agnostic_pta.studies.efficiency.quiet import Quiet

SPAN = 3e8


@pytest.mark.parametrize(
    ("name", "shape", "expected"),
    [
        ("sinusoid", {"log10_f": -8, "phase": 1.0}, 2 * math.pi * 1e-8),
        ("burst", {"log10_width": 6.3}, 4 / 10**6.3),
        ("memory", {}, 1),
        ("binary", {"log10_f": -8, "phase": 0, "cos_inclination": 0.2}, 1),
    ],
)
def test_a_strain_is_the_peak_of_the_residuals_slope_or_the_waveforms_own(name, shape, expected):
    values = shape | {"t0": 1.234e8, "psi": 0.7}
    assert unit_strain(get_waveform(name), values, 0, SPAN) == pytest.approx(expected, rel=0.02)


@cache
def white_array():
    pulsars = simulate(MockSettings(n_pulsars=4, background=None), 0)[0]
    array = compress_on_splines(array_noise(pulsars))
    quiet = Quiet(array, 0, dict.fromkeys(array.names, 1.0))
    return pulsars, quiet, InnerProducts.under(array, [np.zeros(40)] * 4)


@pytest.mark.parametrize("name", NAMED_POPULATIONS)
def test_sources_are_spread_evenly_and_have_the_snr_of_their_toas(name):
    pulsars, quiet, noise = white_array()
    population = Population(PopulationSettings.model_validate(name), quiet, noise, 0)
    sources = [population.source(number) for number in range(32)]
    strains, (low, high) = np.array([one["signal"]["strain"] for one in sources]), population.strains
    assert stats.kstest(np.log(strains / low) / math.log(high / low), "uniform").statistic < 0.05
    cos_thetas = [one["signal"]["parameters"]["cos_theta"] for one in sources]
    assert stats.kstest(cos_thetas, "uniform", (-1, 2)).statistic < 0.15

    precision = post_fit_precision(pulsars[:1], 5e-7**2 * np.eye(len(pulsars[0].toas)))[0]
    at_toas = np.array([[injected_signal(one, p.pos, p.toas, p.name) for p in pulsars] for one in sources])
    expected = np.sqrt(np.sum(at_toas @ precision * at_toas, axis=(1, 2)))
    assert [population.snr(population.signal(one)) for one in sources] == pytest.approx(expected, rel=0.05)
    assert expected.min() < 4 and expected.max() > 25


def test_the_intervals_of_the_found_strains_hold_the_truth():
    rng, bounds, held = np.random.default_rng(0), (1e-15, 1e-12), []
    for _ in range(40):
        strains = np.geomspace(*bounds, 60)
        curves = Curves.fitted(strains, rng.random(60) < expit(np.log(strains / 2e-14) / 0.5), bounds)
        intervals = (curves.strains(share)[1:] for share in (0.5, 0.9))
        held.append([low < true < high for (low, high), true in zip(intervals, (2e-14, 6e-14), strict=True)])
    assert min(stats.binomtest(int(count), 40, 0.68).pvalue for count in np.sum(held, axis=0)) > 0.01


def test_a_rate_limit_is_poissons_and_weaker_for_an_uncertain_efficiency():
    assert rate_limit(np.array([0.5]), 10, 0) == pytest.approx(-math.log(0.05) / 5)
    assert rate_limit(np.array([1.0]), 10, 2) == pytest.approx(stats.chi2.ppf(0.95, 6) / 20)
    assert rate_limit(np.array([0.2, 0.8]), 10, 0) > 1.5 * rate_limit(np.array([0.5]), 10, 0)


def test_a_campaign_finds_the_loud_and_grows_without_repeating_itself(tmp_path, monkeypatch):
    skip_drawing(monkeypatch)
    register_waveform("hump", lambda t, t0: np.exp(-(((t - t0) / 1.5e7) ** 2)), {"t0": (4.65e9, 4.85e9)})
    pulsars = simulate(MockSettings(n_pulsars=12, cadence_days=60, background={"frequencies": 4}), 0)[0]
    pulsars[0] = replace(pulsars[0], residuals=pulsars[0].residuals + 1e-5 * (pulsars[0].toas > 4.75e9))
    small = {
        "cutoffs": {"common": 4, "signal": 6},
        "noise": {"fit": "never"},
        "min_ess": 50,
        "progress": False,
    }
    small |= {"waveforms": [{"waveform": "hump", "strains": [3e-15, 3e-12]}], "output": tmp_path}
    first = efficiency(pulsars, injections=4, **small).injections

    calls, weigh = [], campaign.weigh_under
    monkeypatch.setattr(campaign, "weigh_under", lambda *arguments: calls.append(1) or weigh(*arguments))
    found = efficiency(pulsars, injections=8, **small)
    rows = found.injections
    assert len(calls) == 4 and rows[:4].equals(first)
    assert set(rows.loc[rows["snr"] > 20, "verdict"]) == {"source"}
    assert set(rows.loc[rows["snr"] < 3, "verdict"]) == {"nothing"}, "the glitch is in the model"

    faintest_found = rows.loc[rows["verdict"] == "source", "strain"].min()
    assert found.strains.loc["hump", "strain_50"] == pytest.approx(faintest_found, rel=0.8)
    assert (
        found.by_strain["found"].sum() == found.by_date["found"].sum() == np.sum(rows["verdict"] == "source")
    )
    years = 0.2e9 / 3.15576e7
    assert 3 / years < found.curves["rate_limit_per_year"].iloc[-1] < 4 / years
    stored = Efficiency.read(tmp_path)
    assert stored.strains.equals(found.strains) and list(stored.injections) == list(rows)
    assert "finds hump" in (tmp_path / "index.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"waveforms": ["pakcet"]}, "efficiency.waveforms: unknown waveform 'pakcet'"),
        ({"waveforms": ["cusp", "cusp"]}, "cusp is there twice"),
        ({"waveforms": [{"waveform": "memory", "priors": {"log10_A": [-15, -13]}}]}, "as strains"),
        ({"injections": 2}, "4 waveforms need at least as many injections"),
        ({"verdict": False}, "verdict cannot be false"),
    ],
)
def test_bad_settings_are_refused_before_any_data_are_read(arguments, cause):
    with pytest.raises(InputError, match=cause):
        efficiency("no such folder", **arguments)
