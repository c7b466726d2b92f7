"""ln Λ of an event under given noise, with its waveforms integrated out, for many envelopes and couplings.

With L for an envelope's functions and S for the pulsars' weights, ln Λ = (b'M⁻¹b - ln det M)/2, where
M = I + L'<S|S>L and b = L'<S|r>. `direct.ln_likelihood` gives the same number for an `EventAt`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agnostic_pta.core.events import Couplings
from agnostic_pta.core.fast import tiles
from agnostic_pta.core.fast.cholesky import aligned_zeros, eliminate
from agnostic_pta.core.fast.tiles import TILE, padded
from agnostic_pta.core.physics import Array
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.support.jit import entry, kernel

LN_UNSTABLE = -1e9
"""The ln Λ of an event that double precision cannot factorise."""


class EnvelopeProducts(NamedTuple):
    """All that ln Λ needs to know of some envelopes. Their m functions are padded to whole tiles."""

    products: Array
    """(envelopes, pulsars, rows, m): the rows of <L|L>, then those of <V|L>, and last <r|L>.

    V is a root of the posterior covariance of other shared events, whose mean the residuals have lost.
    """
    powers: Array
    """(envelopes, pulsars): the S/N² that an envelope of unit amplitude is expected to have."""

    array_products: Array
    """(envelopes, m, m): <L|L> summed over the pulsars, under the same noise as `powers`."""

    has_past: bool = False
    """As in their `Localised`."""

    @property
    def size(self) -> int:
        return self.products.shape[3]


def project(functions: Array, noise: InnerProducts, residuals: Array, whitened_others: Array) -> Array:
    """`EnvelopeProducts.products`, for (envelopes, functions, signal columns) and whitened residuals."""
    (count, used, _), m, others = functions.shape, padded(functions.shape[1]), len(whitened_others)
    products = aligned_zeros(count, len(noise.residuals), m + padded(others) + 1, m)
    whitened = noise.whiten_in_all(functions)
    by_pulsar = whitened.swapaxes(1, 2)
    products[:, :, :used, :used] = by_pulsar @ by_pulsar.swapaxes(2, 3)
    known = np.concatenate([residuals[None], whitened_others]).transpose(1, 2, 0)
    overlaps = (whitened.reshape(-1, *noise.residuals.shape).swapaxes(0, 1) @ known).reshape(
        -1, count, used, others + 1
    )
    products[:, :, -1, :used] = overlaps[..., 0].swapaxes(0, 1)
    products[:, :, m : m + others, :used] = overlaps[..., 1:].transpose(1, 0, 3, 2)
    return products


@kernel
def _ln_ratio(matrix: Array, diagonal: Array, b: Array, work: Array, size: int) -> float:
    """(b'M⁻¹b - ln det M)/2 for M = matrix + diag(diagonal) = U'U. It leaves U in `work`, and U⁻ᵀb in `b`."""
    total = -eliminate(matrix, diagonal, work, size, size, 0)
    for i in range(size):
        b[i] = solved = b[i] * work[i, i]
        total += solved**2
        for j in range(i + 1, size):
            b[j] -= solved * work[i, j]
    return total / 2


@kernel
def _own_ratio(
    products: Array, variances: Array, scale: float, diagonal: Array, b: Array, work: Array
) -> float:
    """`_ln_ratio` of one pulsar's own waveform. Its functions may share one of the `variances`."""
    m, ln_det = products.shape[1], 0.0
    each = m // len(variances)
    for k in range(len(variances)):
        precision = 1 / (scale**2 * variances[k] + 1e-60)
        ln_det += each * math.log(precision)
        for i in range(k * each, (k + 1) * each):
            diagonal[i], b[i] = precision, products[len(products) - 1, i]
    return _ln_ratio(products, diagonal, b, work, m) + ln_det / 2


@kernel
def _without_own(products: Array, solved: Array, work: Array, out: Array) -> None:
    """One pulsar's <L|L> and <r|L> with its own waveform in the noise, from what `_ln_ratio` has left.

    They are of as many functions as `out` has columns.
    """
    m, kept = products.shape[1], out.shape[1]
    for j in range(0, kept, TILE):
        for i in range(0, m, TILE):
            tile = tiles.subtract_product(tiles.load(products, i, j), work, 0, i, i, m + j)
            tiles.store(tiles.solve(tile, work, i), work, i, m + j)
    for j in range(0, kept, TILE):
        for i in range(0, kept, TILE):
            tiles.store(
                tiles.subtract_product(tiles.load(products, i, j), work, 0, m, m + i, m + j), out, i, j
            )
    for j in range(kept):
        out[kept, j] = products[len(products) - 1, j]
        for i in range(m):
            out[kept, j] -= solved[i] * work[i, m + j]


@kernel
def _shared_products(
    products: Array, weights: Array, scale: float, explained: Array, work: Array, b: Array
) -> None:
    """Fill `work` with L'<S|S>L, less what the other events explain, and `b` with L'<S|r>."""
    (count, n_pulsars), zero, m = weights.shape, tiles.full(0.0), products.shape[1]
    rows, size = len(products) // n_pulsars, count * m
    others = rows - m - 1
    b[:size] = 0.0
    for j in range(0, size, TILE):
        for a in range(n_pulsars):
            tiles.add_part(b, j, scale * weights[j // m, a], products[(a + 1) * rows - 1], j % m)
        for i in range(0, others, TILE):
            tile, own, column = zero, weights[j // m], j % m
            for a in range(n_pulsars):
                tile = tiles.add_scaled(tile, scale * own[a], tiles.load(products, a * rows + m + i, column))
            tiles.store(tile, explained, i, j)
    for i in range(0, size, TILE):
        for j in range(i, size, TILE):
            tile, left, right, row, column = zero, weights[i // m], weights[j // m], i % m, j % m
            for a in range(n_pulsars):
                part = tiles.load(products, a * rows + row, column)
                tile = tiles.add_scaled(tile, scale**2 * left[a] * right[a], part)
            tiles.store(tiles.subtract_product(tile, explained, 0, others, i, j), work, i, j)


@kernel
def _tie_in_quadrature(work: Array, b: Array, m: int) -> None:
    """From the products of two waveforms of m functions to those of the first, which the second follows."""
    for i in range(m):
        sign, partner = 1 - 2 * (i % 2), m + (i ^ 1)
        b[i] += sign * b[partner]
        for j in range(i - i % TILE, m):
            other_sign, other = 1 - 2 * (j % 2), m + (j ^ 1)
            mixed = other_sign * work[i, other] + sign * work[j, partner]
            work[i, j] += mixed + sign * other_sign * work[partner, other]


@kernel
def _keep_first(work: Array, b: Array, size: int, m: int, used: int) -> None:
    """Leave each waveform the first `used` of its m functions."""
    for i in range(size):
        if i % m >= used:
            b[i] = 0.0
            for j in range(size):
                work[i, j] = work[j, i] = 0.0


@entry
def _fill(
    products: Array,
    powers: Array,
    pairs: tuple[np.ndarray, np.ndarray],
    draws: tuple[Array, Array, Array, Array, Array],
    in_quadrature: bool,
    n_shared_functions: int,
    scratch: tuple[Array, Array, Array, Array, Array, Array],
    out: Array,
) -> None:
    (weights, own, presence, variances, snr), (work, reduced, explained, b, diagonal, ones) = draws, scratch
    m, n_pulsars = reduced.shape[1], powers.shape[1]
    rows, size = len(products) // powers.size, m * weights.shape[1]
    for pair in range(len(out)):
        e, d, power, has_own = pairs[0][pair], pairs[1][pair], 0.0, False
        for a in range(n_pulsars):
            power += variances[d, a] * powers[e, a]
            has_own |= own[d, a, own.shape[2] - 1] > 0
        scale, total = snr[d] / math.sqrt(power), 0.0
        envelope = products[e * n_pulsars * rows : (e + 1) * n_pulsars * rows]
        for a in range(n_pulsars if has_own else 0):
            pulsar = envelope[a * rows : (a + 1) * rows]
            ratio = _own_ratio(pulsar, own[d, a], scale, diagonal, b, work)
            if presence[d] < 1:
                ratio += math.log(presence[d] + (1 - presence[d]) * math.exp(min(-ratio, 500.0)))
            total += ratio
            if size:
                _without_own(pulsar, b, work, reduced[a * (m + 1) : (a + 1) * (m + 1)])
        if size:
            _shared_products(reduced if has_own else envelope, weights[d], scale, explained, work, b)
            _keep_first(work, b, size, m, n_shared_functions)
            if in_quadrature:
                _tie_in_quadrature(work, b, m)
            total += _ln_ratio(work, ones, b, work, m if in_quadrature else size)
        out[pair] = total


def event_ratios(
    envelopes: EnvelopeProducts, which: NDArray[np.intp], seen: Couplings, snr: Array, draws: NDArray[np.intp]
) -> Array:
    """ln Λ of the envelopes `which`, each with the couplings and expected S/N in `draws`. The two broadcast.

    Shared waveforms are integrated out together with the other events. An event with waveforms of the
    pulsars' own has those at their posterior mean.
    """
    which, draws = np.broadcast_arrays(which, draws)
    (_, n_pulsars, rows, m), out = envelopes.products.shape, np.empty(which.shape)
    seen = seen.for_envelope(envelopes.has_past)
    size, shared = max(2, seen.weights.shape[1]) * m, seen.n_shared_functions(m)
    reduced = aligned_zeros(n_pulsars * (padded(shared) + 1), padded(shared))
    matrices = aligned_zeros(size, size), reduced, aligned_zeros(rows, size)
    scratch = *matrices, np.zeros(size), np.zeros(m), np.ones(size)
    given = seen.weights, seen.own_by_function, seen.presence, seen.variances, snr
    parts, pairs = tuple(map(np.ascontiguousarray, given)), (which.flatten(), draws.flatten())
    products = envelopes.products.reshape(-1, m)
    _fill(products, envelopes.powers, pairs, parts, seen.in_quadrature, shared, scratch, out.reshape(-1))
    return np.nan_to_num(out, nan=LN_UNSTABLE)


def glitch_ratios(envelopes: EnvelopeProducts, snr: Array) -> Array:
    """(envelopes, strengths, pulsars): ln Λ of a waveform in one pulsar alone, at each envelope's S/Ns."""
    count, n_pulsars, rows, width = envelopes.products.shape
    apart = EnvelopeProducts(
        envelopes.products.reshape(-1, 1, rows, width),
        envelopes.powers.reshape(-1, 1),
        envelopes.array_products,
    )
    alone = Couplings(np.zeros((snr.size, 0, 1)), np.ones((snr.size, 1)), np.ones(snr.size))
    which, draws = (
        np.arange(count * n_pulsars).reshape(count, 1, -1),
        np.arange(snr.size).reshape(count, -1, 1),
    )
    return event_ratios(apart, which, alone, snr.ravel(), draws)
