"""The sampler's adapted proposal: a mixture whose components are products of histograms."""

import math
from typing import NamedTuple

import numpy as np

from agnostic_pta.jit import kernel
from agnostic_pta.physics import Array


class Proposal(NamedTuple):
    edges: Array
    """(parameters, bins + 1). The outer edges are the prior's bounds."""
    weights: Array
    density: Array
    """(parameters, bins, components)."""
    cumulative: Array
    """(parameters, components, bins)."""
    archive: Array
    """Earlier samples. Their differences are steps with the posterior's own scales and correlations."""
    ln_smallest_step: float
    """Steps are shortened by a log-uniform factor, down to this."""


def new_proposal(edges: Array, weights: Array, masses: Array, archive: Array, smallest: float) -> Proposal:
    """`masses` is (parameters, bins, components), and sums to 1 over the bins."""
    arrays = edges, weights, masses / np.diff(edges)[..., None], masses.cumsum(axis=1).swapaxes(1, 2), archive
    edges, weights, density, cumulative, archive = (np.array(array, order="C") for array in arrays)
    return Proposal(edges, weights, density, cumulative, archive, math.log(smallest))


def prior_proposal(bounds: Array, rng: np.random.Generator) -> Proposal:
    """For chains that know nothing yet: draws from the prior, and steps of every length."""
    archive = rng.uniform(*bounds.T, size=(256, len(bounds)))
    return new_proposal(bounds, np.ones(1), np.ones((len(bounds), 1, 1)), archive, 0.003)


@kernel
def _count_below(increasing: Array, value: float) -> int:
    count = 0
    for i in range(len(increasing) - 1):
        count += increasing[i] <= value
    return count


@kernel
def _bin(edges: Array, value: float) -> int:
    return _count_below(edges[1:], value)


@kernel
def _total(values: Array) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@kernel
def _normalise(weights: Array) -> float:
    total = _total(weights)
    for k in range(len(weights)):
        weights[k] /= total
    return total


@kernel
def _choose(weights: Array, rng: np.random.Generator) -> int:
    remaining = rng.random() * _total(weights)
    for k in range(len(weights) - 1):
        remaining -= weights[k]
        if remaining < 0:
            return k
    return len(weights) - 1


@kernel
def _draw(proposal: Proposal, d: int, component: int, rng: np.random.Generator) -> float:
    low = _count_below(proposal.cumulative[d, component], rng.random())
    return proposal.edges[d, low] + rng.random() * (proposal.edges[d, low + 1] - proposal.edges[d, low])


@kernel
def ln_density(proposal: Proposal, x: Array, shares: Array) -> float:
    """ln q(x). Leaves each component's share of it in `shares`."""
    for k in range(len(shares)):
        shares[k] = proposal.weights[k]
    total = 0.0
    for d in range(len(x)):
        densities = proposal.density[d, _bin(proposal.edges[d], x[d])]
        for k in range(len(shares)):
            shares[k] *= densities[k]
        total += math.log(_normalise(shares))
    return total


@kernel
def propose_block(
    proposal: Proposal,
    x: Array,
    shares: Array,
    trial: Array,
    trial_shares: Array,
    block: tuple[int, int],
    redraw: bool,
    periodic: int,
    rng: np.random.Generator,
) -> float:
    """Change a block of `trial`, which equals x: redraw it from the mixture given the rest, or take a step.

    Returns the ln of the Hastings ratio, or -inf outside the prior.
    """
    for k in range(len(shares)):
        trial_shares[k] = shares[k]
    for d in range(*block):
        densities = proposal.density[d, _bin(proposal.edges[d], x[d])]
        for k in range(len(shares)):
            trial_shares[k] /= densities[k]
    if redraw:
        component = _choose(trial_shares, rng)
        for d in range(*block):
            trial[d] = _draw(proposal, d, component, rng)
    else:
        archive = proposal.archive
        one, other = int(rng.random() * len(archive)), int(rng.random() * len(archive))
        scale = math.exp(rng.random() * proposal.ln_smallest_step)
        for d in range(*block):
            low, high = proposal.edges[d, 0], proposal.edges[d, -1]
            trial[d] = x[d] + scale * (archive[one, d] - archive[other, d])
            if d == periodic:
                trial[d] = low + (trial[d] - low) % (high - low)
            if not low <= trial[d] <= high:
                return -math.inf
    for d in range(*block):
        densities = proposal.density[d, _bin(proposal.edges[d], trial[d])]
        for k in range(len(shares)):
            trial_shares[k] *= densities[k]
    density_ratio = _normalise(trial_shares)
    return -math.log(density_ratio) if redraw else 0.0


@kernel
def propose_jump(
    origin: Proposal,
    x: Array,
    shares: Array,
    target: Proposal,
    trial: Array,
    n_noise: int,
    rng: np.random.Generator,
) -> None:
    """Draw all of `trial` from `target`, keeping as many of x's noise parameters as that allows.

    This is the maximal coupling of x's component and a new one. It is symmetric, so the Hastings ratio is
    that of an independent draw, while pulsars on which the two components agree add no scatter to it.
    Both proposals must have the same bins for the noise.
    """
    old, new = _choose(shares, rng), _choose(target.weights, rng)
    for d in range(n_noise):
        value, before, after = x[d], origin.density[d, :, old], target.density[d, :, new]
        where = _bin(origin.edges[d], value)
        if rng.random() * before[where] > after[where]:
            while True:
                value = _draw(target, d, new, rng)
                where = _bin(origin.edges[d], value)
                if rng.random() * after[where] > before[where]:
                    break
        trial[d] = value
    for d in range(n_noise, len(trial)):
        trial[d] = _draw(target, d, new, rng)
