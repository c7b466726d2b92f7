"""Hellings-Downs correlations in a limit, as a distortion of the signal.

With the pulsars' own noise held, ln L is quadratic in the pulsars' amplitudes, with correlations or without.
An affine map of the amplitudes takes one quadratic to the other. Independent pulsars, with their own noise
integrated out, then get the mapped amplitudes. That is exact if their own noise is known, or if the
correlations are weak.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.core.products import Correlations, with_common
from agnostic_pta.inference.importance import Indices
from agnostic_pta.limits.noise import LimitNoise
from agnostic_pta.limits.products import PulsarShapes
from agnostic_pta.support.progress import in_forks

NEGLIGIBLE = 0.02
"""A shape counts as uncorrelated if the norm of its whitened change is below this."""
SHAPES_AT_ONCE = 32


class Distortions(NamedTuple):
    numbers: Indices
    """For each shape, that of its maps, or -1 if it has none."""
    maps: Array
    """(maps, common states, amplitudes, amplitudes + 1), with the shift last. The amplitudes are in the
    order of the pulsars, and then of the shape's functions."""


class _Whitened(NamedTuple):
    """For some shapes and one common state. In whitened amplitudes u, ln Λ = scores·u - u·u/2."""

    roots: Array
    """(shapes, pulsars, functions, functions): u = root' x."""
    scores: Array
    gains: Array
    """(shapes, amplitudes, amplitudes): correlations add u'·gains·u/2 to ln Λ, and shifts·u."""
    shifts: Array


def _correlations(noise: LimitNoise, common: Array, signals: Array) -> Correlations:
    return Correlations.of(noise.array, noise.typical.own, common, noise.correlated_columns, signals)


def _gains(cross: Array, change: Array) -> Array:
    """From <F|s> of the whitened functions, as (shapes, pulsars, functions, columns), and what correlations
    add to the covariance of the common coefficients."""
    count, n, k, columns = cross.shape
    gains = np.empty((count, n, k, n, k))
    for b in range(n):
        carried = cross[:, b].reshape(count * k, columns) @ change[b, :, : b + 1].reshape(columns, -1)
        carried = carried.reshape(count, k, b + 1, columns)
        gains[:, b, :, : b + 1] = np.einsum("riam,rajm->riaj", carried, cross[:, : b + 1])
        gains[:, :b, :, b] = gains[:, b, :, :b].transpose(0, 2, 3, 1)
    return gains.reshape(count, n * k, n * k)


def _whitened(
    noise: LimitNoise, shapes: Array, pulsars: list[PulsarShapes], common: Array
) -> Iterator[_Whitened]:
    """A few shapes at a time."""
    (count, k, columns), n = shapes.shape, len(pulsars)
    variances = with_common(noise.typical.own, common)
    each = [pulsar.under(own[None]) for pulsar, own in zip(pulsars, variances, strict=True)]
    norms = np.array([one.norms[:, 0] for one in each]).transpose(2, 0, 1)[..., [[0, 1], [1, 2]]]
    roots = np.linalg.cholesky(norms[..., :k, :k])
    whitening, overlaps = np.linalg.inv(roots), np.array([one.overlaps[:k, 0] for one in each])
    scores = np.einsum("raij,ajr->rai", whitening, overlaps).reshape(count, -1)

    # The first signal is none.
    functions = np.pad(shapes.reshape(-1, 1, columns), ((1, 0), (0, 0), (0, 0)))
    correlations = _correlations(noise, common, np.broadcast_to(functions, (len(functions), n, columns)))
    residuals, change = correlations.cross[..., 0], correlations.covariance_change(common)
    cross = (residuals[..., None] - correlations.cross[..., 1:]).reshape(n, -1, count, k)
    cross = whitening @ cross.transpose(2, 0, 3, 1)
    shifts = -np.einsum("raim,am->rai", cross, np.tensordot(change, residuals, 2)).reshape(count, -1)
    for start in range(0, count, SHAPES_AT_ONCE):
        some = slice(start, start + SHAPES_AT_ONCE)
        yield _Whitened(roots[some], scores[some], _gains(cross[some], change), shifts[some])


def _mapped(form: _Whitened) -> tuple[Array, Array]:
    """Each shape's map, and what to add to ln Λ of the mapped amplitudes."""
    count, n, k, _ = form.roots.shape
    factors = np.linalg.cholesky(np.eye(n * k) - form.gains)
    offsets = form.scores - np.linalg.solve(factors, (form.scores + form.shifts)[..., None])[..., 0]
    linear = np.einsum("rbjp,rblj->rpbl", factors.reshape(count, n, k, -1), form.roots)
    whole = np.concatenate([linear.reshape(count, n * k, -1), offsets[..., None]], axis=2)
    maps = np.linalg.inv(form.roots).swapaxes(2, 3) @ whole.reshape(count, n, k, -1)
    return maps.reshape(whole.shape).astype(np.float32), np.sum(offsets * (offsets / 2 - form.scores), axis=1)


def distortions(noise: LimitNoise, shapes: Array) -> tuple[Distortions, Array]:
    """Also returns what the correlations add to ln L, by shape and common state."""
    array, commons = noise.array, noise.states.common.variances
    numbers, ln_changes = np.full(len(shapes), -1), np.zeros((len(shapes), len(commons)))
    if not noise.correlated_columns:
        return Distortions(numbers, np.zeros((0, 1, 1, 1), np.float32)), ln_changes

    def whitening(some: Array) -> Callable[[Array], Iterator[_Whitened]]:
        return partial(_whitened, noise, some, [PulsarShapes(pulsar, some) for pulsar in array.pulsars])

    loudest = whitening(shapes)(commons.max(axis=0))
    sizes = np.concatenate([np.linalg.norm(form.gains, axis=(1, 2)) for form in loudest])
    matter = np.flatnonzero(sizes >= min(NEGLIGIBLE, sizes.max()))
    whitened = whitening(shapes[matter])

    def under(common: Array) -> tuple[Array, Array, float]:
        ln_null = _correlations(noise, common, array.no_signal()[None]).ln_ratios(common)[0]
        own_maps, constants = zip(*map(_mapped, whitened(common)), strict=True)
        return np.concatenate(own_maps), np.concatenate(constants), ln_null

    # The maps can take gigabytes, so each state's go straight to their place.
    amplitudes = len(array.pulsars) * shapes.shape[1]
    maps = np.empty((len(matter), len(commons), amplitudes, amplitudes + 1), np.float32)
    for state, (own_maps, constants, ln_null) in enumerate(in_forks(under, list(commons))):
        maps[:, state], ln_changes[matter, state] = own_maps, constants
        ln_changes[:, state] += ln_null
    numbers[matter] = np.arange(len(matter))
    return Distortions(numbers, maps), ln_changes
