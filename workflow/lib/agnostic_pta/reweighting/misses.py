"""By how much each TOA and each epoch misses what the rest of its pulsar's data predict.

These are leave-one-out residuals: with Q for the precision of all the noise and u for a unit's TOAs, the miss
is u'Qr / u'Qu and its variance 1 / u'Qu. One wild unit would spoil the predictions of its neighbours, so the
worst are set aside first, one by one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.special import chdtri

from agnostic_pta.core.gaussian import integrate_noise, integrate_out
from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import Indices
from agnostic_pta.noise.covariance import WhiteRoot
from agnostic_pta.noise.member import PulsarNoise
from agnostic_pta.noise.white import WhiteNoise

WILD_SIGMAS, MOST_SET_ASIDE = 3.5, 100
MOST_REFITS = 3
"""Of the red noise, which takes up a part of whatever has not been set aside."""
SPECTRUM_STEPS, FIRST_SNR_SQUARED = 16, 1e3
UNTESTABLE = 1e-8
"""The timing model absorbs a unit that keeps less than this share of its white precision."""
MEDIAN_CHI_SQUARED = float(chdtri(1, 0.5))


class Misses(NamedTuple):
    """By unit, in s and s²."""

    values: Array
    variances: Array
    own: Array
    """The part of each variance that is the unit's own white noise."""

    def with_more(self, variances: Array) -> "Misses":
        """If the units had this much more white noise."""
        return Misses(self.values, self.variances + variances, self.own + variances)

    def at(self, units: np.ndarray) -> "Misses":
        return Misses(*(part[units] for part in self))


def _bands(noise: PulsarNoise) -> Indices:
    """For each noise column, the number of its half octave in the basis that it belongs to."""
    columns = np.arange(noise.n_noise_columns)
    starts = np.unique([process.first_column for process in noise.processes])
    start = starts[np.searchsorted(starts, columns, side="right") - 1]
    half_octaves = np.floor(2 * np.log2((columns - start) // 2 + 1))
    return np.unique(start * len(columns) + half_octaves, return_inverse=True)[1]


def _spectrum(gram: Array, bands: Indices) -> Array:
    """The likeliest variance of each noise column, if it is level within a band (MacKay's fixed point).

    `gram` is of the columns and the residuals. With no power law assumed, this takes up slow signals too.
    """
    precisions = np.bincount(bands, gram.diagonal()[:-1]) / np.bincount(bands)
    variances = FIRST_SNR_SQUARED / np.maximum(precisions, UNTESTABLE * precisions.max() + 1e-300)
    for _ in range(SPECTRUM_STEPS):
        fit = integrate_noise(gram, variances[bands])
        inverse = solve_triangular(fit.factor, np.eye(len(bands)), lower=True, check_finite=False)
        measured = np.bincount(bands, 1 - np.sum(inverse**2, axis=0))
        variances *= np.bincount(bands, (fit.explained[:, 0] @ inverse) ** 2) / np.maximum(measured, 1e-9)
    return variances[bands]


def _setting_aside(
    members: sparse.csc_array, white: WhiteRoot, explained: Array, overlaps: Array
) -> tuple[Misses, dict[int, float]]:
    """The misses, and the further variance with which each wild unit was set aside.

    Q = N⁻¹ - EE', where `explained` is U'E for the units' `members` U, and `overlaps` is U'Qr.
    """
    of_white = white.precisions(members)
    precisions, floor = of_white - np.einsum("up,up->u", explained, explained), UNTESTABLE * of_white
    is_testable, variances_before = precisions > floor, dict[int, float]()
    aside, updates = dict[int, float](), np.empty((MOST_SET_ASIDE, len(overlaps)))
    while len(aside) < MOST_SET_ASIDE and is_testable.sum() > len(aside):
        squares = np.where(is_testable, overlaps**2 / np.maximum(precisions, 1e-12 * floor), 0)
        squares[list(aside)] = 0
        worst, typical = int(squares.argmax()), np.median(squares[is_testable]) / MEDIAN_CHI_SQUARED
        if squares[worst] < WILD_SIGMAS**2 * max(typical, 1):
            break
        done, unit = updates[: len(aside)], members[:, [worst]].toarray()
        column = members.T @ white.transposed(white(unit))[:, 0] - explained @ explained[worst]
        column -= done[:, worst] @ done
        gain = (1 - 1 / squares[worst]) / precisions[worst]
        updates[len(aside)] = column * np.sqrt(gain)
        variances_before[worst] = 1 / precisions[worst]
        aside[worst] = (squares[worst] - 1) / precisions[worst]
        kept = precisions[worst] / squares[worst], overlaps[worst] / squares[worst]
        precisions, overlaps = precisions - gain * column**2, overlaps - gain * overlaps[worst] * column
        precisions[worst], overlaps[worst] = kept  # The differences above lose all digits of the wildest.

    floor[list(aside)] = 1e-300
    variances = 1 / np.maximum(precisions, floor)
    values = np.where(is_testable, overlaps * variances, 0)
    variances[list(aside)] = list(variances_before.values())
    return Misses(values, variances, 1 / of_white), aside


def misses(noise: PulsarNoise, white: WhiteNoise, members: sparse.csc_array) -> Misses:
    """Under this white noise, and red noise that is fitted to the pulsar alone."""
    noise = replace(noise, white=white)
    covariance, bands = noise.covariance, _bands(noise)
    columns = np.column_stack([noise.basis, noise.residuals])
    whitened, solved = covariance.whiten(columns), members.T @ covariance.solve(columns)
    gram, fixed = whitened.T @ whitened, members.T @ covariance.explained()
    aside: dict[int, float] = {}
    for _ in range(MOST_REFITS):
        wild = covariance.whiten(members[:, list(aside)].toarray() * np.sqrt([*aside.values()]))
        taken = integrate_out(wild.T @ wild, wild.T @ whitened).explained if aside else gram[:0]
        variances = _spectrum(gram - taken.T @ taken, bands)
        red = integrate_noise(gram, variances)
        sampled = solve_triangular(red.factor, (solved[:, :-1] * np.sqrt(variances)).T, lower=True).T
        overlaps = solved[:, -1] - sampled @ red.explained[:, 0]
        before = aside.keys()
        found, aside = _setting_aside(members, covariance.white, np.hstack([fixed, sampled]), overlaps)
        if aside.keys() == before:
            break
    return found
