from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from agnostic_pta.core import waveforms
from agnostic_pta.core.waveforms import get_waveform, register_waveform
from agnostic_pta.settings.mock import InjectionSettings, MockSettings
from agnostic_pta.simulate.injection import inject
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.simulate.truth import injected_signal
from agnostic_pta.support.errors import InputError

START, SPAN = 4.6e9, 3e8
TIMES = START + np.linspace(0, SPAN, 301)
BUILT_IN = [
    "sinc",
    "sinusoid",
    "burst",
    "sine_gaussian",
    "memory",
    "circular_binary",
    "binary",
    "evolving_binary",
    "eccentric_binary",
]


def test_the_papers_formulas():
    lag = TIMES - 4.7005e9
    angle = 2 * np.pi * 1e-8 * lag
    assert waveforms.sinc(TIMES, -8, 4.7005e9) == pytest.approx(np.sin(angle) / angle)
    assert waveforms.sinc(4.7e9, -8, 4.7e9) == 1
    assert waveforms.sinusoid(TIMES, -8, 1, 0) == pytest.approx(np.sin(2 * np.pi * 1e-8 * TIMES + 1))
    packet = np.sin(angle + 3) * np.exp(-(lag**2) / 2e14)
    assert waveforms.sine_gaussian(TIMES, -8, 3, 7, 4.7005e9) == pytest.approx(packet)


@pytest.mark.parametrize("x", [-3, -0.5, -0.31, 0, 0.02, 0.4, 0.5, 2])
def test_the_burst_is_the_integral_of_a_cusps_strain(x):
    def strain(u):
        return abs(u) ** (1 / 3) - 0.5 ** (1 / 3)

    share = quad(strain, -0.5, np.clip(x, -0.5, 0.5), points=[0])[0] / quad(strain, -0.5, 0.5, points=[0])[0]
    assert waveforms.burst(4.7e9 + 1e7 * x, 7, 4.7e9) == pytest.approx(-share, abs=1e-8)


def test_the_burst_is_continuous_and_falls_from_0_to_minus_1():
    values = waveforms.burst(np.linspace(-1, 1, 20_001), 0, 0)
    assert (values[0], values[-1]) == (0, -1)
    # The steepest slope is -4, at the cusp.
    assert np.diff(values).min() >= -4e-4 and np.diff(values).max() <= 0


@pytest.mark.parametrize("eccentricity", [1e-9, 0.3, 0.8])
def test_an_eccentric_binary_is_enterprises_sum_of_harmonics(eccentricity):
    from enterprise.signals.utils import calculate_splus_scross

    ours = np.array(waveforms.eccentric_binary(TIMES, np.log10(2e-8), 0.7, 0.4, START, eccentricity, 1.1))
    orbit = {"F": 1e-8, "e": eccentricity, "t": TIMES - START, "l0": 0.7, "gamma": 1.1, "gammadot": 0}
    orbit["gamma"] += np.pi / 2  # It counts from the line of nodes.
    theirs = calculate_splus_scross(300, 1, 1, h0=1, inc=np.arccos(0.4), **orbit)
    assert ours == pytest.approx(np.array(theirs), abs=1e-7 * ours.max())


def test_an_eccentric_binary_that_is_round_is_a_circular_one():
    circular = waveforms.binary(TIMES, -8, 2 * (0.7 + 1.1), 0.4, START)
    assert np.allclose(waveforms.eccentric_binary(TIMES, -8, 0.7, 0.4, START, 0, 1.1), circular, atol=1)


def test_memory_is_the_integral_of_a_step():
    slope = np.diff(waveforms.memory(TIMES, TIMES[100])) / np.diff(TIMES)
    assert slope == pytest.approx(np.repeat([0.0, 1.0], [100, 200]))


def test_a_binarys_earth_term_is_the_integral_of_its_strain_tensor_along_the_line_of_sight():
    h0, f, phase, cos_iota, angle, theta, phi = 1e-14, 1e-8, 0.7, 0.4, 0.3, 1.1, 4.0
    pulsar = np.array([0.48, -0.6, 0.64])
    travel = -np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    m = np.array([np.sin(phi), -np.cos(phi), 0])
    n = np.cross(travel, m)
    u, v = m * np.cos(angle) + n * np.sin(angle), n * np.cos(angle) - m * np.sin(angle)

    def redshift(t):
        wave = 2 * np.pi * f * (t - START) + phase
        tensor = (1 + cos_iota**2) / 2 * np.cos(wave) * (np.outer(u, u) - np.outer(v, v))
        tensor += cos_iota * np.sin(wave) * (np.outer(u, v) + np.outer(v, u))
        return pulsar @ tensor @ pulsar / 2 / (1 + travel @ pulsar)

    source = {"cos_theta": np.cos(theta), "phi": phi, "psi": 2 * angle, "log10_A": -14}
    source |= {"log10_f": -8, "phase": phase, "cos_inclination": cos_iota, "t0": START}
    truth = {"signal": {"waveform": "circular_binary", "parameters": source}}
    residuals = injected_signal(truth, pulsar, TIMES[::37])
    expected = [h0 * quad(redshift, START, t)[0] for t in TIMES[::37]]
    assert residuals - residuals[0] == pytest.approx(expected, abs=1e-15)


@pytest.mark.parametrize("pulsar_terms", [False, True])
@pytest.mark.parametrize("evolve", [False, True])
@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.integers(0, 2**32))
def test_an_injected_binary_is_enterprise_extensions_cw_delay(evolve, pulsar_terms, seed):
    from enterprise_extensions.deterministic import cw_delay

    rng = np.random.default_rng(seed)
    (cos_theta, cos_iota), (phi, psi, phase) = rng.uniform(-1, 1, 2), rng.uniform(0, 2 * np.pi, 3)
    log10_f, log10_mc, distance = rng.uniform([-8.5, 8, 0.1], [-7.5, 9.8, 5])
    shape = {"log10_f": log10_f, "phase": phase, "cos_inclination": cos_iota, "t0": START}
    signal = {
        "waveform": "evolving_binary" if evolve else "binary",
        "log10_A": -14,
        "pulsar_terms": pulsar_terms,
    }
    signal |= {
        "cos_theta": cos_theta,
        "phi": phi,
        "psi": psi,
        "distances_kpc": {"P01": distance} if pulsar_terms else {},
    }
    signal["parameters"] = shape | ({"log10_mc": log10_mc} if evolve else {})
    array = {"n_pulsars": 3, "cadence_days": 100, "background": None}
    quiet, loud = (simulate(MockSettings(**array, signal=one), 0)[0] for one in (None, signal))
    for before, after, kpc in zip(quiet, loud, (1, distance, 1), strict=True):
        expected = cw_delay(
            *(before.toas.copy(), before.pos, (kpc, 0), cos_theta, phi, cos_iota, log10_mc, log10_f),
            log10_h=-14,
            phase0=phase,
            psi=psi,
            psrTerm=pulsar_terms,
            evolve=evolve,
            tref=START,
        )
        assert after.residuals - before.residuals == pytest.approx(
            expected, abs=1e-5 * np.abs(expected).max()
        )


def test_circular_binary_needs_twice_the_h0_for_the_same_source():
    source = {"log10_f": -8, "phase": 0.7, "cos_inclination": 0.4, "t0": START, "psi": 0.3, "log10_A": -14}
    same = source | {"log10_A": np.log10(2e-14), "psi": np.pi - 2 * 0.3, "cos_inclination": -0.4}
    expected = get_waveform("binary").polarisations(TIMES, source)
    assert get_waveform("circular_binary").polarisations(TIMES, same) == pytest.approx(expected, abs=1e-18)


def test_a_binary_falls_silent_when_it_merges():
    plus, _ = waveforms.evolving_binary(TIMES, -7, 0, 1, START, 10)  # after 2 years
    assert np.isfinite(plus).all() and plus[TIMES < START + 6e7].any() and not plus[TIMES > START + 7e7].any()


def test_pulsar_terms_take_each_pulsars_own_distance_and_refuse_a_stranger():
    first, *others = simulate(MockSettings(n_pulsars=3, cadence_days=100), 0)[0]
    pulsars = [replace(first, metadata={"pdist": (0.3, 0.1)}), *others]
    signal = {"waveform": "binary", "snr": 5, "pulsar_terms": True}
    _, truth = inject(pulsars, InjectionSettings(**signal, distances_kpc={"P02": 2}))
    assert truth["signal"]["pulsar_distances_kpc"] == {"P00": 0.3, "P01": 1, "P02": 2}
    with pytest.raises(InputError, match="no pulsar P03"):
        inject(pulsars, InjectionSettings(**signal, distances_kpc={"P03": 2}))


def test_polarisation_is_as_the_paper_prints_it():
    from enterprise.signals.utils import create_gw_antenna_pattern

    pulsar = np.array([0.48, -0.6, 0.64])
    plus, cross, _ = create_gw_antenna_pattern(pulsar, np.arccos(0.5), 4.5)
    shape = {"log10_f": -8, "t0": 4.7e9}
    source = {"cos_theta": 0.5, "phi": 4.5, "psi": 0.9, "log10_A": -6, **shape}
    ours = injected_signal({"signal": {"waveform": "sinc", "parameters": source}}, pulsar, TIMES)
    expected = (plus * np.cos(0.9) + cross * np.sin(0.9)) * 1e-6 * waveforms.sinc(TIMES, **shape)
    assert ours == pytest.approx(expected, abs=1e-18)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_column_of_parameters_gives_a_row_for_each(name):
    waveform, rng = get_waveform(name), np.random.default_rng(0)
    priors = waveform.priors(START, SPAN)
    shape = {key: rng.uniform(*np.broadcast_to(priors[key], 2), (3, 1)) for key in waveform.shape_names}
    together = np.array(waveform.components(TIMES, shape))
    for row in range(3):
        alone = waveform.components(TIMES, {key: float(column[row, 0]) for key, column in shape.items()})
        np.testing.assert_allclose(together[:, row], alone, atol=1e-10 * np.abs(alone).max())


def test_parameters_in_the_units_that_people_use():
    packet = get_waveform("sine_gaussian")
    given = {"f_nhz": 10, "width": 1e7, "t0_mjd": 55000}
    expected = {"log10_f": -8, "log10_width": 7, "t0": 4.752e9, "phase": np.pi}
    assert packet.shape(given, START, SPAN) == pytest.approx(expected)
    priors = packet.check_priors({"f": (1e-9, 1e-7), "t0_mjd": (50000, 55000), "psi": 0.0})
    assert priors == {"log10_f": [-9, -7], "t0": [4.32e9, 4.752e9], "psi": 0}


@pytest.mark.parametrize(
    ("priors", "cause"),
    [
        ({"frequency": 1e-8}, "no parameter 'frequency'; it has log10_f, t0"),
        ({"f_mjd": 1}, "no parameter 'f_mjd'"),
        ({"f": 1e-8, "log10_f": -8}, "log10_f is given twice"),
        ({"f": (0, 1e-8)}, "f must be positive"),
        ({"cos_theta": (0, 3.14)}, "within -1 to 1"),
    ],
)
def test_impossible_parameters_are_refused(priors, cause):
    with pytest.raises(InputError, match=cause):
        get_waveform("sinc").check_priors(priors)


def test_the_registry_refuses_what_it_cannot_use(monkeypatch):
    monkeypatch.setattr(waveforms, "_REGISTRY", {})
    with pytest.raises(InputError, match="built in"):
        register_waveform("burst", np.sin, {})
    with pytest.raises(InputError, match="unknown waveform 'chirp'; choose from sinc"):
        get_waveform("chirp")
    for wrong in (lambda t: (t, t, t), lambda t: t[:-1], lambda t: None):
        register_waveform("chirp", wrong, {})
        with pytest.raises(InputError, match="waveform chirp must return"):
            get_waveform("chirp").components(TIMES, {})
