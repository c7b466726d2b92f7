"""Given a draw of the signal and the correlated background, the pulsars are independent."""

import numpy as np

from agnostic_pta.likelihood.compiled import eliminate_noise, first_pattern
from agnostic_pta.likelihood.layout import Problem
from agnostic_pta.likelihood.tiles import TILE
from agnostic_pta.likelihood.workspace import Workspace
from agnostic_pta.model.physics import Array
from agnostic_pta.support.jit import kernel


@kernel
def dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(right)):
        total += left[i] * right[i]
    return total


@kernel
def draw_latent(work: Workspace, rng: np.random.Generator) -> None:
    """Draw from N(Σ⁻¹<S|r>, Σ⁻¹), at the parameters of the last likelihood call."""
    n = len(work.latent)
    for i in range(n - 1, -1, -1):
        row = work.joint[i]
        work.latent[i] = (row[n] + rng.standard_normal() - dot(row[i + 1 :], work.latent[i + 1 :])) * row[i]


@kernel
def subtract_latent(problem: Problem, work: Workspace) -> None:
    """Take the draw out of every pulsar's residuals."""
    own, rows = work.own_latent, problem.joint_row
    for a in range(len(problem.grams)):
        own[:] = 0.0
        for t in range(len(own) // TILE):
            pattern = first_pattern(problem, t)
            for p in range((rows[t + 1] - rows[t]) // TILE):
                for i in range(TILE):
                    own[t * TILE + i] += work.patterns[pattern + p, a] * work.latent[rows[t] + p * TILE + i]
        n = problem.n_noise_columns[a]
        for i in range(n):
            row = work.grams[a, i, n:]
            work.given_latent[a, i, n] = row[len(own)] - dot(row, own)


@kernel
def pulsar_ln_likelihood(problem: Problem, work: Workspace, x: Array, a: int) -> float:
    """ln L of pulsar a given the draw, up to terms without its noise. `set_common` comes first."""
    ln_det = eliminate_noise(problem, work, x, a, work.given_latent[a], np.int64(TILE))
    n = problem.n_noise_columns[a]
    return -0.5 * (ln_det + work.scratch[n, n])
