"""A `ShapeLikelihood` at many sources, compiled and in single precision.

The sources come in runs that share a shape and a common state. Each innermost loop is over those of one
run, so that it is vectorised.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import get_cython_function_address

from agnostic_pta.core.physics import Array, response_towards
from agnostic_pta.inference.importance import LN_ZERO, Indices
from agnostic_pta.limits.likelihood import ShapeLikelihood
from agnostic_pta.support.jit import call, entry, kernel

LONGEST_RUN = 128
MOST_PHASES = 96
"""In the integral over a pulsar term's phase. They resolve an S/N of about 30 in one pulsar."""
ZERO, HALF, ONE, THIRD, THIRTY_SECOND, FAINTEST = map(np.float32, (0, 1 / 2, 1, 1 / 3, 1 / 32, -16))

_response = kernel(response_towards)


class Runs(NamedTuple):
    edges: Indices
    shapes: Indices
    states: Indices

    @classmethod
    def of(cls, shapes: Indices, states: Indices) -> "Runs":
        """For sources that are sorted by both."""
        starts = np.flatnonzero(np.diff(shapes, prepend=-1) | np.diff(states, prepend=-1))
        starts = np.union1d(starts, np.arange(0, len(shapes), LONGEST_RUN))
        return cls(np.r_[starts, len(shapes)], shapes[starts], states[starts])


class Waves(NamedTuple):
    """A column for each source, in single precision."""

    directions: Array
    """cos θ, sin θ, cos φ and sin φ."""
    amplitudes: Array
    """Of the shape's two functions in the plus polarisation, and then in the cross."""


_SGEMM = get_cython_function_address("scipy.linalg.cython_blas", "sgemm")


class _Blas(NamedTuple):
    """The address of BLAS's matrix product, and its scalar arguments, which it takes by address too."""

    sgemm: int
    as_is: Array
    one: Array
    sizes: Array

    @classmethod
    def new(cls) -> "_Blas":
        """A kernel writes the `sizes`, so threads cannot share one."""
        return cls(_SGEMM, np.array([ord("N")], np.uint8), np.ones(1, np.float32), np.zeros(4, np.intc))


@kernel
def _fill_amplitudes(position: Any, waves: Any, start: int, first: Any, second: Any) -> None:
    """Those that one pulsar sees."""
    x, y, z, sky, own = position[0], position[1], position[2], waves.directions, waves.amplitudes
    cos_theta, sin_theta, cos_phi, sin_phi = sky[0, start:], sky[1, start:], sky[2, start:], sky[3, start:]
    for i in range(len(first)):
        first[i], second[i] = _response(x, y, z, cos_theta[i], sin_theta[i], cos_phi[i], sin_phi[i])
    plus_1, plus_2, cross_1, cross_2 = own[0, start:], own[1, start:], own[2, start:], own[3, start:]
    for i in range(len(first)):
        plus, cross = first[i], second[i]
        first[i], second[i] = plus * plus_1[i] + cross * cross_1[i], plus * plus_2[i] + cross * cross_2[i]


@entry
def _add_norms(positions: Any, typical: Any, runs: Any, waves: Any, scratch: Any, out: Any) -> None:
    for run in range(len(runs.shapes)):
        start, stop = runs.edges[run], runs.edges[run + 1]
        first, second, total = scratch[0, : stop - start], scratch[1, : stop - start], out[start:stop]
        for a in range(len(positions)):
            _fill_amplitudes(positions[a], waves, start, first, second)
            own = typical[runs.shapes[run], a]
            xx, xy, yy = own[2], own[3] + own[3], own[4]
            for i in range(len(first)):
                total[i] += first[i] * (xx * first[i] + xy * second[i]) + yy * second[i] * second[i]


@kernel
def _exp_of_negative(x: Any) -> Any:
    """Within 3e-5. The library's exponential is not vectorised."""
    y = (x if x > FAINTEST else FAINTEST) * THIRTY_SECOND
    power = ONE + y * (ONE + HALF * y * (ONE + THIRD * y))
    for _ in range(5):
        power *= power
    return power


@kernel
def _add_term(gaussian: Any, seen: Any, true: Any, cos: Any, sin: Any, peaks: Any, sums: Any) -> None:
    """To a sum of exponentials. A pulsar term is the `true` amplitudes, turned by this phase."""
    height, on_x, on_y = gaussian[0], gaussian[1], gaussian[2]
    xx, xy, yy = HALF * gaussian[3], gaussian[4], HALF * gaussian[5]
    seen_x, seen_y, true_x, true_y = seen[0], seen[1], true[0], true[1]
    for i in range(len(peaks)):
        x, y = seen_x[i] - cos * true_x[i] + sin * true_y[i], seen_y[i] - sin * true_x[i] - cos * true_y[i]
        ln_term, peak = height + x * (on_x - xx * x - xy * y) + y * (on_y - yy * y), peaks[i]
        ratio = _exp_of_negative(-abs(ln_term - peak))
        sums[i] = sums[i] * ratio + ONE if ln_term > peak else sums[i] + ratio
        peaks[i] = ln_term if ln_term > peak else peak


@kernel
def _phase_count(gaussian: Any, true: Any, count: int) -> int:
    """Enough for the trapezoidal rule, whose error on exp(κ cos Φ) is about exp(-count²/2κ)."""
    first, second, largest = true[0], true[1], ZERO
    for i in range(count):
        power = first[i] * first[i] + second[i] * second[i]
        largest = power if power > largest else largest
    overlap = math.sqrt(largest * (gaussian[1] ** 2 + gaussian[2] ** 2))
    kappa = overlap + largest * (gaussian[3] + gaussian[5])
    return int(min(3 + math.sqrt(8 * kappa), MOST_PHASES))


@kernel
def _add_pulsar(
    gaussians: Any, seen: Any, true: Any, has_own_term: bool, scratch: Any, peaks: Any, sums: Any
) -> None:
    """Leave its likelihood as `sums` times the exponential of `peaks`."""
    for i in range(len(peaks)):
        peaks[i], sums[i] = -np.inf, ZERO
    for gaussian in gaussians:
        if gaussian[0] <= LN_ZERO:
            continue
        if not has_own_term:
            _add_term(gaussian, seen, true, ZERO, ZERO, peaks, sums)
            continue
        phases = _phase_count(gaussian, true, len(peaks))
        for j in range(6):
            scratch[j] = gaussian[j]
        scratch[0] -= math.log(phases)
        # No node cancels the Earth term exactly, or too few nodes would allow any amplitude.
        cos, sin = math.cos(math.pi / phases), math.sin(math.pi / phases)
        step_cos, step_sin = cos * cos - sin * sin, 2 * cos * sin
        for _ in range(phases):
            _add_term(scratch, seen, true, np.float32(cos), np.float32(sin), peaks, sums)
            cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin


@kernel
def _distort(matrix: Any, true: Any, seen: Any, count: int, blas: Any) -> None:
    """This is most of the work in a large array."""
    size, k = len(matrix), len(matrix) // len(true)
    for row in range(size):
        out, shift = seen[row // k, row % k], matrix[row, size]
        for i in range(count):
            out[i] = shift
    sources, rows, stride, width = blas.sizes[0:], blas.sizes[1:], blas.sizes[2:], blas.sizes[3:]
    sources[0], rows[0], stride[0], width[0] = count, size, 2 * LONGEST_RUN // k, size + 1
    # To Fortran, these arrays are transposed: it adds true · matrix to seen.
    sgemm, as_is, one = blas.sgemm, blas.as_is, blas.one
    call(sgemm, as_is, as_is, sources, rows, rows, one, true, stride, matrix, width, one, seen, stride)


@entry
def _fill_ln_likelihoods(
    positions: Any,
    gaussians: Any,
    distortions: Any,
    runs: Any,
    waves: Any,
    has_pulsar_terms: bool,
    work: Any,
    out: Any,
) -> None:
    true, mapped, scratch, products, blas = work
    for run in range(len(runs.shapes)):
        start, stop, shape, state = runs.edges[run], runs.edges[run + 1], runs.shapes[run], runs.states[run]
        count, total, seen = stop - start, out[start:stop], true
        for a in range(len(positions)):
            _fill_amplitudes(positions[a], waves, start, true[a, 0, :count], true[a, 1, :count])
        if distortions.numbers[shape] >= 0:
            _distort(distortions.maps[distortions.numbers[shape], state], true, mapped, count, blas)
            seen = mapped
        peaks, sums = scratch[0, :count], scratch[1, :count]
        for a in range(len(positions)):
            _add_pulsar(
                gaussians[shape, state, a], seen[a], true[a], has_pulsar_terms, scratch[2], peaks, sums
            )
            for i in range(count):
                total[i] += peaks[i]
                products[i] *= sums[i]
            if a % 64 == 63 or a == len(positions) - 1:  # before the product overflows
                for i in range(count):
                    total[i], products[i] = total[i] + math.log(products[i]), 1.0


def typical_snrs(likelihood: ShapeLikelihood, runs: Runs, waves: Waves) -> Array:
    """Of the Earth terms, under the typical noise."""
    out, scratch = np.zeros(runs.edges[-1], np.float32), np.zeros((2, LONGEST_RUN), np.float32)
    _add_norms(likelihood.positions.astype(np.float32), likelihood.typical, runs, waves, scratch, out)
    return np.sqrt(np.maximum(out, 1e-20), dtype=float)


def ln_likelihoods(likelihood: ShapeLikelihood, runs: Runs, waves: Waves, has_pulsar_terms: bool) -> Array:
    """Times the weight of each source's common state. Pulsar terms have uniform and independent phases."""
    positions, out = likelihood.positions.astype(np.float32), np.zeros(runs.edges[-1])
    true, mapped = np.zeros((2, len(positions), 2, LONGEST_RUN), np.float32)
    work = true, mapped, np.zeros((3, LONGEST_RUN), np.float32), np.ones(LONGEST_RUN), _Blas.new()
    _fill_ln_likelihoods(
        positions, likelihood.gaussians, likelihood.distortions, runs, waves, has_pulsar_terms, work, out
    )
    return out + likelihood.ln_factors[runs.shapes, runs.states].repeat(np.diff(runs.edges))
