from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import qmc

from agnostic_pta.model.physics import antenna_patterns, fourier_basis, power_law
from agnostic_pta.noise import compress
from agnostic_pta.products import limits
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.settings.model import Cutoffs
from agnostic_pta.simulate.mock import simulate

MOCK = MockSettings(
    n_pulsars=6, cadence_days=60, error_scatter=0.1, cadence_jitter=0.5, background={"frequencies": 4}
)
CUTOFFS = Cutoffs(common=4, signal=4)


def under_true_noise(pulsars, truth, which=slice(None)):
    """As many noise draws as a search has, all at the true values."""
    array = compress(pulsars, cutoffs=CUTOFFS)
    noise = truth["parameters"] | {f"{pulsar.name}_un_log10_A": -18.0 for pulsar in pulsars}
    one = limits.sinusoid_products(array, pd.DataFrame([noise]))
    many = (each[..., which].repeat(limits.NOISE_DRAWS, axis=0) for each in (one.with_data, one.with_itself))
    return limits.SinusoidProducts(one.frequencies[which], one.positions, *many)


def quadrature(overlap, norm, largest, points=2001):
    grid = np.linspace(0, largest, points)
    middles = (grid[1:] + grid[:-1])[:, None] / 2
    ln_density = logsumexp(middles * overlap - middles**2 * norm / 2, axis=1)
    mass = np.exp(ln_density - ln_density.max()).cumsum()
    return np.interp(0.95, mass / mass[-1], grid[1:])


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.floats(-8, -3.5), st.floats(-3, 6))
@example(-5, -1.96875)  # most terms peak below zero
def test_the_limit_of_a_mixture_agrees_with_quadrature(log10_width, significance):
    rng = np.random.default_rng(0)
    width = 10 ** (log10_width + 0.2 * rng.normal(size=300))
    overlap, norm = (significance + rng.normal(size=300)) / width, width**-2
    (limit,), _ = limits.amplitude_limits(overlap[None], norm[None])
    expected = quadrature(overlap, norm, min(limits.MAX_AMPLITUDE, 15 * width.max()))
    assert limit == pytest.approx(expected, rel=0.02)


def test_an_absorbed_sinusoid_returns_the_prior():
    (limit,), _ = limits.amplitude_limits(np.array([[1e-9, 0.0]]), np.array([[-1e-6, 0.0]]))
    assert limit == pytest.approx(0.95 * limits.MAX_AMPLITUDE, rel=2e-3)


def test_limits_agree_with_a_dense_covariance_and_a_grid_of_angles():
    pulsars, truth = simulate(MOCK, 1)
    products, index, pixel = under_true_noise(pulsars, truth), 7, 300
    start = min(pulsar.toas[0] for pulsar in pulsars)
    span = max(pulsar.toas[-1] for pulsar in pulsars) - start
    red = np.arange(1, 5) / span
    variances = power_law(red, span, *(truth["parameters"][f"crn_{name}"] for name in ("log10_A", "gamma")))

    def expected(cos_theta, phi, psi, phase):
        overlap = norm = 0.0
        for pulsar in pulsars:
            basis = fourier_basis(pulsar.toas, red)
            covariance = np.diag(pulsar.toaerrs**2) + basis * variances.repeat(2) @ basis.T
            free = np.linalg.svd(pulsar.Mmat)[0][:, 3:]
            inverse = free @ np.linalg.inv(free.T @ covariance @ free) @ free.T
            plus, cross = (pattern[..., 0] for pattern in antenna_patterns(pulsar.pos[None], cos_theta, phi))
            wave = np.sin(2 * np.pi * (index + 1) / (3 * span) * pulsar.toas[:, None] + phase)
            signals = (plus * np.cos(psi) + cross * np.sin(psi)) * wave
            overlap += pulsar.residuals @ inverse @ signals
            norm += (signals * (inverse @ signals)).sum(axis=0)
        return quadrature(overlap, norm, 4e-6, points=301)

    rng = np.random.default_rng(0)
    row = limits.limits_over_sky(products, index, rng).iloc[pixel]
    psi, phase = 2 * np.pi * np.indices((24, 24)).reshape(2, -1) / 24
    there = expected(np.sin(np.radians(row["dec_deg"])), np.radians(row["ra_deg"]), psi, phase)
    assert row["residual_limit_s"] == pytest.approx(there, rel=0.03)
    assert row["strain_limit"] == pytest.approx(
        2 * np.pi * 1e-9 * row["frequency_nhz"] * there, rel=0.03, abs=0
    )

    unit = qmc.Halton(4, rng=0).random(20_000).T
    anywhere = expected(2 * unit[0] - 1, *2 * np.pi * unit[1:])
    assert limits.limits_by_frequency(products, rng)["residual_limit_s"][index] == pytest.approx(
        anywhere, rel=0.06
    )


def test_limits_cover_injections_and_are_not_idle():
    rng, ratios = np.random.default_rng(0), []
    for seed in range(60):
        pulsars, truth = simulate(MOCK, seed)
        span = max(pulsar.toas[-1] for pulsar in pulsars) - min(pulsar.toas[0] for pulsar in pulsars)
        index, amplitude, cos_theta = rng.integers(6, 12), rng.uniform(0, 1.5e-6), rng.uniform(-1, 1)
        phi, psi, phase = rng.uniform(0, 2 * np.pi, 3)
        plus, cross = antenna_patterns(np.array([pulsar.pos for pulsar in pulsars]), cos_theta, phi)
        for number, response in enumerate(amplitude * (plus * np.cos(psi) + cross * np.sin(psi))):
            pulsar = pulsars[number]
            wave = np.sin(2 * np.pi * (index + 1) / (3 * span) * pulsar.toas + phase)
            pulsars[number] = replace(pulsar, residuals=pulsar.residuals + response * wave)
        table = limits.limits_by_frequency(under_true_noise(pulsars, truth, slice(index, index + 1)), rng)
        ratios.append(table["residual_limit_s"][0] / amplitude)
    # At 95%, more than 7 misses in 60 have a probability of 1%.
    assert np.sum(np.array(ratios) < 1) <= 7
    assert np.median(ratios) < 3
