import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from dense_mocks import covariance, post_fit_precision
from pydantic import ValidationError
from realistic import enterprise_pta, make_array
from scipy import stats

from agnostic_pta import load_pulsars, save_pulsars
from agnostic_pta.noise import compress, fit_noise
from agnostic_pta.settings.mock import InjectionSettings, MockSettings
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.simulate.injection import inject
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.simulate.truth import injected_signal
from agnostic_pta.support.errors import InputError

DATASETS = yaml.safe_load((Path(__file__).parents[1] / "config/datasets.yaml").read_text())["datasets"]
UNEVEN = {"n_pulsars": 4, "cadence_days": 120, "error_scatter": 0.2, "cadence_jitter": 0.8, "late_start": 0.4}
BURST = {"waveform": "burst", "parameters": {"width": 4e7, "t0": 4.75e9}}


def mock(seed=0, **settings):
    return simulate(MockSettings(**settings), seed)


def residuals(pulsars):
    return np.concatenate([pulsar.residuals for pulsar in pulsars])


def test_a_mock_is_the_papers_array_and_opens_in_enterprise(tmp_path):
    from enterprise.pulsar import FeatherPulsar
    from enterprise.signals import gp_signals, parameter, signal_base, white_signals

    pulsars, truth = mock(**DATASETS["SINE"]["mock"])
    assert json.loads(json.dumps(truth)) == truth
    save_pulsars(pulsars, tmp_path)
    assert np.array_equal(residuals(load_pulsars(tmp_path)), residuals(pulsars))
    opened = [FeatherPulsar.read_feather(str(path)) for path in sorted(tmp_path.glob("*.feather"))]
    assert len(opened) == 20
    for theirs, ours in zip(opened, pulsars, strict=True):
        assert np.array_equal(theirs.toas, 86400.0 * (53000 + 15 * np.arange(244)))
        assert np.all(theirs.toaerrs == 5e-7)
        assert np.array_equal(theirs.pos, ours.pos)

    model = gp_signals.TimingModel() + white_signals.MeasurementNoise(efac=parameter.Uniform(0.5, 2))
    pta, first = signal_base.PTA([model(opened[0])]), pulsars[0]
    chi_squared = np.linalg.lstsq(first.Mmat, first.residuals / 5e-7)[1][0]
    change = pta.get_lnlikelihood([2.0]) - pta.get_lnlikelihood([1.0])
    assert change == pytest.approx(3 / 8 * chi_squared - 241 * np.log(2), abs=1e-6)


@pytest.mark.parametrize("kind", ["uncorrelated", "hd"])
def test_the_background_has_the_stated_covariance_and_not_the_other_kind(kind):
    """The true covariance whitens the data, and a likelihood ratio tells the kinds apart."""
    background = {"amplitude": 1e-12, "gamma": 3, "frequencies": 6, "correlation": kind}
    white, ln_ratios = [], []
    for seed in range(100):
        pulsars, _ = mock(seed, **UNEVEN | {"cadence_days": 180}, background=background)
        ln_likelihoods = {}
        for assumed in ("uncorrelated", "hd"):
            root = np.linalg.cholesky(covariance(pulsars, -12, 3, 6, assumed))
            z = np.linalg.solve(root, residuals(pulsars))
            ln_likelihoods[assumed] = -z @ z / 2 - np.log(np.diag(root)).sum()
            white += list(z) * (assumed == kind)
        ln_ratios.append(ln_likelihoods.pop(kind) - ln_likelihoods.popitem()[1])
    assert stats.kstest(white, "norm").pvalue > 1e-3
    assert np.var(white) == pytest.approx(1, abs=4 * np.sqrt(2 / len(white)))
    assert np.mean(ln_ratios) > 3 * stats.sem(ln_ratios)


def test_pulsars_are_isotropic():
    x, y, z = np.transpose([p.pos for p in mock(n_pulsars=500, cadence_days=300, background=None)[0]])
    assert stats.kstest(z, stats.uniform(-1, 2).cdf).pvalue > 1e-3
    assert stats.kstest(np.arctan2(y, x), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3


@pytest.mark.parametrize("kind", ["uncorrelated", "hd"])
@pytest.mark.parametrize("strength", [{"snr": 9}, {"amplitude": 2e-6}, {"log10_A": -6}])
def test_a_mocks_signal_has_the_strength_asked_for(kind, strength):
    settings = UNEVEN | {"background": {"amplitude": 3e-14, "correlation": kind}}
    pulsars, truth = mock(**settings, signal=BURST | strength)
    signal = residuals(pulsars) - residuals(mock(**settings)[0])
    recorded = np.concatenate([injected_signal(truth, p.pos, p.toas) for p in pulsars])
    np.testing.assert_allclose(signal, recorded, atol=1e-18)

    precision, _ = post_fit_precision(pulsars, covariance(pulsars, np.log10(3e-14), 13 / 3, 20, kind))
    log10_A = truth["signal"]["parameters"]["log10_A"]
    found = {"snr": np.sqrt(signal @ precision @ signal), "log10_A": log10_A, "amplitude": 10**log10_A}
    assert truth["signal"]["snr"] == pytest.approx(found["snr"], rel=1e-7)
    assert {key: found[key] for key in strength} == pytest.approx(strength, rel=1e-7)


def test_the_seed_fixes_everything():
    settings = UNEVEN | {"transients": {"pulsars": [1], "log10_f": (-8, -7)}}
    (first, truth), (again, same), (other, different) = (mock(seed, **settings) for seed in (1, 1, 2))
    assert np.array_equal(residuals(first), residuals(again))
    assert truth == same != different
    assert not np.allclose(first[0].pos, other[0].pos)
    assert abs(np.corrcoef(np.diff(first[0].residuals), np.diff(other[0].residuals))[0, 1]) < 0.7


def test_d1_and_d2_add_the_papers_transients_to_the_same_noise():
    noise = mock()[0]
    for name, n_frequencies in {"D1": 1, "D2": 10}.items():
        pulsars, truth = mock(**DATASETS[name]["mock"])
        log10_f = {key: values["log10_f"] for key, values in truth["transients"].items()}
        assert (len(log10_f), len(set(log10_f.values()))) == (10, n_frequencies)
        assert all(-7.6 <= value <= -7 for value in log10_f.values())
        for pulsar, plain in zip(pulsars, noise, strict=True):
            lag = pulsar.toas - 4.75e9
            wave = np.sin(2 * np.pi * 10 ** log10_f.get(pulsar.name, 0) * lag + 3)
            expected = (pulsar.name in log10_f) * 10**-6.2 * wave * np.exp(-(lag**2) / 2 / 3e7**2)
            np.testing.assert_allclose(pulsar.residuals - plain.residuals, expected, atol=1e-18)


@pytest.mark.parametrize("preset", ["nanograv15", "epta_dr2"])
def test_an_injection_has_its_snr_under_enterprises_covariance(preset):
    before, noise = make_array(preset), NoiseSettings(preset=preset)
    untouched = residuals(before)
    settings = InjectionSettings(waveform="sinusoid", snr=12, parameters={"f_nhz": 20})
    after, truth = inject(before, settings, noise)
    assert np.array_equal(residuals(before), untouched)

    values = fit_noise(compress(before, noise))
    opposite = [
        replace(b, residuals=2 * b.residuals - a.residuals) for a, b in zip(after, before, strict=True)
    ]
    plus, zero, minus = (
        enterprise_pta(p, preset).get_lnlikelihood(values) for p in (after, before, opposite)
    )
    assert np.sqrt(2 * zero - plus - minus) == pytest.approx(12, rel=1e-4)
    with pytest.raises(InputError, match="holds an injected signal already"):
        inject(after, settings, noise, truth=truth)


@pytest.mark.parametrize(
    ("signal", "cause"),
    [
        (
            {"waveform": "burst", "snr": 10, "parameters": {"t0": 55000}},
            "leaves nothing after the timing fit",
        ),
        ({"waveform": "memory", "snr": 10, "parameters": {"t0": 0}}, "leaves nothing after the timing fit"),
        ({"waveform": "memory", "amplitude": 1e-6}, "check its amplitude and its units"),
    ],
)
def test_a_signal_in_the_wrong_units_is_refused(signal, cause):
    with pytest.raises(InputError, match=cause):
        mock(**UNEVEN, signal=signal)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"signal": BURST}, "exactly one of"),
        ({"signal": BURST | {"snr": 5, "log10_A": -6}}, "exactly one of"),
        ({"transients": {"pulsars": [20]}}, "below n_pulsars"),
        ({"transients": {"pulsars": [1, 1]}}, "twice"),
        ({"cadence_days": 1000}, "10 to 100000 TOAs"),
        ({"toa_error": 0.5}, "toa_error"),
    ],
)
def test_impossible_settings_are_refused(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        MockSettings(**settings)
