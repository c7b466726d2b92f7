"""The marginalised likelihood in the reduced basis. `direct.py` states the same thing plainly."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

from agnostic_pta.likelihood import tiles
from agnostic_pta.likelihood.cholesky import eliminate, invert
from agnostic_pta.likelihood.layout import Problem
from agnostic_pta.likelihood.tiles import TILE
from agnostic_pta.likelihood.workspace import Workspace
from agnostic_pta.model.physics import Array, response
from agnostic_pta.support.jit import kernel

LN_100 = math.log(100)
# Keeps V'QV invertible: no variance falls below this fraction of the envelope's peak.
ENVELOPE_FLOOR = 1e-12
# Offsets of the signal's parameters, as in `priors.SOURCE_PRIORS`.
COS_THETA, PHI, LOG10_Q, ENVELOPE = 0, 1, 2, 4

register_jitable(response)


def _emit_shape_call(_: Any, address: Any, k: Any, n: Any, parameters: Any) -> Any:
    """Call by address, so that one cached compilation serves every envelope."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        double = ir.DoubleType()
        kind = ir.FunctionType(double, [double, double, double.as_pointer()])
        data = context.make_array(parameters)(context, builder, values[3]).data
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), [values[1], values[2], data])

    return types.float64(types.int64, types.float64, types.float64, parameters), generate


_call_shape: Any = intrinsic(_emit_shape_call)


@kernel
def _changed(old: Array, new: Array, start: int, stop: int) -> bool:
    differences = 0
    for i in range(start, stop):
        differences += old[i] != new[i]
    return differences > 0


@kernel
def _add_spectrum(process: Any, ln_harmonics: Array, x: Array, variances: Array) -> None:
    gamma = x[process.gamma] if process.gamma >= 0 else 0.0
    lowest = math.exp(LN_100 * x[process.amplitude] + process.ln_unit + gamma * process.ln_slope)
    for k in range(process.n_frequencies):
        variance = lowest * math.exp(-gamma * ln_harmonics[k]) if gamma else lowest
        variances[process.first_column + 2 * k] += variance
        variances[process.first_column + 2 * k + 1] += variance


@kernel
def set_common(problem: Problem, work: Workspace, x: Array) -> None:
    work.common[:] = 0.0
    _add_spectrum(problem.processes[0], problem.ln_harmonics, x, work.common)


@kernel
def _invert_variances(values: Array, count: int) -> float:
    """Turn φ into φ⁻¹ and return ln det φ. Padding has no variance, and gets 1."""
    for i in range(count):
        values[i] = 1 / values[i] if values[i] > 0 else 1.0
    ln_det = 0.0
    for i in range(0, count, 4):
        ln_det -= math.log(values[i] * values[i + 1] * values[i + 2] * values[i + 3])
    return ln_det


@kernel
def eliminate_noise(problem: Problem, work: Workspace, x: Array, a: int, gram: Array, n_kept: int) -> float:
    """Integrate pulsar a's noise out of `gram`, into the scratch matrix. Returns ln det K - ln det D."""
    n, variances, share = problem.n_noise_columns[a], work.precisions, problem.uncorrelated_share[a]
    for i in range(n):
        variances[i] = share * work.common[i]
    for p in range(problem.first_process[a], problem.first_process[a + 1]):
        _add_spectrum(problem.processes[p], problem.ln_harmonics, x, variances)
    ln_det = _invert_variances(variances, n)
    return ln_det + eliminate(gram, variances, work.scratch, n, n + n_kept, np.int64(0))


@kernel
def _first_product(problem: Problem, t: int, u: int) -> int:
    """The row of `Workspace.products` with the first pulsar's tile t ≤ u."""
    return (u * (u + 1) // 2 + t) * len(problem.grams)


@kernel
def update_noise(problem: Problem, work: Workspace, x: Array) -> bool:
    """Bring the pulsars' inner products up to date. Returns whether any changed."""
    first, n_kept = problem.first_parameter, (len(problem.joint_row) - 1) * TILE
    any_changed = common_changed = _changed(work.x, x, np.int64(0), first[0])
    set_common(problem, work, x)
    for a in range(len(problem.grams)):
        if common_changed or _changed(work.x, x, first[a], first[a + 1]):
            any_changed, n = True, problem.n_noise_columns[a]
            work.ln_dets[a] = eliminate_noise(problem, work, x, a, problem.grams[a], n_kept)
            for u in range(n_kept // TILE):
                for t in range(u + 1):
                    tile = tiles.load(work.scratch, n + t * TILE, n + u * TILE)
                    tiles.put(tile, work.products, _first_product(problem, t, u) + a)
    return any_changed


@kernel
def _update_envelope(problem: Problem, work: Workspace, parameters: Array) -> None:
    """Invert V'QV/q²."""
    envelope, weighted, matrix = work.envelope, work.weighted_reduction, work.inversion
    n_functions, size = weighted.shape
    peak = 0.0
    for k in range(len(envelope)):
        envelope[k] = _call_shape(problem.envelope, k + 1.0, float(len(envelope)), parameters)
        peak = max(peak, envelope[k])
    for k in range(len(envelope)):
        envelope[k] = max(envelope[k], ENVELOPE_FLOOR * peak)
        root = math.sqrt(envelope[k])
        for row in range(2 * k, 2 * k + 2):
            for i in range(size):
                weighted[row, i] = root * problem.reduction[row, i]
    zero = tiles.full(0.0)
    for i in range(0, size, TILE):
        for j in range(i, size, TILE):
            tile = tiles.subtract_product(zero, weighted, np.int64(0), n_functions, i, j)
            tiles.store(tiles.add_scaled(zero, -1.0, tile), matrix, i, j)
    for i in range(n_functions, size):
        matrix[i, i] = 1.0  # padding
    work.ln_dets[-1] = invert(matrix, work.joint_diagonal[len(work.joint_diagonal) - size :])


@kernel
def first_pattern(problem: Problem, tile: int) -> int:
    """The row of `Workspace.patterns` at which those of a tile of kept columns start."""
    if tile * TILE < problem.n_background_columns:
        return 0
    return problem.modes.shape[1] + (2 if tile == len(problem.joint_row) - 2 else 0)


@kernel
def _sum_over_pulsars(problem: Problem, work: Workspace, t: int, u: int) -> None:
    """Fill the joint system's tiles for kept tiles t ≤ u and every pair of their patterns."""
    rows, first = problem.joint_row, _first_product(problem, t, u)
    left, right = first_pattern(problem, t), first_pattern(problem, u)
    for p in range((rows[t + 1] - rows[t]) // TILE):
        for q in range(p if left == right else 0, (rows[u + 1] - rows[u]) // TILE):
            tile = tiles.weighted_sum(work.products, first, work.patterns, left + p, right + q)
            tiles.store(tile, work.joint, rows[t] + p * TILE, rows[u] + q * TILE)
            if left == right and t != u:
                tiles.store(tile, work.joint, rows[t] + q * TILE, rows[u] + p * TILE)


@kernel
def _add_signal_prior(problem: Problem, work: Workspace, signal: Array) -> float:
    """Add (V'QV)⁻¹ for both polarisations to the joint system, and return its ln det V'QV."""
    size = problem.reduction.shape[1]
    start = problem.joint_row[problem.n_background_columns // TILE]
    ln_det = 0.0
    for p in range(2):
        ln_q_squared = LN_100 * signal[LOG10_Q + p]
        ln_det += work.ln_dets[-1] + size * ln_q_squared
        scale = -math.exp(-ln_q_squared)
        for i in range(0, size, TILE):
            for j in range(i, size, TILE):
                row, column = start + 2 * i + p * TILE, start + 2 * j + p * TILE
                inverse = tiles.load(work.inversion, size + i, size + j)
                tile = tiles.add_scaled(tiles.load(work.joint, row, column), scale, inverse)
                tiles.store(tile, work.joint, row, column)
    return ln_det


@kernel
def _set_background_prior(problem: Problem, work: Workspace) -> float:
    n_modes = problem.modes.shape[1]
    for column in range(problem.n_background_columns):
        for mode in range(n_modes):
            row = problem.joint_row[column // TILE] + mode * TILE + column % TILE
            work.joint_diagonal[row] = work.common[column]
    return _invert_variances(work.joint_diagonal, n_modes * problem.n_background_columns)


@kernel
def ln_likelihood(problem: Problem, work: Workspace, x: Array) -> float:
    """ln L, with the signal and the correlated background integrated out. NaN if that fails."""
    start, n_modes, rows = problem.first_parameter[-1], problem.modes.shape[1], problem.joint_row
    signal, has_signal = x[start:], problem.reduction.shape[1] > 0
    reused_tiles = 0 if update_noise(problem, work, x) else problem.n_background_columns // TILE
    if has_signal:
        if math.isnan(work.x[start]) or _changed(work.x, x, start + ENVELOPE, len(x)):
            _update_envelope(problem, work, signal[ENVELOPE:])
        for a in range(len(problem.positions)):
            at = problem.positions[a]
            plus, cross = response(at[0], at[1], at[2], signal[COS_THETA], signal[PHI])
            work.patterns[n_modes, a], work.patterns[n_modes + 1, a] = plus, cross
    for i in range(len(x)):
        work.x[i] = x[i]

    for u in range(reused_tiles, len(rows) - 1):
        for t in range(u + 1):
            _sum_over_pulsars(problem, work, t, u)
    ln_det = problem.ln_det_fixed + _set_background_prior(problem, work)
    if has_signal:
        ln_det += _add_signal_prior(problem, work, signal)
    for a in range(len(problem.grams)):
        ln_det += work.ln_dets[a]
    last = rows[-2]
    ln_det += eliminate(work.joint, work.joint_diagonal, work.joint, last, rows[-1], rows[reused_tiles])
    return -0.5 * (work.joint[last, last] + ln_det)
