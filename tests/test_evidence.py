"""Savage-Dickey ratios, scrambles, leave-one-out, and the doubts that a summary voices."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from toy import BRIEF, small_array

from agnostic_pta.model.likelihood import Likelihood
from agnostic_pta.sampling import search
from agnostic_pta.sampling.run import as_frame
from agnostic_pta.sampling.savage_dickey import AMPLITUDES, signal_bayes_factor
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.vetting.hidden import hidden_signals
from agnostic_pta.vetting.leave_one_out import leave_one_out
from agnostic_pta.vetting.scrambles import scramble
from agnostic_pta.vetting.summary import summarise

PRIORS = dict.fromkeys(AMPLITUDES, (-10, -5))


@pytest.fixture(scope="module")
def candidate():
    model = Likelihood(small_array(snr=15, n_pulsars=6))
    return model, search(model, BRIEF)


def test_savage_dickey_gives_the_evidence_of_a_step_likelihood():
    """L is 1, and 11 where log10 q+ > -6. That is a fifth of the prior, so B = 3."""
    rng = np.random.default_rng(0)
    points = rng.uniform(-10, -5, (100_000, 2))
    points = points[rng.random(len(points)) < np.where(points[:, 0] > -6, 1, 1 / 11)][:20_000]
    found = signal_bayes_factor(as_frame(points.reshape(4, -1, 2), list(AMPLITUDES)), PRIORS)
    assert not found["is_lower_bound"]
    assert found["error"] == pytest.approx((20_000 * 0.04 / 3) ** -0.5, rel=0.2)
    assert found["ln_bayes_factor"] == pytest.approx(math.log(3), abs=3 * found["error"])


def test_without_a_sample_at_the_null_there_is_a_bound_that_counts_effective_samples():
    points = np.repeat(np.random.default_rng(0).uniform(-7, -5, (4, 300, 2)), 10, axis=1)
    found = signal_bayes_factor(as_frame(points, list(AMPLITUDES)), PRIORS)
    assert found["is_lower_bound"]
    assert found["ln_bayes_factor"] == pytest.approx(math.log(0.04 * 1200 / 3), abs=0.3)


def test_scrambles_single_out_a_source():
    found = scramble(Likelihood(small_array(snr=15, n_pulsars=12)), 19, 0)
    assert found["scramble_p_value"] == 1 / 20 and len(found["scrambled_statistics"]) == 19


def test_scramble_p_values_are_uniform_if_positions_mean_nothing():
    array, rng, ranks = small_array(snr=15, n_pulsars=8), np.random.default_rng(0), []
    for seed in range(40):
        moved = (
            replace(p, position=x)
            for p, x in zip(array.pulsars, rng.permutation(array.positions), strict=True)
        )
        ranks.append(scramble(Likelihood(replace(array, pulsars=tuple(moved))), 3, seed)["scramble_p_value"])
    assert stats.chisquare([ranks.count(p) for p in (0.25, 0.5, 0.75, 1)]).pvalue > 0.01


@pytest.mark.parametrize("background", [pytest.param("uncorrelated", marks=pytest.mark.slow), "hd"])
def test_leaving_a_pulsar_out_gives_the_bayes_factor_of_the_smaller_array(background):
    array = small_array(snr=6, n_pulsars=12, background={"correlation": "hd"})
    model, settings = Likelihood(array, ModelSettings(background=background)), SamplerSettings(min_ess=300)
    run = search(model, settings)
    found = leave_one_out(model, run, "always", 0)["pulsars"]
    assert list(found) == array.names
    for method in ("bridge", "reweighting"):
        name = max((n for n in found if found[n]["method"] == method), key=lambda n: abs(found[n]["change"]))
        expected = search(Likelihood(array.without([name]), model.settings), settings).bayes_factor
        error = math.hypot(found[name]["error"], expected.error, run.bayes_factor.error)
        assert abs(found[name]["change"]) > 3 * found[name]["error"]
        assert found[name]["ln_bayes_factor"] == pytest.approx(expected.ln, abs=3 * error)
    assert leave_one_out(model, run, "never", 0) == {"pulsars": {}}


def test_a_mode_that_one_pulsar_rules_out_counts_once_it_is_gone():
    """P10 hardly sees this source, so its weights look even. They put its change 2.3 too low."""
    background = {"amplitude": 3e-15, "correlation": "hd"}
    model = Likelihood(small_array(snr=20, n_pulsars=12, error_scatter=0.3, background=background))
    settings = SamplerSettings(min_ess=300)
    found = leave_one_out(model, search(model, settings), "always", 0)["pulsars"]["P10"]
    expected = search(model.without(["P10"]), settings).bayes_factor
    assert found["method"] != "reweighting"
    assert found["ln_bayes_factor"] == pytest.approx(
        expected.ln, abs=3 * math.hypot(found["error"], expected.error)
    )


def test_a_change_in_the_bayes_factor_is_never_taken_from_a_bound(candidate):
    model, run = candidate
    true = search(model, SamplerSettings(min_ess=300)).bayes_factor
    bound = run.extended(ln_bayes_factor=3.0, ln_bayes_factor_is_lower_bound=True)
    entry = leave_one_out(model, bound, "candidates", 0)["pulsars"]["P00"]
    assert true.ln > 10
    assert entry["change"] == pytest.approx(entry["ln_bayes_factor"] - true.ln, abs=3 * entry["error"])


@pytest.mark.slow
def test_leaving_pulsars_out_goes_on_from_the_last_finished_one(candidate, tmp_path, monkeypatch):
    model, run = candidate
    arguments, begun, fails_at = (model, run, "always", 0), [], None

    def noting(model, name, *others):
        begun.append((len(model.array.names), name))
        if len(begun) == fails_at:
            raise MemoryError
        return hidden_signals(model, name, *others)

    monkeypatch.setattr("agnostic_pta.vetting.leave_one_out.hidden_signals", noting)
    unbroken = leave_one_out(*arguments)
    order, fails_at = begun.copy(), 2
    begun.clear()
    with pytest.raises(MemoryError):
        leave_one_out(*arguments, tmp_path / "checkpoint.npz")
    assert leave_one_out(*arguments, tmp_path / "checkpoint.npz") == unbroken
    assert begun == [*order[:2], *order[1:]]
    assert leave_one_out(*arguments, cores=2) == unbroken


def test_a_candidate_that_two_pulsars_carry_is_named():
    array = small_array(snr=20, n_pulsars=5)
    blurred = (p if i in (1, 3) else replace(p, gram=1e-6 * p.gram) for i, p in enumerate(array.pulsars))
    quiet = ModelSettings(priors={"un_log10_A": (-18, -14), "crn_log10_A": (-15, -14)})
    model = Likelihood(replace(array, pulsars=tuple(blurred)), quiet)
    run = search(model, BRIEF)
    found = leave_one_out(model, run, "candidates", 0)
    assert found["carried_by"] and {"P01", "P03"} >= set(found["carried_by"])
    assert sorted(found["strongest_two"]["pulsars"]) == ["P01", "P03"]
    assert found["strongest_two"]["ln_bayes_factor"] == pytest.approx(0, abs=0.5)
    assert "Few pulsars carry" in summarise(run, None, found).warnings[-1].text


def test_only_a_candidate_is_doubted(candidate):
    run, scrambles = (
        candidate[1],
        {"scramble_p_value": 0.4, "statistic": 3.5, "scrambled_statistics": [1, 2, 3, 4]},
    )
    summary = json.loads(json.dumps(summarise(run, scrambles).summary, allow_nan=False))
    assert (
        summary["savage_dickey"]["is_lower_bound"]
        and list(summary["flat_spectra"]) == candidate[0].array.names
    )
    assert "p = 0.4" in summary["warnings"][0]
    too_few = summarise(run, scrambles | {"scramble_p_value": 0.2, "statistic": 9}).summary
    assert "Use more" in too_few["warnings"][0] and "Use more" not in summary["warnings"][0]
    assert not summarise(run).warnings
    assert not summarise(run.extended(ln_bayes_factor=0.5), scrambles).warnings
    assert summary["warning_kinds"] == ["false_alarm"]
