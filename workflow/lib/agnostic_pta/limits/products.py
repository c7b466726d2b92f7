"""A pulsar's inner products with many shapes, under many states of its noise.

A shape is one function of time, or a pair such as a sine and a cosine. One function counts as a pair whose
second is never used. A symmetric matrix of two rows is stored as its elements xx, xy and yy.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, lapack

from agnostic_pta.core.array import CompressedPulsar
from agnostic_pta.core.fast.noise_table import varying_columns
from agnostic_pta.core.gaussian import ROUNDING
from agnostic_pta.core.physics import Array
from agnostic_pta.core.products import with_common

LEAST_NORM = 1e-4
"""At the prior's bound. A shape that a pulsar cannot see still needs a norm that can be inverted."""
LOST = 1e-11
"""Of the terms of a norm. Less is rounding, which may be negative."""


def determinant(matrix: Array) -> Array:
    return matrix[0] * matrix[2] - matrix[1] ** 2


def inverse(matrix: Array) -> Array:
    return np.stack([matrix[2], -matrix[1], matrix[0]]) / determinant(matrix)


def times(matrix: Array, vector: Array) -> Array:
    return matrix[:2] * vector[0] + matrix[1:] * vector[1]


def square(vector: Array) -> Array:
    """The outer product."""
    return np.stack([vector[0] ** 2, vector[0] * vector[1], vector[1] ** 2])


class Products(NamedTuple):
    """With amplitudes x of a shape's functions, ln L = ln_null + overlaps·x - x'·norms·x/2."""

    ln_null: Array
    """(states,), up to a constant."""
    overlaps: Array
    """(2, states, shapes)."""
    norms: Array
    """(3, states, shapes)."""

    @property
    def best_fits(self) -> Array:
        return times(inverse(self.norms), self.overlaps)


class _Grams(NamedTuple):
    """Products under some of the noise, for each of its states. X is [first functions, second ones, r]."""

    noise: Array
    """<F|F>, of the columns that may get more variance."""
    cross: Array
    """<F|X>."""
    with_data: Array
    """<r|X>."""
    norms: Array
    """(1 or 3, states, shapes)."""
    ln_det: Array


def _paired(left: Array, right: Array, count: int) -> Array:
    """From two sets of X's columns, as (states, rows, columns), to the matrix of each of so many shapes."""
    first, second = slice(count), slice(count, 2 * count)
    pairs = (
        [(first, first), (first, second), (second, second)] if left.shape[2] > 2 * count else [(first, first)]
    )
    return np.array([np.einsum("sij,sij->sj", left[..., i], right[..., j]) for i, j in pairs])


def _with_noise(grams: _Grams, variances: Array, kept: int = 0) -> _Grams:
    """By Woodbury's identity. So many of the noise columns, from the first, stay in the result."""
    rms = np.sqrt(variances)[:, :, None]
    inner = rms * grams.noise * rms.swapaxes(1, 2)
    factors = np.linalg.cholesky(inner + np.eye(inner.shape[1]) * (1 + ROUNDING * inner))
    # A product with the inverse is several times as fast as a triangular solve.
    whitening = np.array([lapack.dtrtri(factor.T)[0].T for factor in factors]) * rms.swapaxes(1, 2)
    explained, of_kept = whitening @ grams.cross, (whitening @ grams.noise[..., :kept]).swapaxes(1, 2)
    return _Grams(
        grams.noise[:, :kept, :kept] - of_kept @ of_kept.swapaxes(1, 2),
        grams.cross[:, :kept] - of_kept @ explained,
        grams.with_data - (explained[:, None, :, -1] @ explained)[:, 0],
        grams.norms - _paired(explained, explained, grams.norms.shape[2]),
        grams.ln_det + 2 * np.log(np.einsum("sii->si", factors)).sum(axis=1),
    )


class PulsarShapes:
    def __init__(self, pulsar: CompressedPulsar, shapes: Array) -> None:
        """`shapes` are (shapes, functions, signal columns), in s."""
        n, (count, self._functions, width) = pulsar.n_noise_columns, shapes.shape
        columns = block_diag(shapes.swapaxes(0, 1).reshape(-1, width).T, 1)
        used = np.r_[n : n + width, -1]
        weighted = pulsar.gram[:, used] @ columns
        norms = _paired(weighted[None, used], columns[None], count)
        self._pulsar = pulsar
        self._grams = _Grams(pulsar.gram[None, :n, :n], weighted[None, :n], weighted[-1:], norms, np.zeros(1))
        self._floor = LEAST_NORM + LOST * np.sum(shapes**2, axis=1) @ pulsar.gram.diagonal()[used[:-1]]

    def _products(self, grams: _Grams) -> Products:
        overlaps = np.zeros((2, *grams.norms.shape[1:]))
        overlaps[: self._functions] = np.split(grams.with_data[:, :-1], self._functions, axis=1)
        xx, yy = np.maximum(grams.norms[0], 0), np.maximum(grams.norms[-1], 0)
        xy = grams.norms[1].clip(-np.sqrt(xx * yy), np.sqrt(xx * yy)) if self._functions == 2 else 0 * xx
        norms = np.stack([xx + self._floor, xy, yy + self._floor])
        return Products(-(grams.with_data[:, -1] + grams.ln_det) / 2, overlaps, norms)

    def under(self, variances: Array) -> Products:
        """`variances` are φ, as (states, noise columns)."""
        return self._products(_with_noise(self._grams, variances))

    def under_each(self, common: Array, own: Array) -> Iterator[Products]:
        """For each state of the common process, under all these states of the pulsar's own."""
        varying, beyond = max(varying_columns(self._pulsar, common), 1), common.mean(axis=0)
        beyond[:varying] = 0
        grams = _with_noise(self._grams, np.array(with_common(list(own), beyond)), varying)
        return (self._products(_with_noise(grams, variances[None, :varying])) for variances in common)
