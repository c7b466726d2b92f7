"""Starting points that reach every mode.

A mode in which the signal explains some feature is hidden while the noise explains it. So the signal's
parameters are scanned under noise that has been turned down in several ways, and an explorer starts at
each of the highest peaks.
"""

import numpy as np

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.physics import Array
from agnostic_pta.sampling.chains import advance, ln_likelihoods
from agnostic_pta.sampling.moves import Plan
from agnostic_pta.sampling.proposal import prior_proposal
from agnostic_pta.sampling.scan import Scan

SKY_POINTS = 1500
PEAK_SEPARATION = 0.3
SWEEPS = 20
NULL_SWEEPS = 50
CLIMB = Plan(signal=20, jumps=0, pulsar=0, common=0, redraw_fraction=0.1)
ROAM = Plan(signal=8, jumps=0, pulsar=2, common=6, redraw_fraction=0.3)
# For each scan: the fraction of flat spectra switched off, the drop in the common log10 A, the peaks taken.
SCANS = ((0.0, 0.0, 8), (1.0, 0.0, 10), (1.0, 1.0, 3), (0.6, 0.0, 3), (0.6, 0.0, 3), (0.6, 0.0, 3))
PRIOR_STARTS = 2


def prior_start(model: Likelihood, rng: np.random.Generator) -> Array:
    """The best of a few draws, since the likelihood may fail at the prior's loud end."""
    draws = rng.uniform(*model.bounds.T, size=(4, len(model.bounds)))
    return draws[np.argmax(ln_likelihoods(model, draws))]


def scanned_starts(model: Likelihood, null_samples: Array, rng: np.random.Generator) -> Array:
    """Starts for the explorers, in random order. `null_samples` are of the model without a signal."""
    scan, flat_spectra = Scan(model, SKY_POINTS, rng), model.problem.first_parameter[:-1]
    fitted = np.median(null_samples, axis=0)
    functions = scan.eigenfunctions(fitted)
    starts = [np.r_[fitted, rng.uniform(*model.bounds[len(fitted) :].T)] for _ in range(PRIOR_STARTS)]
    for switched_off, drop, count in SCANS:
        noise, off = fitted.copy(), flat_spectra[rng.random(len(flat_spectra)) < switched_off]
        noise[off] = model.bounds[off, 0]
        noise[0] = max(noise[0] - drop, model.bounds[0, 0])
        starts.extend(scan.peaks(noise, functions, count, PEAK_SEPARATION))
    return rng.permutation(starts)


def explore(model: Likelihood, start: Array | None, sweeps: int, rng: np.random.Generator) -> Array:
    """Records of a chain with no adapted proposal. Its signal settles before its noise is let go."""
    proposal = prior_proposal(model.bounds, rng)
    start = prior_start(model, rng) if start is None else advance(model, proposal, CLIMB, start, 1, rng)[-1]
    return advance(model, proposal, ROAM, start, sweeps, rng)
