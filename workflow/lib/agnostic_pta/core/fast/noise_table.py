"""One pulsar's likelihood for every combination of a common spectrum, an own spectrum and a signal."""

import math

import numpy as np

from agnostic_pta.core.array import CompressedPulsar
from agnostic_pta.core.fast import tiles
from agnostic_pta.core.fast.cholesky import aligned_zeros, eliminate
from agnostic_pta.core.fast.tiles import TILE, padded
from agnostic_pta.core.physics import Array
from agnostic_pta.core.products import noise_overlaps
from agnostic_pta.support.jit import entry, kernel

NEGLIGIBLE_CHANGE = 0.05
"""A column keeps the common process's mean variance if no state changes its S/N² by more than this."""
LN_UNSTABLE = -1e9
"""The ln L of noise so loud that double precision cannot factorise it."""


@kernel
def _integrate(gram: Array, precisions: Array, pivots: int, work: Array, out: Array) -> None:
    """Integrate the first noise columns out of F'D⁻¹[F, r, r, ...], and add each residual's ln Λ to `out`."""
    n = len(gram)
    ln_det = eliminate(gram, precisions, work, pivots, n, 0)
    for i in range(0, pivots, 4):
        ln_det -= math.log(precisions[i] * precisions[i + 1] * precisions[i + 2] * precisions[i + 3])
    for j in range(n, gram.shape[1], TILE):
        for i in range(0, n, TILE):
            tile = tiles.subtract_product(tiles.load(gram, i, j), work, 0, min(i, pivots), i, j)
            tiles.store(tiles.solve(tile, work, i) if i < pivots else tile, work, i, j)
    for j in range(len(out)):
        out[j] -= 0.5 * ln_det
    for i in range(pivots):
        row = work[i, n:]
        for j in range(len(out)):
            out[j] += 0.5 * row[j] ** 2


@entry
def _fill(gram: Array, common: Array, own: Array, scratch: tuple[Array, ...], out: Array) -> None:
    """The columns in which `common` varies come last, so the others are integrated once for each `own`."""
    work, reduced, reduced_work, precisions, ratios = scratch
    first = len(gram) - len(reduced)
    for j in range(len(own)):
        for i in range(first):
            precisions[i] = 1 / own[j, i]
        ratios[:] = 0.0
        _integrate(gram, precisions, first, work, ratios)
        for i in range(0, len(reduced), TILE):
            for k in range(i, reduced.shape[1], TILE):
                tiles.store(tiles.load(work, first + i, first + k), reduced, i, k)
        for c in range(len(common)):
            for i in range(len(reduced)):
                precisions[i] = 1 / (own[j, first + i] + common[c, i])
            row = out[c, j]
            for k in range(len(row)):
                row[k] = ratios[k]
            _integrate(reduced, precisions, len(reduced), reduced_work, row)


def varying_columns(pulsar: CompressedPulsar, common: Array) -> int:
    """How many columns, from the first, in which these states of the common process differ for the pulsar."""
    changes = np.ptp(common, axis=0) * pulsar.gram.diagonal()[: common.shape[1]]
    return int(np.flatnonzero(changes > NEGLIGIBLE_CHANGE).max(initial=-1)) + 1


def noise_table(pulsar: CompressedPulsar, common: Array, own: Array, signals: Array) -> Array:
    """(common states, own states, signals): ln L of the residuals less each signal, up to one constant.

    `common` and `own` hold the variances of each state, by noise column. `signals` are this pulsar's.
    """
    n, count, width = pulsar.n_noise_columns, len(signals), common.shape[1]
    varying = min(padded(varying_columns(pulsar, common)), n)
    first, size = padded(n - varying), padded(n - varying) + padded(varying)
    places = np.r_[first : first + varying, : n - varying]

    gram = aligned_zeros(size, size + padded(count))
    gram[np.ix_(places, places)] = pulsar.gram[:n, :n]
    gram[places, size : size + count] = noise_overlaps(pulsar, signals)
    whole = np.zeros((len(common), max(n, padded(varying))))
    whole[:, :width] = common
    ordered = np.ones((len(own), size))
    ordered[:, places] = own + np.r_[np.zeros(varying), whole[:, varying:n].mean(axis=0)] + 1e-60

    last = size - first, size - first + padded(count)
    scratch = (
        aligned_zeros(*gram.shape),
        aligned_zeros(*last),
        aligned_zeros(*last),
        np.zeros(size),
        np.zeros(count),
    )
    out = np.empty((len(common), len(own), count))
    _fill(gram, whole, ordered, scratch, out)
    out[np.isnan(out[..., 0])] = LN_UNSTABLE

    basis = slice(n, n + signals.shape[1])
    out += (
        signals @ pulsar.gram[basis, -1] - np.sum(signals @ pulsar.gram[basis, basis] * signals, axis=1) / 2
    )
    return out
