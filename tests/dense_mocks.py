"""Time-domain covariances of small mock arrays, written out from the paper without the library."""

import numpy as np
from scipy.linalg import block_diag, null_space

YEAR = 365.25 * 86400


def correlations(pulsars, kind):
    gamma = np.eye(len(pulsars))
    for a, b in zip(*np.nonzero((1 - gamma) * (kind == "hd")), strict=True):
        x = (1 - pulsars[a].pos @ pulsars[b].pos) / 2
        gamma[a, b] = 1.5 * x * np.log(x) - x / 4 + 0.5
    return gamma


def covariance(pulsars, log10_A, gamma, n_frequencies, kind="uncorrelated"):
    """Of all TOAs, pulsar after pulsar: white noise and the background."""
    toas = np.concatenate([p.toas for p in pulsars])
    owner = np.repeat(np.arange(len(pulsars)), [len(p.toas) for p in pulsars])
    span, red = np.ptp(toas), 0
    for f in np.arange(1, n_frequencies + 1) / span:
        variance = 10 ** (2 * log10_A) / (12 * np.pi**2) * (f * YEAR) ** -gamma * YEAR**3 / span
        red += variance * np.cos(2 * np.pi * f * (toas[:, None] - toas))
    white = np.diag(np.concatenate([p.toaerrs for p in pulsars]) ** 2)
    return white + red * correlations(pulsars, kind)[np.ix_(owner, owner)]


def post_fit_precision(pulsars, matrix):
    """The inverse of a covariance on what the timing model leaves, and its ln det there."""
    kept = block_diag(*(null_space(p.Mmat.T) for p in pulsars))
    reduced = kept.T @ matrix @ kept
    return kept @ np.linalg.solve(reduced, kept.T), np.linalg.slogdet(reduced)[1]
