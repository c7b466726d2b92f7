"""The template likelihood's inner loop."""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from agnostic_pta.likelihood.cholesky import eliminate
from agnostic_pta.model.physics import Array, response
from agnostic_pta.model.waveforms import rotate
from agnostic_pta.support.jit import kernel

register_jitable(response)
register_jitable(rotate)

MAX_COMPONENTS = 2


@kernel
def ln_likelihoods(
    x: Array,
    coefficients: Array,
    products: Array,
    layout: NDArray[np.int64],
    positions: Array,
    grams: Array,
    ln_spectrum: Array,
    diagonal: Array,
    work: Array,
    overlaps: Array,
    out: Array,
) -> None:
    """ln L = <r|s> - <s|s>/2, plus what a sampled background adds to the likelihood of the held noise.

    A row of `x` starts with cos θ, φ, ψ, log10 A, and ends with the background's log10 A and γ if those
    are sampled; ln Φ is then `ln_spectrum` times (1, log10 A, γ). `coefficients` and `products` are a
    basis's, with a row for each component of the waveform and each point. A row of `layout` has a
    group's first coefficient, its number of them, and its number of pulsars. Its matrix in `grams` is
    on [F, w, w, r, r, ...]. A correlated background is the caller's to add, from <F|s> in `overlaps`.
    """
    n_points, n_sampled, pivots = len(x), 2 * len(ln_spectrum), len(diagonal)
    n_components, n_columns = len(coefficients) // n_points, n_sampled + overlaps.shape[2]
    first_residual = pivots + MAX_COMPONENTS
    for point in range(n_points):
        ln_det_phi = 0.0
        for k in range(len(ln_spectrum)):
            ln_phi = ln_spectrum[k, 0] + ln_spectrum[k, 1] * x[point, -2] + ln_spectrum[k, 2] * x[point, -1]
            diagonal[2 * k] = diagonal[2 * k + 1] = math.exp(-ln_phi)
            ln_det_phi += 2 * ln_phi
        cos_theta: Any = 0.0
        phi: Any = 0.0
        psi, amplitude = 0.0, 0.0
        if n_components:
            cos_theta, phi, psi, amplitude = x[point, 0], x[point, 1], x[point, 2], 10.0 ** x[point, 3]

        total, column, pulsar = 0.0, 0, 0
        for group in range(len(layout)):
            first, size, members = layout[group, 0], layout[group, 1], layout[group, 2]
            gram = grams[group]
            for c in range(n_components):
                row = products[c * n_points + point, column:]
                for other in range(c, n_components):
                    gram[pivots + c, pivots + other] = _dot(
                        row, coefficients[other * n_points + point, first:], size
                    )
                for i in range(n_sampled):
                    gram[i, pivots + c] = row[size + i]
                for i in range(members):
                    gram[pivots + c, first_residual + i] = row[size + n_columns + i]
            if pivots:
                total -= 0.5 * members * (eliminate(gram, diagonal, work, pivots, len(gram), 0) + ln_det_phi)
                gram = work

            w1, w2 = pivots, pivots + 1
            for r in range(first_residual, first_residual + members):
                plus, cross = response(
                    positions[pulsar, 0], positions[pulsar, 1], positions[pulsar, 2], cos_theta, phi
                )
                a, b = rotate(amplitude * plus, amplitude * cross, -psi)
                total += a * (gram[w1, r] - a * gram[w1, w1] / 2 - b * gram[w1, w2])
                total += b * (gram[w2, r] - b * gram[w2, w2] / 2) - gram[r, r] / 2
                for i in range(overlaps.shape[2]):
                    overlaps[point, pulsar, i] = 0.0
                    for c in range(n_components):
                        weight = b if c else a
                        overlaps[point, pulsar, i] += (
                            weight * products[c * n_points + point, column + size + i]
                        )
                pulsar += 1
            column += size + n_columns + members
        out[point] = total


@kernel
def _dot(left: Array, right: Array, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += left[i] * right[i]
    return total
