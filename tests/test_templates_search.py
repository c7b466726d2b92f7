import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from dense_mocks import covariance, post_fit_precision
from scipy.special import logsumexp

from agnostic_pta import register_waveform
from agnostic_pta.model import waveforms
from agnostic_pta.noise import array_noise
from agnostic_pta.settings.mock import InjectionSettings, MockSettings
from agnostic_pta.settings.model import Cutoffs, ModelSettings
from agnostic_pta.settings.template import TemplateSettings
from agnostic_pta.simulate.injection import inject
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.simulate.truth import injected_signal
from agnostic_pta.support.errors import InputError
from agnostic_pta.templates import projection, search
from agnostic_pta.templates.bases import every_toa, fourier
from agnostic_pta.templates.held import hold
from agnostic_pta.templates.likelihood import TemplateLikelihood
from agnostic_pta.templates.search import search_template

CUTOFFS = Cutoffs(common=4, signal=4)
SKY = {"cos_theta": 0.5, "phi": 4.5, "psi": 0.0}
SHAPES = {
    "sinc": {"log10_f": -7.6, "t0": 4.7e9},
    "sinusoid": {"log10_f": -7.6, "phase": 1.0},
    "burst": {"log10_width": 7.2, "t0": 4.7e9},
    "sine_gaussian": {"log10_f": -7.6, "phase": 1.0, "log10_width": 7.5, "t0": 4.7e9},
    "memory": {"t0": 4.75e9},
    "circular_binary": {"log10_f": -7.6, "phase": 1.0, "cos_inclination": 0.5},
    "bump": {"t0": 4.7e9},
}


def mock(waveform=None, snr=12, **settings):
    signal = waveform and {"waveform": waveform, "snr": snr, "parameters": SHAPES[waveform], **SKY}
    defaults = {"n_pulsars": 8, "cadence_days": 60, "background": {"frequencies": 4}, "signal": signal}
    return simulate(MockSettings(**defaults | settings), 0)


def run(pulsars, waveform, *, seed=0, agnostic=None, model=None, **settings):
    settings = TemplateSettings(waveform=waveform, **{"method": "importance", "live_points": 100} | settings)
    model = ModelSettings(cutoffs=CUTOFFS, **model or {})
    return search_template(pulsars, settings, seed=seed, model=model, agnostic_posterior=agnostic)


def midpoints(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def test_both_methods_against_quadrature_of_a_dense_likelihood():
    pulsars, _ = mock("burst", snr=7, n_pulsars=3, cadence_days=150)
    fixed = SKY | {"log10_width": 7.2}
    shapes = [
        np.concatenate([injected_signal({"signal": source}, p.pos, p.toas) for p in pulsars])
        for t0 in midpoints(4.65e9, 4.75e9, 200)
        for source in [{"waveform": "burst", "parameters": fixed | {"log10_A": 0, "t0": t0}}]
    ]
    r, amplitudes = np.concatenate([p.residuals for p in pulsars]), 10 ** midpoints(-7, -5, 100)[:, None]
    noise, signal = [], []
    for log10_A in midpoints(-16, -13, 24):
        for gamma in midpoints(3, 5, 6):
            precision, ln_det = post_fit_precision(pulsars, covariance(pulsars, log10_A, gamma, 4))
            filters = shapes @ precision
            gain = amplitudes * (filters @ r) - amplitudes**2 / 2 * np.sum(filters * shapes, axis=1)
            noise.append(-(r @ precision @ r + ln_det) / 2)
            signal.append(noise[-1] + logsumexp(gain) - np.log(gain.size))
    expected = logsumexp(signal) - logsumexp(noise)
    assert expected > 2

    runs = run(
        pulsars,
        "burst",
        method="nestle",
        live_points=200,
        priors=fixed | {"log10_A": (-7, -5), "t0": (4.65e9, 4.75e9)},
        model={"priors": {"crn_log10_A": (-16, -13), "crn_gamma": (3, 5)}},
    )
    summary = runs["template"][1]
    for method, precision in {"importance": 0.05, "nestle": 0.25}.items():
        found = summary["evidence"][method]
        assert found["ln_bayes_factor_error"] < precision
        assert found["ln_bayes_factor"] == pytest.approx(expected, abs=3.5 * found["ln_bayes_factor_error"])
    assert summary["ln_bayes_factor"] == summary["evidence"]["nestle"]["ln_bayes_factor"]

    keys = {"format_version", "ln_bayes_factor_error", "min_ess", "max_rhat", "sampling_cpu_seconds"}
    for posterior, summary in runs.values():
        assert keys <= set(json.loads(json.dumps(summary, allow_nan=False)))
        assert summary["converged"]
        assert {"chain", "draw", "crn_log10_A", "crn_gamma"} <= set(posterior)
    assert runs["noise"][1]["ln_bayes_factor"] == 0


@pytest.mark.parametrize("name", SHAPES)
def test_every_waveform_is_injected_and_found_over_its_default_prior(name, monkeypatch):
    monkeypatch.setattr(waveforms, "_REGISTRY", {})
    register_waveform("bump", lambda t, t0: np.exp(-(((t - t0) / 2e7) ** 2)), {"t0": (4.6e9, 4.88e9)})
    injection = InjectionSettings(waveform=name, snr=14, parameters=SHAPES[name], **SKY)
    pulsars, truth = inject(mock(n_pulsars=12)[0], injection, cutoffs=CUTOFFS)
    posterior, summary = run(pulsars, name, live_points=200)["template"]
    assert summary["converged"]
    assert summary["ln_bayes_factor"] > 5
    for key in {"cos_theta", "phi", "log10_A", *SHAPES[name]} - {"phase"}:
        low, high = posterior[key].quantile([0.001, 0.999])
        assert low < truth["signal"]["parameters"][key] < high, key
    assert np.median(np.hypot(posterior.cos_theta - 0.5, posterior.phi - 4.5)) < 0.4


def test_the_seed_fixes_a_search_and_noise_is_no_detection():
    pulsars, _ = mock()
    first, again = (run(pulsars, "memory", method="nestle", priors=SKY)["template"] for _ in range(2))
    pd.testing.assert_frame_equal(first[0], again[0])
    assert first[1]["evidence"] == again[1]["evidence"]
    assert first[1]["ln_bayes_factor"] < 1


def test_an_agnostic_start_leaves_the_bayes_factor_as_it_is():
    pulsars, rng = mock("sinusoid", snr=8)[0], np.random.default_rng(0)
    centres = {"cos_theta": 0.5, "phi": 4.5, "f_c": 24, "log10_f_w": 0}
    agnostic = pd.DataFrame({key: rng.normal(value, 0.1, 500) for key, value in centres.items()})
    plain, guided = (
        run(pulsars, "sinusoid", live_points=200, start_from_agnostic=start, agnostic=agnostic)["template"][1]
        for start in (False, True)
    )
    assert guided["guided_parameters"] == ["cos_theta", "phi", "log10_f"]
    error = np.hypot(plain["ln_bayes_factor_error"], guided["ln_bayes_factor_error"])
    assert error < 0.1
    assert guided["ln_bayes_factor"] == pytest.approx(plain["ln_bayes_factor"], abs=3.5 * error)


@pytest.mark.parametrize(
    ("name", "priors", "basis"),
    [
        ("sinusoid", {"f_nhz": (10, 40)}, "Fourier up to 20/T"),
        ("sinusoid", {}, "Fourier up to 40/T"),
        ("burst", {}, "exact"),
    ],
)
def test_the_basis_widens_until_ln_l_is_right_across_the_whole_posterior(name, priors, basis):
    pulsars, _ = mock(name, cadence_days=15)
    posterior, summary = run(pulsars, name, priors=SKY | priors)["template"]
    record = summary["projection"]
    assert (record["basis"], record["path"]) == (basis, "exact" if basis == "exact" else "projected")
    assert record["max_error"] < 0.1
    assert all(tried["prior_error"] > projection.TOLERANCE for tried in record["tried"][:-1])
    if basis != "exact":
        held, waveform = hold(array_noise(pulsars, cutoffs=CUTOFFS), {}), waveforms.get_waveform(name)
        exact = TemplateLikelihood(held, (waveform, every_toa(held)))
        projected = TemplateLikelihood(held, (waveform, fourier(held, 20 * len(record["tried"]))))
        points = posterior[exact.names].to_numpy()
        assert np.abs(projected(points) - exact(points)).max() < 0.1


def test_a_basis_that_fails_only_on_the_posterior_is_given_up(monkeypatch):
    monkeypatch.setattr(projection.ProjectionCheck, "across_prior", lambda *_: 0.0)
    pulsars, _ = mock("burst", cadence_days=30)
    record = run(pulsars, "burst", priors=SKY | SHAPES["burst"])["template"][1]["projection"]
    assert record["tried"][0]["posterior_error"] > 0.1
    assert record["path"] == "exact"


def test_methods_that_disagree_are_not_converged(monkeypatch):
    def too_high(ln_likelihood, prior, *others):
        found = search.importance_evidence(ln_likelihood, prior, *others)
        return replace(found, ln_evidence=found.ln_evidence + ("t0" in prior.names))

    monkeypatch.setitem(search.METHODS, "nestle", too_high)
    summary = run(mock()[0], "memory", method="nestle", priors=SKY, fixed_noise=True)["template"][1]
    assert not summary["converged"]
    assert "DISAGREE" in summary["warnings"][0]


def test_held_noise_and_a_cramped_amplitude_are_said():
    pulsars, _ = mock("burst")
    priors = SKY | SHAPES["burst"] | {"log10_A": (-8, -6.5)}
    agnostic = pd.DataFrame({"crn_log10_A": [-15, -14.5, -12], "crn_gamma": [3, 4, 7]})
    options = {"priors": priors, "noise_values": "agnostic", "model": {"background": "hd"}}
    posterior, summary = run(pulsars, "burst", agnostic=agnostic, **options)["template"]
    assert summary["held_noise"]["values"] == {"crn_log10_A": -14.5, "crn_gamma": 4}
    assert set(posterior.crn_gamma) == {4}
    for said in ("HELD at the agnostic", "Hellings-Downs", "upper bound"):
        assert said in " ".join(summary["warnings"])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"priors": {"t0": (53000, 56000)}}, "leave no trace"),
        ({"start_from_agnostic": True}, "need an agnostic"),
    ],
)
def test_a_search_that_cannot_mean_anything_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        run(mock()[0], "burst", **settings)
