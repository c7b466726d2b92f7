"""Several states of each pulsar's noise at once: its own, and draws from near earlier samples.

Their importance-weighted sum stands for the integral over that noise. A move of the common process under
these sums is exact, if each pulsar then takes one state by its weight (Neal 2011, arXiv:1101.0387).
"""

import math
from typing import NamedTuple

import numpy as np

from agnostic_pta.likelihood.conditional import pulsar_ln_likelihood, subtract_drawn
from agnostic_pta.likelihood.layout import Indices, Problem
from agnostic_pta.likelihood.workspace import Workspace
from agnostic_pta.model.physics import Array
from agnostic_pta.sampling import histograms
from agnostic_pta.sampling.choice import ln_sum
from agnostic_pta.sampling.histograms import Histograms
from agnostic_pta.support.jit import entry, kernel


class Ensemble(NamedTuple):
    counts: Indices
    """Of each pulsar's states."""
    states: Array
    """(states, parameters)."""
    ln_densities: Array
    """(pulsars, states): of the proposal, up to a constant."""
    ln_weights: Array
    """The same shape, from the last sum; -inf beyond a pulsar's count."""


def new_ensemble(counts: Indices, n_parameters: int) -> Ensemble:
    shape = len(counts), counts.max()
    return Ensemble(counts, np.zeros((shape[1], n_parameters)), np.zeros(shape), np.full(shape, -np.inf))


@kernel
def draw_states(
    ensemble: Ensemble,
    problem: Problem,
    noise: Histograms,
    x: Array,
    a: int,
    scratch: Array,
    rng: np.random.Generator,
) -> None:
    """Pulsar a's first state is that of x. `scratch` is as long as the archive."""
    block = problem.first_parameter[a], problem.first_parameter[a + 1]
    for d in range(*block):
        ensemble.states[0, d] = x[d]
    for s in range(ensemble.counts[a] if ensemble.counts[a] > 1 else 0):
        if s:
            histograms.draw_near_sample(noise, block, ensemble.states[s], rng)
        ensemble.ln_densities[a, s] = histograms.ln_kernel_density(noise, block, ensemble.states[s], scratch)


@kernel
def ln_total(ensemble: Ensemble, problem: Problem, work: Workspace, a: int, known: int) -> float:
    """ln of the sum of pulsar a's weights, given the draw. The first `known` are up to date."""
    ln_weights = ensemble.ln_weights[a, : ensemble.counts[a]]
    for s in range(known, len(ln_weights)):
        value = pulsar_ln_likelihood(problem, work, ensemble.states[s], a)
        ln_weights[s] = -math.inf if s and math.isnan(value) else value - ensemble.ln_densities[a, s]
    return ln_sum(ln_weights) if len(ln_weights) > 1 else ln_weights[0]


@entry
def fill_states(
    ensemble: Ensemble,
    problem: Problem,
    noise: Histograms,
    x: Array,
    scratch: Array,
    rng: np.random.Generator,
) -> None:
    for a in range(len(ensemble.counts)):
        draw_states(ensemble, problem, noise, x, a, scratch, rng)


@entry
def weigh_states(ensemble: Ensemble, problem: Problem, work: Workspace) -> None:
    """Given the draw in the workspace, and the common process of its last likelihood call."""
    for a in range(len(ensemble.counts)):
        subtract_drawn(problem, work, a)
        ln_total(ensemble, problem, work, a, 0)
