"""Inner products <x|y> = x'C⁻¹y of signals, under noise C whose variances are given.

A signal is an array of shape (pulsars, signal columns), with its coefficients in s. `variances` are always
each pulsar's φ, by column of its noise basis F.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve, lapack, solve_triangular

from agnostic_pta.core.array import CompressedArray, CompressedPulsar
from agnostic_pta.core.gaussian import integrate_noise, integrate_out
from agnostic_pta.core.physics import Array, hellings_downs

JITTER = 1e-10
"""Of the largest product. It fills the null directions that the timing fit and gaps leave."""
NEGLIGIBLE_CORRELATION = 0.02
"""A frequency counts as uncorrelated if its correlations are expected to add less than this to ln L."""


def with_common(own: Sequence[Array], common: Array) -> list[Array]:
    """Each pulsar's φ, from that of its own processes and of the common one, which has the first columns."""
    return [np.concatenate([mine[: len(common)] + common, mine[len(common) :]]) for mine in own]


def signal_gram(pulsar: CompressedPulsar, variances: Array) -> Array:
    """X'C⁻¹X for X = [signal basis, residuals], with C = D + FφF'."""
    explained = integrate_noise(pulsar.gram[: pulsar.n_noise_columns], variances).explained
    return pulsar.gram[pulsar.n_noise_columns :, pulsar.n_noise_columns :] - explained.T @ explained


def noise_overlaps(pulsar: CompressedPulsar, signals: Array) -> Array:
    """F'D⁻¹(r - s), with a column for each of one pulsar's signals."""
    n = pulsar.n_noise_columns
    return pulsar.gram[:n, -1:] - pulsar.gram[:n, n : n + signals.shape[1]] @ signals.T


def support(functions: NDArray[np.floating]) -> slice:
    """The columns outside which all the functions are 0."""
    used = np.flatnonzero(functions.reshape(-1, functions.shape[-1]).any(axis=0))
    return slice(used[0], used[-1] + 1) if len(used) else slice(1)


def _root(metric: Array) -> Array:
    return np.linalg.cholesky(metric + JITTER * metric.max() * np.eye(len(metric)))


class InnerProducts:
    """Those of independent pulsars, as dot products of whitened signals.

    Single precision halves the time of whitening, and a square root keeps the products positive.
    """

    def __init__(self, grams: Sequence[Array]) -> None:
        """`grams` holds each pulsar's `signal_gram`."""
        roots, residuals = [], []
        for gram in grams:
            roots.append(_root(gram[:-1, :-1]))
            residuals.append(solve_triangular(roots[-1], gram[:-1, -1], lower=True, check_finite=False))
        self._roots = np.stack(roots, axis=1, dtype=np.float32)
        self.residuals: Array = np.array(residuals, np.float32)
        """(pulsars, columns): the whitened residuals."""
        self.metrics = np.array([gram[:-1, :-1] for gram in grams])
        """(pulsars, columns, columns): the products of the signal basis."""

    @classmethod
    def under(cls, array: CompressedArray, variances: Sequence[Array]) -> "InnerProducts":
        return cls([signal_gram(*pair) for pair in zip(array.pulsars, variances, strict=True)])

    @cached_property
    def metric(self) -> Array:
        """The products of the signal basis, summed over the pulsars."""
        return self.metrics.sum(axis=0)

    def powers(self, functions: Array) -> Array:
        """From (envelopes, functions, columns) to (envelopes, pulsars): the sum of the functions' <f|f>."""
        used = support(functions)
        some = functions[..., used].astype(float)
        covariances = (some.swapaxes(1, 2) @ some).reshape(len(functions), -1)
        return covariances @ self.metrics[:, used, used].reshape(len(self.metrics), -1).T

    def whiten_in_all(self, functions: Array) -> Array:
        """From functions (..., columns) to (..., pulsars, columns): each as if every pulsar had it."""
        rows = functions.reshape(-1, functions.shape[-1]).astype(np.float32, copy=False)
        used = support(rows)
        whitened: Any = rows[:, used] @ self._roots.reshape(len(self._roots), -1)[used]
        return whitened.reshape(*functions.shape[:-1], *self.residuals.shape)

    def whiten(self, signals: Array) -> Array:
        """Whiten signals of shape (..., pulsars, columns)."""
        rows: Any = signals.astype(np.float32, copy=False).reshape(-1, *self.residuals.shape).swapaxes(0, 1)
        return (rows @ self._roots.swapaxes(0, 1)).swapaxes(0, 1).reshape(signals.shape)

    def overlaps(self, whitened: Array) -> Array:
        """From whitened residuals (trials, pulsars, columns) to their products with the signal basis."""
        by_pulsar: Any = whitened.astype(np.float32, copy=False).swapaxes(0, 1)
        return (by_pulsar @ self._roots.transpose(1, 2, 0)).swapaxes(0, 1)

    @cached_property
    def whitening(self) -> Array:
        """(pulsars, columns, columns): the inverse of `overlaps`."""
        return np.array([solve_triangular(_root(own), np.eye(len(own)), lower=True) for own in self.metrics])

    def snrs(self, signal: Array) -> Array:
        """A signal's optimal S/N in each pulsar."""
        return np.linalg.norm(self.whiten(signal), axis=-1).astype(float)

    def ln_ratios(self, whitened: Array) -> Array:
        """ln Λ = <s|r> - <s|s>/2 in each pulsar, for whitened signals."""
        return np.einsum("...ak,...ak->...a", whitened, self.residuals - whitened / 2).astype(float)

    def posterior(self, roots: Array) -> tuple[Array, Array]:
        """The mean and a root of the covariance of these signals' sum, for standard normal amplitudes."""
        flat = roots.reshape(len(roots), self.residuals.size)
        whitened = self.whiten(roots).reshape(flat.shape).astype(float)
        fit = integrate_out(whitened @ whitened.T, whitened @ self.residuals.ravel())
        spread = solve_triangular(fit.factor, flat, lower=True, check_finite=False).reshape(roots.shape)
        return np.tensordot(fit.explained, spread, 1), spread

    def predictions(self, roots: Array, count: int) -> tuple[Array, Array]:
        """As `posterior`, for the first `count` signals, but each pulsar's part is given the others alone."""
        whitened = self.whiten(roots).astype(float)
        inner = np.einsum("iak,jak->aij", whitened, whitened)
        cross = np.einsum("iak,ak->ai", whitened, self.residuals)
        covariances = np.linalg.inv(np.eye(len(roots)) + inner.sum(axis=0) - inner)[:, :count]
        means = np.einsum("aij,aj->ai", covariances, cross.sum(axis=0) - cross)
        factors = np.linalg.cholesky(covariances[..., :count])
        return np.einsum("ai,iak->ak", means, roots[:count]), np.einsum(
            "aij,iak->jak", factors, roots[:count]
        )


def correlated_columns(array: CompressedArray, own: Sequence[Array], common: Array) -> int:
    """The number of the common process's columns, from the first, whose correlations matter."""
    width = len(common)
    precisions = np.array([pulsar.gram.diagonal()[:width] for pulsar in array.pulsars])
    shares = common * precisions / (1 + (common + np.array([mine[:width] for mine in own])) * precisions)
    squares = (hellings_downs(array.positions) - np.eye(len(own))) ** 2
    expected = np.einsum("ak,ab,bk->k", shares, squares, shares).reshape(-1, 2).sum(axis=1) / 4
    beyond = np.cumsum(expected[::-1])[::-1]
    return 2 * max(int(np.sum(beyond > NEGLIGIBLE_CORRELATION)), 1)


class Correlations(NamedTuple):
    """What Hellings-Downs correlations change in the first columns of the common process.

    The products are under all other noise, so they serve for any variances of those columns.
    """

    inner: Array
    """(pulsars, columns, columns): <F|F>."""
    cross: Array
    """(pulsars, columns, signals): <F|r - s>."""
    gamma: Array
    """Γ."""

    @classmethod
    def of(
        cls, array: CompressedArray, own: Sequence[Array], common: Array, width: int, signals: Array
    ) -> "Correlations":
        """For the first `width` columns, and signals of shape (signals, pulsars, signal columns)."""
        beyond = np.where(np.arange(len(common)) < width, 0, common)
        parts = []
        for a, (pulsar, variances) in enumerate(zip(array.pulsars, with_common(own, beyond), strict=True)):
            n = pulsar.n_noise_columns
            rows = np.hstack(
                [pulsar.gram[:n, :n], pulsar.gram[:n, :width], noise_overlaps(pulsar, signals[:, a])]
            )
            explained = integrate_noise(rows, variances).explained
            parts.append(rows[:width, n:] - explained[:, :width].T @ explained)
        products = np.array(parts)
        return cls(products[..., :width], products[..., width:], hellings_downs(array.positions))

    def _scaled(self, common: Array) -> tuple[Array, Array]:
        """The products of columns whose coefficients have unit variance."""
        rms = np.sqrt(common[: self.inner.shape[1], None])
        return rms * self.inner * rms.T, rms * self.cross

    def _factor(self, inner: Array) -> Array:
        """The lower Cholesky factor of the coefficients' posterior precision, pulsar after pulsar."""
        n, k, _ = inner.shape
        joint = np.zeros((n, k, n, k))
        joint[:, np.arange(k), :, np.arange(k)] = np.linalg.inv(self.gamma)
        joint[np.arange(n), :, np.arange(n)] += inner * (1 + JITTER * np.eye(k))
        return cho_factor(joint.reshape(n * k, -1).T, lower=True, overwrite_a=True, check_finite=False)[0]

    def ln_ratios(self, common: Array) -> Array:
        """For each signal, ln L with the correlations over ln L without them."""
        inner, cross = self._scaled(common)
        (n, k, count), factor = cross.shape, self._factor(inner)
        explained = solve_triangular(factor, cross.reshape(n * k, count), lower=True, check_finite=False)
        ln_det = 2 * np.log(factor.diagonal()).sum() + k * np.linalg.slogdet(self.gamma)[1]
        alone = np.eye(k) + inner * (1 + JITTER * np.eye(k))
        without = np.einsum("aks,aks->s", cross, np.linalg.inv(alone) @ cross)
        together = np.einsum("is,is->s", explained, explained)
        return (together - ln_det - without + np.linalg.slogdet(alone)[1].sum()) / 2

    def covariance_change(self, common: Array) -> Array:
        """(pulsars, columns, pulsars, columns): what they add to the coefficients' posterior covariance."""
        inner, _ = self._scaled(common)
        n, k, _ = inner.shape
        # LAPACK's inverse takes a third of the time of a solve, and fills one triangle.
        half = lapack.dpotri(self._factor(inner), lower=True, overwrite_c=True)[0]
        change = np.where(np.tri(n * k, dtype=bool), half, half.T).reshape(n, k, n, k)
        change[np.arange(n), :, np.arange(n)] -= np.linalg.inv(np.eye(k) + inner * (1 + JITTER * np.eye(k)))
        rms = np.sqrt(common[:k])
        return rms[:, None, None] * change * rms

    def given_the_others(self, common: Array) -> tuple[Array, Array]:
        """Each pulsar's common coefficients as the other pulsars predict them, without the first signal.

        Returns their means in s, of shape (pulsars, columns), and the share of their variance that remains.
        """
        inner, cross = self._scaled(common)
        precision, residuals = np.linalg.inv(self.gamma), cross[..., 0]
        means = cho_solve((self._factor(inner), True), residuals.ravel()).reshape(residuals.shape)
        remaining = 1 / precision.diagonal()[:, None]
        return (means - remaining * (precision @ means)) * np.sqrt(common[: means.shape[1]]), remaining


def products_given_the_others(
    array: CompressedArray, own: Sequence[Array], common: Array, signal: Array
) -> InnerProducts:
    """Independent pulsars that stand in for correlated ones, for signals near this one.

    Each pulsar loses the part of the common process that the other pulsars predict.
    """
    width = correlated_columns(array, own, common)
    means, remaining = Correlations.of(array, own, common, width, signal[None]).given_the_others(common)
    grams = []
    for pulsar, variances, mean, share in zip(array.pulsars, own, means, remaining, strict=True):
        [total] = with_common([variances], np.r_[share * common[:width], common[width:]])
        grams.append(signal_gram(pulsar.minus_noise(mean), total))
    return InnerProducts(grams)
