"""Arranges a compressed array as the padded matrices that the compiled likelihood reads.

Each pulsar's columns are [noise | kept], and kept = [correlated background | reduced signal | residuals].
Eliminating the noise columns leaves inner products under K⁻¹ of the kept ones. Those then enter one joint
system, once for each pattern across the array: the background's modes, F+ and F×, and 1 for the residuals.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from agnostic_pta.likelihood.cholesky import aligned_zeros
from agnostic_pta.likelihood.tiles import TILE, padded
from agnostic_pta.model.array import CompressedArray, CompressedPulsar, Process
from agnostic_pta.model.envelopes import Priors, Shape
from agnostic_pta.model.physics import Array, hellings_downs, power_law
from agnostic_pta.model.priors import SOURCE_PRIORS
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.jit import callback

Indices = NDArray[np.int64]

# A direction of the signal basis is dropped if the loudest signal in the prior gives it a smaller S/N².
NEGLIGIBLE_SNR_SQUARED = 1e-5

PROCESS = np.dtype(
    [
        ("amplitude", "i8"),  # index of log10 A among the parameters
        ("gamma", "i8"),  # index of γ, or -1
        ("first_column", "i8"),
        ("n_frequencies", "i8"),
        ("ln_unit", "f8"),  # ln Φ at the lowest frequency, for A = 1 and γ = 0
        ("ln_slope", "f8"),  # and its change per unit of γ
    ]
)


class Problem(NamedTuple):
    grams: Array
    n_noise_columns: Indices
    processes: NDArray[Any]
    """The common process, then each pulsar's."""
    first_process: Indices
    first_parameter: Indices
    """Of each pulsar, and last of the signal."""
    ln_harmonics: Array
    uncorrelated_share: Array
    """The part of Γ's diagonal that the modes leave to each pulsar."""
    modes: Array
    n_background_columns: int
    positions: Array
    reduction: Array
    """V: the signal basis is PV. It has no columns in the model without a signal."""
    envelope: int
    """Address of the envelope's compiled shape."""
    joint_row: Indices
    """Where each tile of kept columns starts in the joint system; last, that system's size."""
    ln_det_fixed: float


@cache
def compiled_shape(shape: Shape) -> Any:
    return callback(shape, "float64(float64, float64, CPointer(float64))")


def correlated_modes(positions: Array, rank: int) -> Array:
    """E, for Γ ≈ EE' + diagonal. Rank 0 is uncorrelated, and one less than the pulsars is exact."""
    eigenvalues, vectors = np.linalg.eigh(hellings_downs(positions))
    split = len(positions) - rank
    return vectors[:, split:] * np.sqrt(np.maximum(eigenvalues[split:] - eigenvalues[:split].mean(), 0))


def loudest_variance(shape: Shape, priors: Priors, n_frequencies: int) -> float:
    """The largest Q in the prior, in s², from a sample of envelopes."""
    names = list(priors)
    own = np.array([priors[name] for name in names[names.index("cos_theta") + len(SOURCE_PRIORS) :]])
    low, high = own.reshape(-1, 2).T
    draws = np.random.default_rng(0).uniform(low, high, (32, len(own)))
    values = np.array([[shape(k + 1.0, n_frequencies, p) for k in range(n_frequencies)] for p in draws])
    if not (np.isfinite(values).all() and values.min() >= 0 and values.max(axis=1).min() > 0):
        raise InputError("model.envelope: in its priors it must be finite, not negative, and not all zero")
    return float(values.max() * 100.0 ** max(priors["log10_q_plus"][1], priors["log10_q_cross"][1]))


def signal_reduction(array: CompressedArray, variance: float) -> Array:
    """The orthonormal combinations of the signal's functions that these data can feel."""
    total = sum(p.gram[p.n_noise_columns : -1, p.n_noise_columns : -1] for p in array.pulsars)
    eigenvalues, vectors = np.linalg.eigh(total)
    rank = padded(max(1, int(np.sum(eigenvalues * variance > NEGLIGIBLE_SNR_SQUARED))))
    kept = vectors[:, ::-1][:, :rank]
    return np.ascontiguousarray(np.pad(kept, ((0, 0), (0, rank - kept.shape[1]))))


def _arranged_gram(pulsar: CompressedPulsar, n_background: int, reduction: Array) -> Array:
    n = pulsar.n_noise_columns
    background = np.eye(n, padded(n_background)) * (np.arange(n) < n_background)[:, None]
    columns = block_diag(np.hstack([np.eye(n, padded(n)), background]), reduction, np.eye(1, TILE))
    return columns.T @ pulsar.gram @ columns


def _process_record(process: Process, names: dict[str, int]) -> tuple[int, int, int, int, float, float]:
    flat, red = (np.log(power_law(process.frequencies[:1], process.span, 0, gamma)[0]) for gamma in (0, 1))
    indices = names[f"{process.name}_log10_A"], names.get(f"{process.name}_gamma", -1)
    return *indices, process.first_column, process.n_frequencies, flat, red - flat


def arrange(array: CompressedArray, priors: Priors, shape: Shape | None, rank: int) -> Problem:
    """`shape` is None for the model without a signal; `rank` counts the background's correlated modes."""
    names = {name: index for index, name in enumerate(priors)}
    reduction = np.zeros((2 * array.n_signal_frequencies, 0))
    if shape:
        reduction = signal_reduction(array, loudest_variance(shape, priors, array.n_signal_frequencies))
    n_background = 2 * array.common.n_frequencies if rank else 0
    patterns = [rank] * (padded(n_background) // TILE) + [2] * (reduction.shape[1] // TILE) + [1]

    n_noise_columns = np.array([padded(pulsar.n_noise_columns) for pulsar in array.pulsars])
    size = n_noise_columns.max() + TILE * len(patterns)
    grams = aligned_zeros(len(array.pulsars), size, size)
    for gram, pulsar in zip(grams, array.pulsars, strict=True):
        own = _arranged_gram(pulsar, n_background, reduction)
        gram[: len(own), : len(own)] = own

    processes = [array.common, *(process for pulsar in array.pulsars for process in pulsar.processes)]
    n_parameters = [sum(len(process.priors) for process in pulsar.processes) for pulsar in array.pulsars]
    modes = np.ascontiguousarray(correlated_modes(array.positions, rank))
    return Problem(
        grams=grams,
        n_noise_columns=n_noise_columns,
        processes=np.array([_process_record(process, names) for process in processes], dtype=PROCESS),
        first_process=np.cumsum([1, *(len(pulsar.processes) for pulsar in array.pulsars)]),
        first_parameter=np.cumsum([len(array.common.priors), *n_parameters]),
        ln_harmonics=np.log(np.arange(1.0, 1 + max(process.n_frequencies for process in processes))),
        uncorrelated_share=1 - np.sum(modes**2, axis=1),
        modes=modes,
        n_background_columns=padded(n_background),
        positions=np.ascontiguousarray(array.positions, dtype=float),
        reduction=reduction,
        envelope=compiled_shape(shape).address if shape else 0,
        joint_row=TILE * np.cumsum([0, *patterns]),
        ln_det_fixed=float(sum(pulsar.ln_det for pulsar in array.pulsars)),
    )
