"""Many integrals over the unit cube at once, by sequential Monte Carlo with tempering.

Points from the prior serve a broad integrand. A narrow one is raised to a power that grows to 1, and its
points are resampled and moved at each step (Del Moral, Doucet & Jasra 2006, JRSS B 68, 411).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import Indices, ess, ln_sum, normalised
from agnostic_pta.support.weights import resample

Integrand = Callable[[Indices, Array], tuple[Array, Array]]
"""From the numbers of some integrals and their points, as (integrals, points, dimensions), to ln of the
integrand and to a quantity whose posterior is wanted, both as (integrals, points)."""

KEPT_SHARE = 0.5
"""Of the particles: the effective number that a step leaves."""
MOVES, MOST_MOVES, LAST_MOVES = 3, 18, 6
"""Each step has the first more than the one before, up to the second: a narrow peak is slow to mix."""
MOST_STEPS = 60
SHORTEST_MOVE, JITTER = 0.05, 1e-6
"""The first is in distances between two particles."""
BISECTIONS, LN_LEAST_STEP = 10, -25.0


class Particles(NamedTuple):
    """The first two axes are of the integrals and of their points."""

    cube: Array
    ln_values: Array
    quantities: Array

    def at(self, rows: Indices) -> "Particles":
        return Particles(*(part[rows] for part in self))


def _next_step(ln_carried: Array, ln_values: Array, remaining: Array, wanted: float) -> Array:
    """The increase in each integrand's power that leaves the wanted effective number of points."""
    low, high = np.full(len(remaining), LN_LEAST_STEP), np.log(remaining)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        is_gentle = ess(ln_carried + np.exp(middle)[:, None] * ln_values) > wanted
        low, high = np.where(is_gentle, middle, low), np.where(is_gentle, high, middle)
    return np.where(high == np.log(remaining), remaining, np.exp(high))


def _resampled(particles: Particles, ln_weights: Array, count: int, rng: np.random.Generator) -> Particles:
    chosen = np.array([resample(weights, count, rng) for weights in normalised(ln_weights)])
    return Particles(*(part[np.arange(len(chosen))[:, None], chosen] for part in particles))


def _moved(
    integrand: Integrand, numbers: Indices, particles: Particles, powers: Array, rng: np.random.Generator
) -> Particles:
    """One Metropolis step along the difference of two other particles. The cube is a torus."""
    cube, shape = particles.cube, particles.ln_values.shape
    steps = cube[:, rng.permutation(shape[1])] - cube[:, rng.permutation(shape[1])]
    steps -= np.rint(steps)
    # Particles that are copies of one another would never part.
    steps += JITTER * rng.standard_normal(cube.shape[1:])
    steps *= SHORTEST_MOVE ** rng.random((shape[1], 1))
    proposed = cube + steps
    proposed -= np.floor(proposed)
    ln_values, quantities = integrand(numbers, proposed)
    is_taken = powers[:, None] * (ln_values - particles.ln_values) > -rng.standard_exponential(shape)
    return Particles(
        np.where(is_taken[..., None], proposed, cube),
        np.where(is_taken, ln_values, particles.ln_values),
        np.where(is_taken, quantities, particles.quantities),
    )


def temper(
    integrand: Integrand,
    numbers: Indices,
    start: Particles,
    ln_carried: Array,
    count: int,
    rng: np.random.Generator,
) -> tuple[Particles, Array]:
    """So many equally weighted samples of each posterior, and ln of each integral.

    With the ln weights `ln_carried`, whose exponentials have a mean of 1, the `start` samples the prior.
    """
    remaining, ln_integrals = np.ones(len(numbers)), np.zeros(len(numbers))
    done = Particles(*(np.empty_like(part[:, :count]) for part in start))
    active, particles = np.arange(len(numbers)), start
    for turn in range(1, MOST_STEPS + 1):
        wanted = KEPT_SHARE * count if turn < MOST_STEPS else 0
        step = _next_step(ln_carried, particles.ln_values, remaining[active], wanted)
        ln_weights = ln_carried + step[:, None] * particles.ln_values
        ln_integrals[active] += ln_sum(ln_weights, axis=1) - math.log(ln_weights.shape[1])
        remaining[active] -= step
        particles, ln_carried = _resampled(particles, ln_weights, count, rng), np.zeros(1)
        for _ in range(min(turn * MOVES, MOST_MOVES)):
            particles = _moved(integrand, numbers[active], particles, 1 - remaining[active], rng)
        for whole, part in zip(done, particles, strict=True):
            whole[active] = part
        going_on = np.flatnonzero(remaining[active] > 0)
        active, particles = active[going_on], particles.at(going_on)
        if not len(active):
            break
    for _ in range(LAST_MOVES):
        done = _moved(integrand, numbers, done, np.ones(len(numbers)), rng)
    return done, ln_integrals
