"""The upper limit on a shape's amplitude under a uniform prior, and the Bayes factor for it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import qmc

from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import (
    GROUPS,
    KEPT,
    LN_ZERO,
    Indices,
    groups_of,
    ln_or_zero,
    ln_sum,
    normalised,
)
from agnostic_pta.inference.tempering import Particles, temper
from agnostic_pta.limits.likelihood import ShapeLikelihood
from agnostic_pta.limits.posterior import AMPLITUDE, DIMENSIONS, STATE, Cells, Posterior, stretched
from agnostic_pta.limits.proposal import FromPrior, Screened
from agnostic_pta.limits.sources import Source
from agnostic_pta.support.progress import side_by_side
from agnostic_pta.support.weights import effective_size

LEVEL = 0.95
MOST_ERROR = 0.1
"""A limit with a larger relative error is rough."""
POINTS_AT_ONCE = 2**16
POINTS_PER_SOURCE = 32
"""Of the amplitude and the common state, in a pooled limit."""
SIZES = 128
"""Amplitudes at which a single pulsar's posterior is evaluated."""
LIMITS = [f"limit_{replicate}" for replicate in range(len(KEPT))]
LN_INTEGRALS = [f"ln_integral_{replicate}" for replicate in range(len(KEPT))]
"""Each is the whole, and then the replicates of the jackknife over the groups of common states."""


class Effort(NamedTuple):
    points: int
    """For each limit, in each round. It is a power of 2."""
    enough: int
    """If fewer sources are effective, the posterior is tempered, with so many particles."""
    particles: int
    error: float
    """A limit gets another round, up to so many, while its rounds leave a larger relative error."""
    rounds: int = 8


CURVE, MAP = Effort(4096, 128, 1024, 0.05), Effort(2048, 64, 256, 0.07)


def _effort(posterior: Posterior) -> Effort:
    usual, factor = CURVE if posterior.cells.directions is None else MAP, posterior.likelihood.effort
    root = math.sqrt(factor)
    return Effort(
        round(usual.points * factor),
        round(usual.enough * min(factor, root)),
        round(usual.particles * root),
        usual.error / root,
        round(usual.rounds * min(root, 1)),
    )


def _in_blocks(
    task: Callable[[Indices, np.random.Generator], pd.DataFrame],
    numbers: Indices,
    points: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """A row for each of these cells. The blocks are the same for any number of cores."""
    blocks = np.array_split(numbers, math.ceil(len(numbers) * points / POINTS_AT_ONCE))
    return pd.concat(side_by_side(task, blocks, rng.spawn(len(blocks)))).set_index(numbers)


def _quantiles(amplitudes: Array, weights: Array, groups: Indices) -> pd.DataFrame:
    """Each row's `LIMITS`."""
    order = np.argsort(amplitudes, axis=1)[:, ::-1]
    amplitudes, weights = np.take_along_axis(amplitudes, order, 1), np.take_along_axis(weights, order, 1)
    groups = np.take_along_axis(groups, order, 1)
    replicates = []
    for kept in KEPT:
        above = np.cumsum(weights * kept[groups], axis=1)
        replicates.append(
            amplitudes[np.arange(len(above)), np.argmax(above >= (1 - LEVEL) * above[:, -1:], 1)]
        )
    return pd.DataFrame(dict(zip(LIMITS, replicates, strict=True)))


def _round(posterior: Posterior, numbers: Indices, rng: np.random.Generator) -> pd.DataFrame:
    """`_quantiles` of these cells, with each one's `LN_INTEGRALS`, and whether it `is_tempered`."""
    effort = _effort(posterior)
    proposal = (Screened if posterior.cells.directions is None else FromPrior)(posterior, effort.points, rng)

    def summary(particles: Particles, ln_weights: Array, ln_integrals: Array) -> pd.DataFrame:
        groups = posterior.states(particles.cube) % GROUPS
        weights = normalised(ln_weights)
        table = _quantiles(particles.quantities, weights, groups)
        shares = np.transpose([np.sum(weights * kept[groups], axis=1) for kept in KEPT])
        table[LN_INTEGRALS] = ln_integrals[:, None] + ln_or_zero(shares)
        return table

    def block(numbers: Indices, rng: np.random.Generator) -> pd.DataFrame:
        cube, ln_ratios, sources = proposal.draw(numbers, rng)
        first = Particles(cube, *posterior(numbers, cube))
        ln_weights = first.ln_values + ln_ratios
        table = summary(first, ln_weights, ln_sum(ln_weights, axis=1) - math.log(effort.points))
        by_source = (np.bincount(*own) for own in zip(sources, normalised(ln_weights), strict=True))
        is_narrow = np.array([effective_size(weights.astype(float)) for weights in by_source]) < effort.enough
        if len(rows := np.flatnonzero(is_narrow)):
            last, ln_integrals = temper(
                posterior, numbers[rows], first.at(rows), ln_ratios[rows], effort.particles, rng
            )
            table.iloc[rows] = summary(last, np.zeros_like(last.ln_values), ln_integrals)
        return table.assign(is_tempered=is_narrow)

    return _in_blocks(block, numbers, effort.points, rng)


def _jackknife_variances(ln_limits: pd.DataFrame) -> pd.Series:
    return (GROUPS - 1) * ln_limits[LIMITS[1:]].var(axis=1, ddof=0)


def _averaged(rounds: list[pd.DataFrame]) -> pd.DataFrame:
    """Each cell's `limit`, its relative `error`, and the `rounds_error` that further rounds would lessen.

    The rounds share their common states, so the error that those make does not fall with their number.
    """
    each = np.log(pd.concat(rounds)[LIMITS])
    by_cell, within = each.groupby(level=0), _jackknife_variances(each).groupby(level=0).mean()
    means, between = by_cell.mean(), by_cell[LIMITS[0]].var()
    of_rounds = np.fmax(between, within) / by_cell.size()
    return pd.DataFrame(
        {
            "limit": np.exp(means[LIMITS[0]]),
            "error": np.sqrt(np.maximum(of_rounds, _jackknife_variances(means))),
            "rounds_error": np.sqrt(of_rounds),
        }
    )


def _flagged(table: pd.DataFrame) -> pd.DataFrame:
    return table[["limit", "error"]].assign(
        prior_bound=table["limit"] > 0.5, rough=~(table["error"] < MOST_ERROR)
    )


def upper_limit(
    likelihood: ShapeLikelihood, source: Source, cells: Cells, rng: np.random.Generator
) -> pd.DataFrame:
    """For each cell: the `limit` in units of the prior's bound, its relative Monte Carlo `error`, whether it
    is `prior_bound`, and whether it is `rough`."""
    return limits_of(Posterior(likelihood, source, cells), rng)


def limits_of(posterior: Posterior, rng: np.random.Generator) -> pd.DataFrame:
    """As `upper_limit`."""
    cells = posterior.cells
    rounds = [_round(posterior, np.arange(len(cells.first)), rng)]
    table, effort = _averaged(rounds), _effort(posterior)
    # One tempering cannot tell how well it has weighed the sky's modes.
    is_pending = (table["rounds_error"] > effort.error) | (
        rounds[0]["is_tempered"] & (cells.directions is None)
    )
    while is_pending.any() and len(rounds) < effort.rounds:
        rounds.append(_round(posterior, np.flatnonzero(is_pending), rng))
        table = _averaged(rounds)
        is_pending = table["rounds_error"] > effort.error
    return _flagged(table)


def pooled_limit(
    likelihood: ShapeLikelihood, source: Source, cells: Cells, rng: np.random.Generator
) -> pd.DataFrame:
    """As `upper_limit`, but every direction, orientation and shape has the same weight in the posterior."""
    posterior = Posterior(likelihood, source, cells)
    count, steps = 4 * _effort(posterior).points // POINTS_PER_SOURCE, np.arange(POINTS_PER_SOURCE)
    cube = qmc.Sobol(DIMENSIONS, rng=rng).random(count)[:, None].repeat(POINTS_PER_SOURCE, axis=1)
    # Each source has a lattice of its own in these two.
    cube[..., AMPLITUDE] = (cube[..., AMPLITUDE] + steps) / POINTS_PER_SOURCE
    cube[..., STATE] = (cube[..., STATE] + steps * 13 / POINTS_PER_SOURCE) % 1

    def block(numbers: Indices, _: np.random.Generator) -> pd.DataFrame:
        points = np.tile(cube.reshape(-1, DIMENSIONS), (len(numbers), 1, 1))
        ln_values, amplitudes = posterior(numbers, points)
        weights = normalised(ln_values.reshape(-1, POINTS_PER_SOURCE)).reshape(amplitudes.shape)
        return _quantiles(amplitudes, weights, posterior.states(points) % GROUPS)

    return _flagged(_averaged([_in_blocks(block, np.arange(len(cells.first)), cube[..., 0].size, rng)]))


def ln_bayes_factors(
    likelihood: ShapeLikelihood, source: Source, cells: Cells, lowest: Array, rng: np.random.Generator
) -> Array:
    """(replicates, cells), against no signal. Amplitudes are log-uniform from each cell's `lowest`."""
    posterior = Posterior(likelihood, source, cells, lowest)
    ln_null = posterior.ln_null()
    ln_kept = ln_or_zero(KEPT[:, None, groups_of(ln_null.shape[1])])
    return _round(posterior, np.arange(len(lowest)), rng)[LN_INTEGRALS].to_numpy().T - ln_sum(
        ln_null + ln_kept, axis=2
    )


def limits_in_each_pulsar(likelihood: ShapeLikelihood) -> Array:
    """(shapes, pulsars): on a shape of one function that a pulsar has by itself, with either sign."""
    edges, ln_shares = np.linspace(0, 1, SIZES + 1), ln_or_zero(likelihood.null_shares)
    limits = np.empty(likelihood.typical.shape[:2])
    for shape, a in np.ndindex(limits.shape):
        gaussians, snr = likelihood.gaussians[shape, :, a], math.sqrt(likelihood.typical[shape, a, 2])
        ln_heights = gaussians[..., 0] + (ln_shares - ln_sum(gaussians[..., 0], axis=1))[:, None]
        is_used = gaussians[..., 0] > LN_ZERO
        overlaps, norms = gaussians[is_used][:, [1, 3]].T[..., None]
        sizes, ln_density = stretched(edges[1:] - 0.5 / SIZES, snr)
        even, odd = ln_heights[is_used, None] - norms * sizes**2 / 2, overlaps * sizes
        below = np.cumsum(normalised(ln_sum(np.vstack([even + odd, even - odd]), axis=0) + ln_density))
        limits[shape, a] = stretched(np.interp(LEVEL, np.r_[0, below], edges), snr)[0]
    return limits
