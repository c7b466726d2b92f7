"""Starting points that reach every mode.

A mode in which the signal explains some feature is hidden while the noise explains it. So explorers
scan the signal's parameters under noise that has been turned down in different ways, before it is let go.
"""

import numpy as np

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.likelihood.compiled import ENVELOPE, LOG10_Q
from agnostic_pta.physics import Array
from agnostic_pta.sampling.chains import advance, ln_likelihoods, points_of
from agnostic_pta.sampling.moves import Plan
from agnostic_pta.sampling.proposal import prior_proposal

SCAN_POINTS = 200
SWEEPS = 30
NULL_SWEEPS = 60
CLIMB = Plan(signal=60, jumps=0, pulsar=0, common=0, redraw_fraction=0.3)
ROAM = Plan(signal=8, jumps=0, pulsar=2, common=8, redraw_fraction=0.3)
KINDS = ("fitted noise", "no flat spectra", "weak background", "prior")


def roam(model: Likelihood, start: Array | None, sweeps: int, rng: np.random.Generator) -> Array:
    """Records of a chain with no adapted proposal, from `start` or from a draw of the prior."""
    if start is None:
        draws = rng.uniform(*model.bounds.T, size=(4, len(model.bounds)))
        start = draws[np.argmax(ln_likelihoods(model, draws))]
    return advance(model, prior_proposal(model.bounds, rng), ROAM, start, sweeps, rng)


def noticeable_amplitude(model: Likelihood, noise: Array, rng: np.random.Generator) -> float:
    """The log10 q at which a typical signal begins to change ln L."""
    amplitudes = slice(len(noise) + LOG10_Q, len(noise) + ENVELOPE)
    bounds = model.bounds[amplitudes]
    points = rng.uniform(*model.bounds.T, size=(5, len(model.bounds)))
    points[:, : len(noise)], points[:, amplitudes] = noise, bounds[:, 0]
    silent = ln_likelihoods(model, points[:1])
    low, high = bounds.min(), bounds.max()
    for _ in range(5):
        middle = (low + high) / 2
        points[:, amplitudes] = np.clip(middle, *bounds.T)
        noticed = np.median(np.abs(ln_likelihoods(model, points) - silent)) > 2
        low, high = (low, middle) if noticed else (middle, high)
    return float(high)


def _turned_down(model: Likelihood, noise: Array, kind: str) -> Array:
    noise = noise.copy()
    if kind != "fitted noise":
        flat_spectra = model.problem.first_parameter[:-1]
        noise[flat_spectra] = model.bounds[flat_spectra, 0]
    if kind == "weak background":
        noise[0] = max(noise[0] - 1, model.bounds[0, 0])
    return noise


def explore(model: Likelihood, fitted_noise: Array, number: int, rng: np.random.Generator) -> Array:
    """Records of one explorer. `fitted_noise` is a sample of the model without a signal."""
    kind = KINDS[number % len(KINDS)]
    noise = _turned_down(model, fitted_noise, kind)
    points = rng.uniform(*model.bounds.T, size=(1 if kind == "prior" else SCAN_POINTS, len(model.bounds)))
    points[:, : len(noise)] = fitted_noise if kind == "prior" else noise
    if kind != "prior":
        amplitudes = slice(len(noise) + LOG10_Q, len(noise) + ENVELOPE)
        louder = noticeable_amplitude(model, fitted_noise, rng) + rng.uniform(-0.2, 0.9, (SCAN_POINTS, 1))
        polarisations = rng.choice([(0, 0), (0, -2), (-2, 0)], SCAN_POINTS)
        points[:, amplitudes] = np.clip(louder + polarisations, *model.bounds[amplitudes].T)
    best = points[np.argmax(ln_likelihoods(model, points))]
    top = points_of(advance(model, prior_proposal(model.bounds, rng), CLIMB, best, 1, rng))[-1]
    return roam(model, top, SWEEPS, rng)
