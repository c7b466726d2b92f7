"""A pulsar with known white, red and DM noise, and no noise values. benchmarks/noise_fit.py uses it too."""

import numpy as np

from agnostic_pta.data import Pulsar

YEAR = 365.25 * 86400
TRUTH = {
    **{"A_efac": 1.3, "A_log10_tnequad": -6.3, "A_log10_ecorr": -6.4},
    **{"B_efac": 0.8, "B_log10_tnequad": -6.5, "B_log10_ecorr": -6.2},
    **{"red_noise_log10_A": -13.5, "red_noise_gamma": 3.5, "dm_gp_log10_A": -13.2, "dm_gp_gamma": 2.5},
}


def noisy_pulsar(name, rng, epochs=250, band=(700, 2000), with_dm=True):
    """Ten years of epochs of four TOAs, with errors from 0.1 to 2 µs."""
    starts = 4.6e9 + np.sort(np.r_[0, 10 * YEAR, rng.uniform(0, 10 * YEAR, epochs - 2)])
    toas, backends = (starts[:, None] + 0.1 * np.arange(4)).ravel(), rng.choice(["A", "B"], epochs).repeat(4)
    freqs, errors = rng.uniform(*band, len(toas)), 10 ** rng.uniform(-7, -5.7, len(toas))
    efac, equad, ecorr = (
        np.array([TRUTH[f"{b}_{key}"] for b in backends]) for key in ("efac", "log10_tnequad", "log10_ecorr")
    )
    residuals = rng.normal(0, np.hypot(efac * errors, 10**equad)) + 10**ecorr * rng.normal(
        size=epochs
    ).repeat(4)
    f = np.arange(1, 31) / (10 * YEAR)
    for process, index in [("red_noise", 0), ("dm_gp", 2)][: 1 + with_dm]:
        power = (
            100 ** TRUTH[f"{process}_log10_A"] / (12 * np.pi**2) * (f * YEAR) ** -TRUTH[f"{process}_gamma"]
        )
        coefficients = np.sqrt(power * YEAR**3 * f[0]) * (rng.normal(size=30) + 1j * rng.normal(size=30))
        residuals += (np.exp(2j * np.pi * np.outer(toas, f)) @ coefficients).real * (1400 / freqs) ** index
    position = rng.normal(size=3)
    design = np.vander((toas - toas.mean()) / YEAR, 3)
    return Pulsar(name, toas, errors, residuals, freqs, backends, design, position / np.linalg.norm(position))
