"""Equations that the simulator, the likelihoods and the figures share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

DAY = 86400.0
YEAR = 365.25 * DAY
SIGNAL_PERIOD_IN_SPANS = 3


def fourier_basis(times: Array, frequencies: Array) -> Array:
    """Columns sin, cos, sin, cos, ... of 2πft, for times in s and frequencies in Hz."""
    phase = 2 * np.pi * np.outer(times, frequencies)
    return np.stack([np.sin(phase), np.cos(phase)], axis=-1).reshape(len(times), -1)


def power_law(frequencies: Array, span: float, log10_A: float, gamma: float) -> Array:
    """Φ, the variance in s² of a Fourier coefficient on a grid of spacing 1/span. γ = 0 is flat."""
    return 10.0 ** (2 * log10_A) / (12 * np.pi**2) / span * (frequencies * YEAR) ** -gamma * YEAR**3


def antenna_patterns(positions: Array, cos_theta: ArrayLike, phi: ArrayLike) -> tuple[Array, Array]:
    """F+ and F× in enterprise's convention, of shape (*sky, pulsars), for unit vectors (pulsars, 3)."""
    cos_theta, phi = np.asarray(cos_theta)[..., None], np.asarray(phi)[..., None]
    return response(positions[:, 0], positions[:, 1], positions[:, 2], cos_theta, phi)


def response(x: Array, y: Array, z: Array, cos_theta: Array, phi: Array) -> tuple[Array, Array]:
    """F+ and F× by components, in a form that Numba compiles too."""
    return response_towards(x, y, z, cos_theta, np.sqrt(1 - cos_theta**2), np.cos(phi), np.sin(phi))


def response_towards(
    x: Array, y: Array, z: Array, cos_theta: Array, sin_theta: Array, cos_phi: Array, sin_phi: Array
) -> tuple[Array, Array]:
    outward = x * cos_phi + y * sin_phi
    along_m = x * sin_phi - y * cos_phi
    along_n = z * sin_theta - outward * cos_theta
    # Numerator and denominator vanish together for a source right behind a pulsar.
    denominator = np.maximum(1 - outward * sin_theta - z * cos_theta, 1e-15)
    return 0.5 * (along_m**2 - along_n**2) / denominator, along_m * along_n / denominator


def hellings_downs(positions: Array) -> Array:
    """Γ between all pairs of pulsars, with 1 on the diagonal."""
    x = np.clip((1 - positions @ positions.T) / 2, 0, 1)
    return 1.5 * x * np.log(np.where(x > 0, x, 1)) - x / 4 + 0.5 + 0.5 * np.eye(len(positions))
