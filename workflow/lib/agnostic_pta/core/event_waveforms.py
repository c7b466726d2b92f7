"""Draws of an event's waveforms from their posterior, given its parameters and the noise."""

from typing import NamedTuple

import numpy as np

from agnostic_pta.core.events import Couplings, quarter_turn
from agnostic_pta.core.physics import Array


class Coefficients(NamedTuple):
    """Of an envelope's functions, for each of some draws."""

    shared: Array
    """(draws, shared waveforms, functions), before the pulsars' weights."""
    whole: Array
    """(draws, pulsars, functions): all that each pulsar sees, in s."""
    is_present: Array
    """(draws, pulsars): whether a pulsar has its own waveform."""
    others: Array
    """(draws, other signals): how far the mean of each other signal moves to make room for this event."""


def draw_standard_normal(inner: Array, cross: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Posterior draws of coefficients with a standard normal prior and these products, and ln Λ of each."""
    factor = np.linalg.cholesky(inner * (1 + 1e-5 * np.eye(inner.shape[-1])) + np.eye(inner.shape[-1]))
    explained = np.linalg.solve(factor, cross)
    drawn = np.linalg.solve(factor.swapaxes(-1, -2), explained + rng.standard_normal(cross.shape))
    return drawn, np.sum(explained[..., 0] ** 2 / 2 - np.log(np.einsum("...ii->...i", factor)), axis=-1)


def weight_posteriors(products: Array, waveforms: Array) -> tuple[Array, Array, Array]:
    """ln Λ of freely weighted waveforms, and the posterior mean and variance of their weight in each pulsar.

    `waveforms` are coefficients, as (envelopes, draws, functions), for weights of unit variance.
    """
    (count, each, m), n_pulsars = waveforms.shape, products.shape[1]
    outer = (waveforms[..., None] * waveforms[..., None, :]).reshape(count, each, -1)
    norms = np.maximum(outer @ products[:, :, :m].reshape(count, n_pulsars, -1).swapaxes(1, 2), 0)
    overlaps = waveforms @ products[:, :, -1].swapaxes(1, 2)
    variances = 1 / (1 + norms)
    return np.sum(variances * overlaps**2 + np.log(variances), axis=2) / 2, variances * overlaps, variances


def draw_free_weights(
    products: Array, waveforms: Array, rng: np.random.Generator
) -> tuple[Couplings, Coefficients]:
    """One draw for each envelope and its waveform. The weights take the size, as a pattern's would."""
    _, means, variances = weight_posteriors(products, waveforms[:, None])
    sizes = np.sqrt(np.mean(waveforms**2, axis=1))[:, None, None]
    weights, shared = sizes * rng.normal(means, np.sqrt(variances)), waveforms[:, None] / sizes
    none, others = np.zeros(products.shape[:2]), np.zeros((len(products), products.shape[2]))
    return Couplings(weights, none, np.ones(len(none))), Coefficients(
        shared, weights.swapaxes(1, 2) @ shared, none, others
    )


def _shared_prior_root(seen: Couplings, m: int) -> Array:
    """From standard normal numbers to the coefficients of each shared waveform's m functions in turn."""
    first = np.eye(m, seen.n_shared_functions(m))
    if seen.in_quadrature:
        return np.vstack([first, quarter_turn(m) @ first])
    return np.kron(np.eye(seen.weights.shape[1]), first).astype(float)


def draw_coefficients(products: Array, seen: Couplings, rng: np.random.Generator) -> Coefficients:
    """One draw for each envelope's `EnvelopeProducts.products`, with its couplings in s."""
    m = products.shape[-1]
    A, b, with_others = products[..., :m, :], products[..., -1, :, None], products[..., m:-1, :]
    weights, own, has_own = seen.weights, seen.own_by_function[..., None, :], seen.own.any()
    (count, waveforms, n_pulsars), size = weights.shape, weights.shape[1] * m
    shared, others = np.zeros((count, waveforms, m)), np.zeros((count, with_others.shape[2]))
    if waveforms:
        left = np.concatenate([A, b], axis=-1)
        left = np.linalg.solve(np.eye(m) + A * own, left) if has_own else left
        pairs = (weights[:, :, None] * weights[:, None]).reshape(count, -1, n_pulsars)
        inner = pairs @ left[..., :m].reshape(count, n_pulsars, -1)
        inner = inner.reshape(count, waveforms, waveforms, m, m).swapaxes(2, 3).reshape(count, size, size)
        explained = np.einsum("nca,nahf->nhcf", weights, with_others).reshape(count, -1, size) * (not has_own)
        inner -= explained.swapaxes(1, 2) @ explained
        root, cross = _shared_prior_root(seen, m), (weights @ left[..., m]).reshape(count, size, 1)
        drawn = root @ draw_standard_normal(root.T @ inner @ root, root.T @ cross, rng)[0]
        shared, others = drawn.reshape(shared.shape), -(explained @ drawn)[..., 0]
    whole, is_present = (weights.swapaxes(1, 2) @ shared)[..., None], np.zeros((count, n_pulsars))
    if has_own:
        rms = np.sqrt(own).swapaxes(2, 3)
        drawn, ln_ratio = draw_standard_normal(rms * A * np.sqrt(own), rms * (b - A @ whole), rng)
        against = (1 / seen.presence[:, None] - 1) * np.exp(np.minimum(-ln_ratio, 500))
        is_present += rng.random(against.shape) * (1 + against) < 1
        whole += rms * drawn * is_present[..., None, None]
    return Coefficients(shared, whole[..., 0], is_present, others)
