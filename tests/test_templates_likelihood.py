from dataclasses import replace

import numpy as np
import pytest
from dense_mocks import covariance, post_fit_precision
from realistic import enterprise_pta, make_array

from agnostic_pta.model.waveforms import get_waveform
from agnostic_pta.noise import array_noise
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.settings.model import Cutoffs
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.simulate.truth import injected_signal
from agnostic_pta.templates import bases
from agnostic_pta.templates.held import hold
from agnostic_pta.templates.likelihood import TemplateLikelihood
from agnostic_pta.templates.prior import CubePrior

BACKGROUND = {"crn_log10_A": -13.7, "crn_gamma": 3.5}
ARRAYS = {
    "shared": {"n_pulsars": 4, "cadence_days": 120},
    "two groups": {"n_pulsars": 23, "cadence_days": 330},
    "uneven": {
        "n_pulsars": 3,
        "cadence_days": 120,
        "error_scatter": 0.2,
        "cadence_jitter": 1,
        "late_start": 0.4,
    },
}


def draw(name, held, count, **own):
    """Points of the prior that are loud enough to matter."""
    log10_A = (-14, -13) if name in ("memory", "circular_binary") else (-6.5, -5.5)
    priors = {**get_waveform(name).priors(held.start, held.span), "log10_A": log10_A, **own}
    if held.samples_background:
        priors |= {"crn_log10_A": (-16, -13), "crn_gamma": (0, 7)}
    prior = CubePrior(priors)
    points = prior.transform(np.random.default_rng(1).random((count, len(prior.sampled))))
    return points, [dict(zip(priors, point, strict=True)) for point in points]


def subtracted(pulsars, name, values):
    truth = {"signal": {"waveform": name, "parameters": values}}
    return [replace(p, residuals=p.residuals - injected_signal(truth, p.pos, p.toas)) for p in pulsars]


@pytest.mark.parametrize("array", ARRAYS)
@pytest.mark.parametrize("background", ["sampled", "uncorrelated", "hd"])
@pytest.mark.parametrize("name", ["burst", "circular_binary"])
def test_against_a_dense_covariance(name, background, array):
    pulsars, _ = simulate(MockSettings(**ARRAYS[array]), 0)
    model = array_noise(pulsars, cutoffs=Cutoffs(common=5))
    held = hold(model, {} if background == "sampled" else BACKGROUND, background == "hd")

    def dense(data, values):
        log10_A, gamma = ((BACKGROUND | values)[key] for key in BACKGROUND)
        precision, ln_det = post_fit_precision(data, covariance(data, log10_A, gamma, 5, background))
        r = np.concatenate([pulsar.residuals for pulsar in data])
        return -(r @ precision @ r + ln_det) / 2

    points, named = draw(name, held, 3)
    # The Bayes factor needs the two models to leave out the same constant.
    constant = dense(pulsars, named[0]) - TemplateLikelihood(held)(points[:1, 6 + 2 * (name != "burst") :])[0]
    expected = [dense(subtracted(pulsars, name, values), values) - constant for values in named]
    for basis in (bases.epochs(held, 0), bases.every_toa(held)):
        likelihood = TemplateLikelihood(held, (get_waveform(name), basis))
        assert likelihood(points) == pytest.approx(expected, abs=1e-6)
        assert likelihood(points[2:]) == pytest.approx(expected[2:], abs=1e-6)
        assert likelihood(np.tile(points, (50, 1))) == pytest.approx(expected * 50, abs=1e-6)


@pytest.mark.parametrize("preset", ["nanograv15", "epta_dr2"])
def test_every_basis_against_enterprise_with_real_noise_models(preset):
    pulsars = make_array(preset)
    model = array_noise(pulsars, NoiseSettings(preset=preset))
    own = [name for member in model.pulsars for process in member.processes for name in process.priors]
    values = {name: -14.0 if name.endswith("log10_A") else 3.0 for name in own}
    held = hold(model, values)
    points, named = draw("sinusoid", held, 2, log10_f=(-8.3, -7.6))

    noise = enterprise_pta(pulsars, preset).get_lnlikelihood(values | BACKGROUND)
    noise -= TemplateLikelihood(held)(np.array([[*BACKGROUND.values()]]))[0]
    expected = [
        enterprise_pta(subtracted(pulsars, "sinusoid", point), preset).get_lnlikelihood(values | point)
        - noise
        for point in named
    ]
    for basis in (
        bases.every_toa(held),
        bases.epochs(held, 0),
        bases.epochs(held, 3600),
        bases.fourier(held, 20),
    ):
        ours = TemplateLikelihood(held, (get_waveform("sinusoid"), basis))(points)
        assert ours == pytest.approx(np.array(expected), abs=1e-3 if basis.exact else 0.01), basis.name
