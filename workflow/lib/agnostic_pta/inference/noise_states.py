"""Weighted states of some noise processes, drawn by population Monte Carlo."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.array import Process
from agnostic_pta.core.parameters import Priors
from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import (
    GROUPS,
    KEPT,
    ess,
    groups_of,
    normalised,
    resample_in_groups,
    tempered,
)
from agnostic_pta.inference.mixture import KernelMixture, fit_mixture, from_cube, uniform

RESOLUTION = 0.25
"""In the unit cube: draws are neighbours within about two decades of amplitude, and 2 in γ."""
KERNELS, PRIOR_SHARE = 16, 0.15
ELITE = 8
"""The effective number of draws that a proposal is fitted to, at the least."""
FIRST_WIDTH = 0.25
"""Of a kernel that has no neighbours to learn from, in resolutions."""
NARROWING, NARROWEST = 0.6, 0.1
"""The resolution shrinks by the first while the draws are too few to fit, to the second of its usual size."""
SAME_POSTERIOR = 0.7
"""Two posteriors differ if their Bhattacharyya coefficient is below this."""
TAIL_SHARE = 0.35
"""Of thinned states, which follow the posterior's square root: a signal may favour the noise in its tails."""

RAKING_STEPS, MOST_SHORTFALL = 6, 2.0
"""No step changes a weight by more than the second, or a posterior's lone state would count for all."""
RATIO_ERROR = 0.04
"""Of ln of the ratio of two signals' likelihoods, up to which the usual number of draws will do."""


class States(NamedTuple):
    """Draws of some processes' parameters, which take turns between the jackknife's groups."""

    cube: Array
    variances: Array
    """(states, noise columns), in s²."""
    ln_weights: Array
    """With these weights, a sum over the states is an integral over the prior."""


class FewStates(NamedTuple):
    """`States` that stand for many more."""

    cube: Array
    variances: Array
    ln_weights: Array
    factors: Array
    """(replicates, states): on the weights, in each replicate of the jackknife."""


def _raking_factors(probabilities: Array, totals: Array) -> Array:
    """(replicates, states): the factors with which each row of probabilities adds up to its known totals.

    This is calibration (Deville & Särndal 1992, JASA 87, 376), by generalised iterative scaling.
    """
    factors, shares = KEPT[:, groups_of(probabilities.shape[1])], probabilities / probabilities.sum(axis=0)
    for _ in range(RAKING_STEPS):
        shortfalls = np.clip(totals / (factors @ probabilities.T), 1 / MOST_SHORTFALL, MOST_SHORTFALL)
        factors = factors * np.exp(np.log(shortfalls) @ shares)
    return factors


class Population(NamedTuple):
    """The proposal for some processes, and its last draws."""

    proposal: KernelMixture
    width: float
    """The factor on its resolution."""
    states: States
    posteriors: Array
    """(signals, states): the probability of each state, given each signal that it was last fitted to."""

    def thinned(self, count: int, rng: np.random.Generator) -> FewStates:
        """Fewer states, which give the same integrals for the signals that it was fitted to."""
        states, posterior = self.states, self.posteriors.mean(axis=0)
        tails = np.sqrt(posterior * normalised(states.ln_weights))
        ln_wanted = np.log((1 - TAIL_SHARE) * posterior + TAIL_SHARE * tails / tails.sum())
        # Resampling in the order of loudness spreads the few states evenly over it.
        by_group = np.argsort(states.variances[:, 0].reshape(-1, GROUPS), axis=0)
        order = (GROUPS * by_group + np.arange(GROUPS)).ravel()
        chosen, ln_carried = resample_in_groups(ln_wanted[order], count, rng)
        chosen = order[chosen]
        ln_copies = ln_carried - ln_wanted[chosen]
        totals = KEPT[:, groups_of(len(posterior))] @ self.posteriors.T
        factors = _raking_factors(self.posteriors[:, chosen] * np.exp(ln_copies), totals)
        ln_weights = states.ln_weights[chosen] + ln_copies + np.log(factors[0])
        return FewStates(states.cube[chosen], states.variances[chosen], ln_weights, factors / factors[0])

    def wanted_draws(self, usual: int, most_times: int) -> int:
        """More than the usual number, as far as the noise changes with the signal.

        The errors of two integrals cancel in their ratio only as far as the same states serve both. Shares
        in proportion to the ratios' errors make the error of their product least (Neyman allocation).
        """
        variance = np.sum((self.posteriors - self.posteriors[0]) ** 2, axis=1).max()
        times = math.sqrt(variance * len(self.states.cube) / usual) / RATIO_ERROR
        return usual * min(math.ceil(times + 1e-9), most_times)

    def quantile(self, level: float) -> Array:
        """Of each column's variance, over the posteriors given all the signals."""
        weights = self.posteriors.mean(axis=0)
        return np.quantile(self.states.variances, level, axis=0, weights=weights, method="inverted_cdf")

    def typical(self, signal: int, precisions: Array) -> Array:
        """The variances at the posterior's mean precision. Their own mean would follow its loud tail.

        `precisions` are <F|F> of the noise columns, under D.
        """
        white = 1 / np.maximum(precisions, 1e-8 * precisions.max())
        return np.maximum(1 / (self.posteriors[signal] @ (1 / (self.states.variances + white))) - white, 0)


class Processes(NamedTuple):
    """Those that are drawn together: one pulsar's own, or the common one."""

    processes: Sequence[Process]
    n_columns: int
    priors: Priors

    @property
    def names(self) -> list[str]:
        return [parameter.name for process in self.processes for parameter in process.parameters]

    def values(self, cube: Array) -> dict[str, Array]:
        points = from_cube([self.priors[name] for name in self.names], cube)
        return dict(zip(self.names, points.T, strict=True))

    def draw(self, proposal: KernelMixture, count: int, rng: np.random.Generator) -> States:
        cube, ln_weights = proposal.draw(count, rng)
        values, variances = self.values(cube), np.zeros((count, self.n_columns))
        for process in self.processes:
            variances[:, process.columns] += process.variances(values)
        return States(cube, variances, ln_weights - np.log(count))

    def prior(self, count: int, rng: np.random.Generator) -> Population:
        proposal = uniform(len(self.names))
        return Population(proposal, 1.0, self.draw(proposal, count, rng), np.full((1, count), 1 / count))


def distinct(posteriors: Array) -> list[int]:
    """The numbers of those posteriors that differ from all before them."""
    overlaps, numbers = np.sqrt(posteriors) @ np.sqrt(posteriors).T, [0]
    for number in range(1, len(posteriors)):
        numbers += [number] * bool(overlaps[number, numbers].max() < SAME_POSTERIOR)
    return numbers


def refitted(
    population: Population, states: States, ln_posteriors: Array, rng: np.random.Generator
) -> Population:
    """The next step of population Monte Carlo, from new states and their ln weights given each signal."""
    is_thin = ess(ln_posteriors).min() < ELITE
    width = (
        max(NARROWEST, NARROWING * population.width)
        if is_thin
        else min(1.0, population.width / math.sqrt(NARROWING))
    )
    posteriors = normalised(ln_posteriors)
    options = {"width": FIRST_WIDTH, "prior_share": PRIOR_SHARE}
    parts = [
        fit_mixture(
            states.cube, weights, lambda _: np.array(RESOLUTION * width), rng, kernels=KERNELS, **options
        )
        for weights in tempered(ln_posteriors[distinct(posteriors)], ELITE)
    ]
    centres, factors, weights = map(np.concatenate, zip(*parts, strict=True))
    return Population(KernelMixture(centres, factors, weights / len(parts)), width, states, posteriors)
