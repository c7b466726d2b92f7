"""Runs the compiled moves from Python."""

import numpy as np

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.likelihood.workspace import new_workspace
from agnostic_pta.model.physics import Array
from agnostic_pta.sampling import moves
from agnostic_pta.sampling.moves import EXTRA_COLUMNS, Chain, Plan
from agnostic_pta.sampling.proposal import Proposal


def new_chain(model: Likelihood, proposal: Proposal, plan: Plan, start: Array) -> Chain:
    x, n_components = np.array(start[: len(model.bounds)], dtype=float), len(proposal.ln_weights)
    buffers = map(np.zeros, (n_components, n_components, len(proposal.noise.archive), 2))
    common, signal = (
        students._replace(z=students.z.copy()) for students in (proposal.common, proposal.signal)
    )
    own = new_workspace(model.problem, len(x)), proposal._replace(common=common, signal=signal)
    return Chain(model.problem, *own, plan, x, x.copy(), *buffers)


def advance(
    model: Likelihood, proposal: Proposal, plan: Plan, start: Array, sweeps: int, rng: np.random.Generator
) -> Array:
    """One record for each sweep from `start`, which is a point or a record."""
    records = np.zeros((sweeps, len(model.bounds) + EXTRA_COLUMNS))
    moves.sweep(new_chain(model, proposal, plan, start), records, rng)
    return records


def points_of(records: Array) -> Array:
    return records[..., :-EXTRA_COLUMNS]


def ln_likelihoods(model: Likelihood, points: Array) -> Array:
    """ln L at each row, and -inf where it cannot be computed."""
    values = np.empty(len(points))
    moves.evaluate(model.problem, model.workspace, np.array(points, dtype=float, order="C"), values)
    return np.where(np.isnan(values), -np.inf, values)
