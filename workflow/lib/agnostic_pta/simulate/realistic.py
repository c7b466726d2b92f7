"""Mock arrays with the unevenness of real ones, and the faults that their noise can have."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from agnostic_pta.core.physics import DAY, YEAR, Array, fourier_basis, hellings_downs, power_law
from agnostic_pta.data import Pulsar

PULSARS, YEARS, CADENCE, START = 20, 15, 21 * DAY, 53000 * DAY
LATEST_START = 9 * YEAR
LOG10_BACKGROUND = np.log10(2.4e-15)
PERIOD = 4 * YEARS * YEAR
"""Of the red noise, which is thus not periodic in the span."""
FREQUENCIES = np.arange(1, 161) / PERIOD
GALACTIC_CENTRE, CROWDING = np.array([-0.055, -0.873, -0.484]), 0.8
GLITCH_SNRS, GLITCH_DAYS, STEP_RMS = (3, 8), (30, 200), 2e-7

WhiteNoise = Callable[[np.random.Generator, int], Array]
"""Draws so many errors of one pulsar, in units of its error bars."""
WHITE_NOISES: dict[str, WhiteNoise] = {
    "clean": lambda rng, n: rng.standard_normal(n),
    "outliers": lambda rng, n: rng.standard_normal(n) * np.where(rng.random(n) < 0.01, 6, 1),
    "heavy tails": lambda rng, n: rng.standard_t(4, n),
    "small error bars": lambda rng, n: rng.standard_normal(n) * rng.uniform(1, 1.4),
    "all three": lambda rng, n: (
        rng.standard_t(4, n) * np.where(rng.random(n) < 0.01, 6, 1) * rng.uniform(1, 1.4)
    ),
}


def _design(toas: Array) -> Array:
    """Spin, position, proper motion and parallax."""
    time, phase = (toas - toas.mean()) / np.ptp(toas), 2 * np.pi * toas / YEAR
    yearly = [wave(phase) * time**power for wave in (np.sin, np.cos) for power in (0, 1)]
    return np.column_stack([time**0, time, time**2, *yearly, np.cos(2 * phase)])


def _rms(log10_amplitude: float, gamma: float) -> Array:
    return np.sqrt(power_law(FREQUENCIES, PERIOD, log10_amplitude, gamma)).repeat(2)


def _glitches(pulsar: Pulsar, red: Array, rng: np.random.Generator) -> Array:
    """One on average, each a dip or a bump. `red` is a root of the red noise's covariance."""
    whitening = np.linalg.inv(np.linalg.cholesky(np.diag(pulsar.toaerrs**2) + red @ red.T))
    timing, total = np.linalg.qr(whitening @ pulsar.Mmat)[0], np.zeros(len(pulsar.toas))
    for _ in range(rng.poisson(1)):
        u = (pulsar.toas - rng.uniform(pulsar.toas[1], pulsar.toas[-2])) / (DAY * rng.uniform(*GLITCH_DAYS))
        shape = -np.exp(-np.abs(u)) * (u > 0) if rng.random() < 0.5 else np.exp(-2 * u**2)
        whitened = whitening @ shape
        total += shape * rng.uniform(*GLITCH_SNRS) / np.linalg.norm(whitened - timing @ (timing.T @ whitened))
    return total


def realistic_array(
    seed: int, white_noise: str = "clean", glitches: bool = False, step: bool = False, loudness: float = 1.0
) -> Sequence[Pulsar]:
    """One seed has the same array and red noise with every fault. A step has its own size in each pulsar.

    `loudness` multiplies the background.
    """
    rng, white, for_glitches, for_step = np.random.default_rng([seed, 22]).spawn(4)
    step_time = START + for_step.uniform(0.25, 0.75) * YEARS * YEAR
    positions = rng.standard_normal((PULSARS, 3)) + CROWDING * GALACTIC_CENTRE
    positions /= np.linalg.norm(positions, axis=1, keepdims=True)
    mixing = np.linalg.cholesky(hellings_downs(positions))
    background = (
        mixing @ rng.standard_normal((PULSARS, 2 * len(FREQUENCIES))) * _rms(LOG10_BACKGROUND, 13 / 3)
    )
    pulsars = []
    for a, error in enumerate(rng.permutation(np.geomspace(1e-7, 3e-6, PULSARS))):
        dates = np.arange(rng.uniform(0, LATEST_START) * (a % 3 > 0), YEARS * YEAR, CADENCE)
        toas = START + dates + CADENCE * rng.uniform(0, 0.7, len(dates))
        errors, name = error * rng.lognormal(0, 0.3, len(toas)), f"P{a:02d}"
        own = _rms(rng.uniform(-14.8, -13.3), rng.uniform(2, 4.5)) * (a % 2)
        basis = fourier_basis(toas - START, FREQUENCIES)
        red = basis @ (loudness * background[a] + own * rng.standard_normal(len(own)))
        quiet = Pulsar(
            name=name,
            toas=toas,
            toaerrs=errors,
            residuals=red,
            freqs=np.full(len(toas), 1400.0),
            backend_flags=np.full(len(toas), "sim"),
            Mmat=_design(toas),
            pos=positions[a],
            noisedict={f"{name}_sim_efac": 1.0},
        )
        residuals = red + errors * WHITE_NOISES[white_noise](white, len(toas))
        if glitches:
            residuals += _glitches(quiet, basis * np.hypot(own, _rms(LOG10_BACKGROUND, 13 / 3)), for_glitches)
        if step:
            residuals += for_step.normal(0, STEP_RMS) * (toas > step_time)
        pulsars.append(replace(quiet, residuals=residuals))
    return pulsars
