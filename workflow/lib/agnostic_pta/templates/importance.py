"""The evidence by importance sampling, in batches.

A population climbs the likelihood to find the modes, and a mixture is adapted to what it found. Only fresh
draws from the finished mixture enter the estimate, so it is unbiased however rough those steps were.
"""

from itertools import compress

import numpy as np
from scipy.special import logsumexp, softmax

from agnostic_pta.model.physics import Array
from agnostic_pta.model.waveforms import SOURCE_PRIORS
from agnostic_pta.templates.estimate import MIN_ESS, Estimate, LnLikelihood, effective_size
from agnostic_pta.templates.mixture import Mixture
from agnostic_pta.templates.prior import CubePrior

SURVIVING_SHARE = 1 / 3
REMAINING_EVIDENCE = 0.1
STEPS_PER_LEVEL = 5
ROUND_DRAWS = 4000
MAX_ROUNDS = 12
GOOD_EFFICIENCY = 0.05
TARGET_ESS = 1000
MAX_DRAWS = 100_000
MAX_ATTEMPTS = 4


class _Integrand:
    """The likelihood on the unit cube of a prior without guides, counting its calls."""

    def __init__(self, ln_likelihood: LnLikelihood, prior: CubePrior) -> None:
        self.ln_likelihood, self.prior, self.calls = ln_likelihood, prior, 0

    def __call__(self, cube: Array) -> Array:
        self.calls += len(cube)
        return self.ln_likelihood(self.prior.transform(cube))

    def weigh(self, mixture: Mixture, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draws from the mixture, and ln of their importance weights."""
        sizes = np.diff([*range(0, count, ROUND_DRAWS), count])
        cube, ln_density = map(np.concatenate, zip(*(mixture.draw(size, rng) for size in sizes), strict=True))
        return cube, self(cube) - ln_density


def importance_evidence(
    ln_likelihood: LnLikelihood, prior: CubePrior, rng: np.random.Generator, live_points: int, max_calls: int
) -> Estimate:
    full = CubePrior(prior.priors)
    integrand = _Integrand(ln_likelihood, full)
    # Every set of points stays in the fit, so that a mode once seen is not forgotten.
    cubes, weights, finished = [], [], True
    # A guide draws a population away from the modes that it does not know, so another goes without.
    for start in (prior, full) if prior.guided else (full,):
        cube, ln_weights, completed = _explore(integrand, start, 2 * live_points, 0.8 * max_calls, rng)
        cubes.append(start.bend(cube))
        weights.append(_for_fitting(ln_weights))
        finished &= completed
    if {"cos_theta", "phi"} & set(full.sampled):
        cube, ln_weights = _explore_sky(integrand, cubes[0], weights[0], live_points, 0.05 * max_calls, rng)
        cubes.append(cube)
        weights.append(_for_fitting(ln_weights))

    def next_round(count: int) -> tuple[Array, Array]:
        mixture = Mixture(np.concatenate(cubes), np.concatenate(weights), rng)
        cube, ln_weights = integrand.weigh(mixture, count, rng)
        cubes.append(cube)
        weights.append(_for_fitting(ln_weights))
        return cube, ln_weights

    for round_number in range(MAX_ROUNDS):
        efficiency = effective_size(softmax(next_round(ROUND_DRAWS)[1])) / ROUND_DRAWS
        if (round_number and efficiency > GOOD_EFFICIENCY) or integrand.calls > 0.9 * max_calls:
            break

    # A long round can meet a region that the mixture had starved; it is then refitted, and tried again.
    for _ in range(MAX_ATTEMPTS):
        count = int(max(ROUND_DRAWS, min(TARGET_ESS / efficiency, MAX_DRAWS, max_calls - integrand.calls)))
        cube, ln_weights = next_round(count)
        final = softmax(ln_weights)
        efficiency = effective_size(final) / count
        if effective_size(final) > 1.5 * MIN_ESS or integrand.calls >= max_calls:
            break
    return Estimate(
        ln_evidence=float(logsumexp(ln_weights) - np.log(count)),
        error=float(np.std(final) * np.sqrt(count)),
        points=full.transform(cube),
        weights=final,
        calls=integrand.calls,
        finished=finished,
    )


def _for_fitting(ln_weights: Array) -> Array:
    """Weights with the largest clipped, scaled so that a set counts for as much as it is worth."""
    weights = softmax(ln_weights)
    weights = np.minimum(weights, max(np.sort(weights)[-10], 1e-300))
    weights /= weights.sum()
    return weights * effective_size(weights)


def _explore(
    integrand: _Integrand, prior: CubePrior, size: int, max_calls: float, rng: np.random.Generator
) -> tuple[Array, Array, bool]:
    """Raise a floor under ln L, a fixed share of the population at a time, until little evidence is left.

    A floor, unlike a temperature, passes smoothly from the plateau of faint signals to a narrow mode.
    Returns the points met, the best last; ln of their rough weights; and whether the budget sufficed.
    """
    cube = rng.random((size, len(prior.sampled)))
    ln_l = integrand(prior.bend(cube))
    n_dropped = size - int(SURVIVING_SHARE * size)
    ln_volume, ln_evidence, met, ln_weights = 0.0, -np.inf, [], []
    while True:
        order = np.argsort(ln_l)
        cube, ln_l = cube[order], ln_l[order]
        finished = bool(ln_l[-1] + ln_volume < ln_evidence + np.log(REMAINING_EVIDENCE))
        last = finished or integrand.calls > max_calls
        dropped = slice(None if last else n_dropped)
        met.append(cube[dropped].copy())
        ln_weights.append(ln_l[dropped] + prior.ln_weight(met[-1]) + ln_volume - np.log(size))
        if last:
            return np.concatenate(met), np.concatenate(ln_weights), finished
        ln_evidence = np.logaddexp(ln_evidence, logsumexp(ln_l[dropped]) + ln_volume - np.log(size))
        ln_volume += np.log(1 - n_dropped / size)

        floor, parents = ln_l[n_dropped - 1], n_dropped + np.arange(n_dropped) % (size - n_dropped)
        cube[dropped], ln_l[dropped] = cube[parents], ln_l[parents]
        for _ in range(min(cube.shape[1] + 1, STEPS_PER_LEVEL)):
            proposed = _differential_step(cube[dropped], cube[n_dropped:], rng)
            if prior.angles.sum() > 1:
                proposed = (proposed + prior.angles * (rng.random((n_dropped, 1)) < 0.5) / 2) % 1
            proposed_ln_l = integrand(prior.bend(proposed))
            accepted = np.flatnonzero(proposed_ln_l >= floor)
            cube[accepted], ln_l[accepted] = proposed[accepted], proposed_ln_l[accepted]


def _explore_sky(
    integrand: _Integrand, found: Array, weights: Array, size: int, max_calls: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Explore the sky, angles and amplitude afresh, with the rest held at the best of the points `found`.

    A population can find the right waveform and still settle on a lesser mode of the sky.
    """
    full = integrand.prior
    axes = np.isin(full.sampled, list(SOURCE_PRIORS)) | full.angles
    best = dict(zip(full.names, full.transform(found[-1:])[0].tolist(), strict=True))
    prior = CubePrior(best | {name: full.priors[name] for name in compress(full.sampled, axes)})
    conditional = _Integrand(integrand.ln_likelihood, prior)
    explored, ln_weights, _ = _explore(conditional, prior, size, max_calls, rng)
    integrand.calls += conditional.calls
    cube = rng.choice(found, len(explored), p=weights / weights.sum())
    cube[:, axes] = explored
    return cube, ln_weights


def _differential_step(points: Array, population: Array, rng: np.random.Generator) -> Array:
    """Move some coordinates of each point along the difference of two others, on the cube as a torus."""
    count, dimension = points.shape
    first, second = population[rng.integers(len(population), size=(2, count))]
    moving = rng.random((count, dimension)) < rng.uniform(0.2, 1.2, (count, 1))
    moving[np.arange(count), rng.integers(dimension, size=count)] = True
    # Full-length steps jump between modes.
    scale = np.minimum(10 ** rng.uniform(-1, 0.1, (count, 1)), 1)
    return (points + moving * scale * ((first - second + 0.5) % 1 - 0.5)) % 1
