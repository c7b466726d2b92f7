"""PTMCMCSampler's chains: their target, their checkpoints, and their agreement with the blocked sampler."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from toy import small_model

from agnostic_pta.sampling import ptmcmc, search
from agnostic_pta.sampling.diagnostics import effective_size, mean_variance
from agnostic_pta.sampling.ptmcmc_jumps import Jumps
from agnostic_pta.settings.sampler import SamplerSettings

SHORT = SamplerSettings(method="ptmcmc", ptmcmc_steps=3000, checkpoint_seconds=1e-9)


@pytest.fixture(scope="module")
def model():
    return small_model()


@pytest.fixture(scope="module")
def unbroken(model):
    return ptmcmc.run_chain(model, SHORT, 1, 0)[0]


def crash(model, folder, monkeypatch, seed=1):
    """Stop in the third segment by an error that nothing catches, so that nothing is saved on the way out."""
    calls, real = list(range(2300)), type(model).get_lnprior
    with monkeypatch.context() as patch, pytest.raises(IndexError):
        patch.setattr(type(model), "get_lnprior", lambda self, x: real(self, x) + 0 * calls.pop())
        ptmcmc.run_chain(model, SHORT, seed, 0, folder)
    (checkpoint,) = folder.iterdir()
    return checkpoint


def test_chains_of_one_seed_differ(model, unbroken):
    other, seconds = ptmcmc.run_chain(model, SHORT, 1, 1)
    assert list(other) == [*model.param_names, "chain", "draw"] and set(other["chain"]) == {1}
    assert not np.isin(other["phi"], unbroken["phi"]).any()
    assert seconds > 0


def test_a_resumed_chain_equals_an_unbroken_one(model, unbroken, tmp_path, monkeypatch):
    crash(model, tmp_path, monkeypatch)
    steps, real = [], type(model).get_lnprior
    monkeypatch.setattr(type(model), "get_lnprior", lambda self, x: steps.append(1) or real(self, x))
    resumed, _ = ptmcmc.run_chain(model, SHORT, 1, 0, tmp_path)
    pd.testing.assert_frame_equal(resumed, unbroken, check_exact=True)
    assert 1000 <= len(steps) < 1100


@pytest.mark.parametrize("fault", ["data", "priors", "seed", "truncated"])
def test_a_foreign_or_broken_checkpoint_is_not_used(model, unbroken, tmp_path, monkeypatch, caplog, fault):
    others = {"data": {"seed": 5}, "priors": {"crn_gamma": (2, 6)}}
    writer = small_model(**others[fault]) if fault in others else model
    checkpoint = crash(writer, tmp_path, monkeypatch, seed=2 if fault == "seed" else 1)
    if fault == "truncated":
        checkpoint.write_bytes(checkpoint.read_bytes()[:5000])
    pd.testing.assert_frame_equal(ptmcmc.run_chain(model, SHORT, 1, 0, tmp_path)[0], unbroken)
    assert "starting afresh" in caplog.text


def test_a_known_target_with_a_peak_across_phi_zero_and_a_region_that_fails(model, monkeypatch, caplog):
    phi, gamma = model.param_names.index("phi"), model.param_names.index("crn_gamma")

    def ln_likelihood(_, x):
        if x[gamma] > 3.5:
            raise FloatingPointError
        return 20 * math.cos(x[phi])

    monkeypatch.setattr(type(model), "get_lnlikelihood", ln_likelihood)
    samples, _ = ptmcmc.run_chain(model, SamplerSettings(ptmcmc_steps=28_000), 0, 0)
    assert "lost all precision" in caplog.text
    assert samples["phi"].between(0, 2 * math.pi).all()
    for name, (low, high) in (model.priors | {"crn_gamma": (0, 3.5)}).items():
        values = samples[name].to_numpy()
        quantiles = stats.uniform.cdf(values, low, high - low)
        if name == "phi":
            quantiles = stats.vonmises.cdf(np.angle(np.exp(1j * values)), 20)
        size = effective_size(quantiles.reshape(2, -1))
        assert size > 150
        assert special.kolmogorov(stats.kstest(quantiles, "uniform").statistic * size**0.5) > 1e-3, name


def test_phi_is_periodic_only_on_the_whole_circle(model):
    rng, phi = np.random.default_rng(0), model.param_names.index("phi")
    history = rng.uniform(*model.bounds.T, size=(500, len(model.bounds)))
    history[:, phi] = rng.normal(0, 0.1, 500) % (2 * math.pi)
    assert Jumps(model, history, rng).covariance()[phi, phi] == pytest.approx(0.01, rel=0.2)
    beyond = np.full(len(model.bounds), 7.0)
    assert Jumps(model, history, rng).wrap_angles(history[0], beyond.copy(), 0, 1)[0][phi] < 1
    assert Jumps(small_model(phi=(0, 1)), history, rng).wrap_angles(history[0], beyond, 0, 1)[0][phi] == 7


def test_it_agrees_with_the_blocked_sampler(model):
    settings = SamplerSettings(method="ptmcmc", ptmcmc_steps=10_000)
    ours = ptmcmc.combine(model, settings, [ptmcmc.run_chain(model, settings, 0, i) for i in range(4)])
    blocked = search(model, SamplerSettings(min_ess=500, max_rhat=1.03))

    summaries = ours.summary, blocked.summary
    assert set(blocked.summary) - set(ours.summary) <= {"sweeps_per_chain", "correlated_modes_sampled"}
    assert not ours.summary["converged"] and "ptmcmc_steps" in ours.summary["warnings"][0]
    assert len(json.loads(json.dumps(ours.summary, allow_nan=False))["chain_ln_bayes_factors"]) == 4
    error = math.hypot(*(summary["ln_bayes_factor_error"] for summary in summaries))
    assert error < 0.35 and not ours.summary["ln_bayes_factor_is_lower_bound"]
    assert ours.summary["ln_bayes_factor"] == pytest.approx(blocked.summary["ln_bayes_factor"], abs=4 * error)
    for frames in ((ours.posterior, blocked.posterior), (ours.null_posterior, blocked.null_posterior)):
        assert list(frames[0]) == list(frames[1])
        for name in frames[0].columns[:-2]:
            a, b = (frame.pivot(index="chain", columns="draw", values=name).to_numpy() for frame in frames)
            assert abs(a.mean() - b.mean()) < 4 * math.sqrt(mean_variance(a) + mean_variance(b)), name
