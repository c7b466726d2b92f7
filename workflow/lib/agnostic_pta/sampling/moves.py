"""The compiled inner loop: Metropolis-Hastings moves on blocks of parameters, and sweeps over them."""

import math
from typing import NamedTuple

import numpy as np

from agnostic_pta.jit import kernel
from agnostic_pta.likelihood.compiled import ENVELOPE, LOG10_Q, PHI, ln_likelihood, set_common
from agnostic_pta.likelihood.conditional import draw_latent, pulsar_ln_likelihood, subtract_latent
from agnostic_pta.likelihood.layout import Problem
from agnostic_pta.likelihood.workspace import Workspace
from agnostic_pta.physics import Array
from agnostic_pta.sampling.proposal import Proposal, ln_density, propose_block, propose_jump

# The likelihood that a move uses, if not that of one pulsar given the latent draw.
MARGINAL, ALL_PULSARS = np.int64(-2), np.int64(-1)
# A record of one sweep is the parameters, followed by these columns.
LN_LIKELIHOOD, FAILURES, BRIDGE = -3, -2, -1
EXTRA_COLUMNS = 3


class Plan(NamedTuple):
    """The moves in one sweep."""

    signal: int = 6
    """With H integrated out."""
    jumps: int = 1
    """Of all parameters at once, between modes."""
    pulsar: int = 1
    """For each noise parameter of each pulsar, given H."""
    common: int = 3
    redraw_fraction: float = 0.75
    """The other block moves are steps."""


class Chain(NamedTuple):
    problem: Problem
    work: Workspace
    proposal: Proposal
    plan: Plan
    x: Array
    trial: Array
    shares: Array
    trial_shares: Array
    failures: Array


@kernel
def _ln_target(problem: Problem, work: Workspace, x: Array, which: int) -> float:
    if which == MARGINAL:
        return ln_likelihood(problem, work, x)
    if which != ALL_PULSARS:
        return pulsar_ln_likelihood(problem, work, x, which)
    set_common(problem, work, x)
    total = 0.0
    for a in range(len(problem.grams)):
        total += pulsar_ln_likelihood(problem, work, x, a)
    return total


@kernel
def _decide(chain: Chain, block: tuple[int, int], ln_ratio: float, rng: np.random.Generator) -> bool:
    """Accept or reject the trial; either way it equals x afterwards."""
    chain.failures[0] += math.isnan(ln_ratio)
    accepted = ln_ratio > math.log(rng.random())
    source, destination = (chain.trial, chain.x) if accepted else (chain.x, chain.trial)
    for d in range(*block):
        destination[d] = source[d]
    if accepted:
        for k in range(len(chain.shares)):
            chain.shares[k] = chain.trial_shares[k]
    return accepted


@kernel
def _move(chain: Chain, block: tuple[int, int], which: int, now: float, rng: np.random.Generator) -> float:
    """One move of a block. Takes and returns the ln likelihood that `which` selects."""
    redraw, phi = rng.random() < chain.plan.redraw_fraction, chain.problem.first_parameter[-1] + PHI
    ln_hastings = propose_block(
        chain.proposal, chain.x, chain.shares, chain.trial, chain.trial_shares, block, redraw, phi, rng
    )
    then = _ln_target(chain.problem, chain.work, chain.trial, which) if ln_hastings > -math.inf else now
    return then if _decide(chain, block, then - now + ln_hastings, rng) else now


@kernel
def _jump(chain: Chain, now: float, rng: np.random.Generator) -> float:
    proposal, n_noise = chain.proposal, chain.problem.first_parameter[-1]
    ln_hastings = ln_density(proposal, chain.x, chain.shares)
    propose_jump(proposal, chain.x, chain.shares, proposal, chain.trial, n_noise, rng)
    ln_hastings -= ln_density(proposal, chain.trial, chain.trial_shares)
    then = ln_likelihood(chain.problem, chain.work, chain.trial)
    return then if _decide(chain, (np.int64(0), len(chain.x)), then - now + ln_hastings, rng) else now


@kernel
def _signal_block(start: int, stop: int, rng: np.random.Generator) -> tuple[int, int]:
    choice = rng.random()
    if choice < 0.5:
        return start, stop
    if choice < 0.65:
        return start, start + LOG10_Q
    if choice < 0.8:
        return start + LOG10_Q, start + ENVELOPE
    single = start + LOG10_Q + int(rng.random() * (stop - start - LOG10_Q))
    return (start + LOG10_Q, stop) if choice < 0.9 else (single, single + 1)


@kernel
def _move_pulsar(chain: Chain, a: int, rng: np.random.Generator) -> float:
    problem = chain.problem
    now = pulsar_ln_likelihood(problem, chain.work, chain.x, a)
    for _ in range(chain.plan.pulsar):
        for p in range(problem.first_process[a], problem.first_process[a + 1]):
            process = problem.processes[p]
            block = process.amplitude, max(process.amplitude, process.gamma) + 1
            for _ in range(*block):
                now = _move(chain, block, a, now, rng)
        if problem.first_process[a + 1] - problem.first_process[a] > 1:
            # Its processes can stand in for each other, so they also move together.
            for _ in range(2):
                now = _move(chain, (problem.first_parameter[a], problem.first_parameter[a + 1]), a, now, rng)
    return now


@kernel
def _draw_latent_here(chain: Chain, rng: np.random.Generator) -> None:
    for d in range(len(chain.x)):
        if chain.work.x[d] != chain.x[d]:
            ln_likelihood(chain.problem, chain.work, chain.x)
    draw_latent(chain.work, rng)
    subtract_latent(chain.problem, chain.work)


@kernel
def sweep(chain: Chain, records: Array, rng: np.random.Generator) -> None:
    """Advance the chain by one sweep for each row of `records`, and fill that row."""
    problem, work, plan, x = chain.problem, chain.work, chain.plan, chain.x
    common, first_signal = (np.int64(0), problem.first_parameter[0]), problem.first_parameter[-1]
    # Given a draw of a correlated background, its spectrum could hardly move.
    correlated = problem.modes.shape[1] > 0
    now = ln_likelihood(problem, work, x)
    for record in records:
        chain.failures[0] = 0
        ln_density(chain.proposal, x, chain.shares)
        for _ in range(plan.signal if first_signal < len(x) else 0):
            now = _move(chain, _signal_block(first_signal, len(x), rng), MARGINAL, now, rng)
        for _ in range(plan.common if correlated else 0):
            now = _move(chain, common, MARGINAL, now, rng)
        # Drawn before the jumps, which mostly leave x alone but would cost a second factorisation.
        _draw_latent_here(chain, rng)
        before = now
        for _ in range(plan.jumps):
            now = _jump(chain, now, rng)
        if now != before:
            _draw_latent_here(chain, rng)

        set_common(problem, work, x)
        given_latent = 0.0
        for a in range(len(problem.grams)):
            given_latent += _move_pulsar(chain, a, rng)
        for _ in range(0 if correlated else plan.common):
            given_latent = _move(chain, common, ALL_PULSARS, given_latent, rng)

        now = ln_likelihood(problem, work, x)
        for d in range(len(x)):
            record[d] = x[d]
        record[LN_LIKELIHOOD], record[FAILURES] = now, chain.failures[0]


@kernel
def bridge(origin: Chain, records: Array, target: Chain, rng: np.random.Generator) -> None:
    """Propose each record as a point of the other model, and note the ln of the ratio of L/q there and here."""
    n_noise = origin.problem.first_parameter[-1]
    for record in records:
        x = record[: len(origin.x)]
        here = record[LN_LIKELIHOOD] - ln_density(origin.proposal, x, origin.shares)
        propose_jump(origin.proposal, x, origin.shares, target.proposal, target.trial, n_noise, rng)
        there = ln_likelihood(target.problem, target.work, target.trial)
        if math.isnan(there):
            record[FAILURES] += 1
            there = -math.inf
        record[BRIDGE] = there - ln_density(target.proposal, target.trial, target.shares) - here


@kernel
def evaluate(problem: Problem, work: Workspace, points: Array, values: Array) -> None:
    for i in range(len(points)):
        values[i] = ln_likelihood(problem, work, points[i])
