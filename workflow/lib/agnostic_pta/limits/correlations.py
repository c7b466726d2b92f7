"""Hellings-Downs correlations in a limit, as a distortion of the signal.

With the pulsars' own noise held, ln L is quadratic in the pulsars' amplitudes, with correlations or without.
An affine map of the amplitudes takes one quadratic to the other. Independent pulsars, with their own noise
integrated out, then get the mapped amplitudes. That is exact if their own noise is known, or if the
correlations are weak.
"""

from collections.abc import Callable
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


def _whitened(noise: LimitNoise, shapes: Array, pulsars: list[PulsarShapes], common: Array) -> _Whitened:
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
    cross = np.einsum("raij,amrj->raim", whitening, cross)
    gains = np.empty((count, n, k, n, k))
    for b in range(n):
        carried = cross[:, b].reshape(count * k, -1) @ change[b].reshape(residuals.shape[1], -1)
        gains[:, b] = np.einsum("riam,rajm->riaj", carried.reshape(count, k, n, -1), cross)
    shifts = -np.einsum("raim,am->rai", cross, np.tensordot(change, residuals, 2))
    return _Whitened(roots, scores, gains.reshape(count, n * k, -1), shifts.reshape(count, -1))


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

    def whitening(some: Array) -> Callable[[Array], _Whitened]:
        return partial(_whitened, noise, some, [PulsarShapes(pulsar, some) for pulsar in array.pulsars])

    sizes = np.linalg.norm(whitening(shapes)(commons.max(axis=0)).gains, axis=(1, 2))
    matter = np.flatnonzero(sizes >= min(NEGLIGIBLE, sizes.max()))
    whitened = whitening(shapes[matter])
    maps, constants = zip(
        *in_forks(lambda c: _mapped(whitened(commons[c])), range(len(commons))), strict=True
    )
    numbers[matter], ln_changes[matter] = np.arange(len(matter)), np.transpose(constants)
    ln_null = [_correlations(noise, one, array.no_signal()[None]).ln_ratios(one)[0] for one in commons]
    return Distortions(numbers, np.stack(maps, axis=1)), ln_changes + ln_null
