"""Arranges a compressed array as the padded matrices that the compiled likelihood reads.

Each pulsar's columns are [noise | kept], and kept = [correlated background | reduced signal | residuals].
Eliminating the noise columns leaves inner products under K⁻¹ of the kept ones. Those then enter one joint
system, once for each pattern across the array: the background's modes, the events', and 1 for the residuals.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray
from scipy.linalg import block_diag

from agnostic_pta.core.array import CompressedArray, CompressedPulsar, Process
from agnostic_pta.core.envelopes import Stationary, sampled_in_time
from agnostic_pta.core.fast.cholesky import aligned_zeros
from agnostic_pta.core.fast.modes import power_series, split_modes
from agnostic_pta.core.fast.tiles import TILE, padded
from agnostic_pta.core.physics import YEAR, Array, response, response_towards
from agnostic_pta.core.terms import Background, Event, Model, PulsarProcess
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.jit import callback

register_jitable(response)  # for the patterns
register_jitable(response_towards)

Indices = NDArray[np.int64]

# A direction of the signal basis is dropped if the loudest signal in the prior gives it a smaller S/N².
# The larger value is for chains. It changes ln L by under 0.01 across the prior, and far less where it fits.
NEGLIGIBLE_SNR_SQUARED, NEGLIGIBLE_IN_CHAINS = 1e-5, 1e-2

_POINTER = "CPointer(float64)"

# In both, `first` and `stop` bound the term's parameters, and functions are given by their address.
PROCESS = np.dtype(
    [
        *((name, "i8") for name in ("first", "stop", "first_column", "n_frequencies", "spectrum")),
        ("ln_unit", "f8"),
        ("ln_lowest", "f8"),  # ln(f·yr) of its first frequency
    ]
)
EVENT = np.dtype(
    [
        *((name, "i8") for name in ("first", "first_amplitude", "first_of_envelope", "stop")),
        *((name, "i8") for name in ("first_component", "pattern", "envelope")),
        ("n_functions", "i8"),  # of a localised envelope, and 0 for a stationary one
    ]
)


class Problem(NamedTuple):
    grams: Array
    n_noise_columns: Indices
    processes: NDArray[Any]
    """The common process, then each pulsar's."""
    first_process: Indices
    first_parameter: Indices
    """Of each pulsar, and last of the events."""
    events: NDArray[Any]
    n_components: int
    """Of all the events' patterns together."""
    ln_harmonics: Array
    uncorrelated_share: Array
    """The part of Γ's diagonal that the modes leave to each pulsar."""
    modes: Array
    weak_root: Array
    weak_bound: float
    mean_series: Array
    offset_series: Array
    """`modes.py` describes these five."""
    n_background_columns: int
    positions: Array
    reduction: Array
    """V: the signal basis is PV. It has no columns in the model without a signal."""
    times: Array
    reduction_in_time: Array
    """From a localised function's values at `times` to its reduced coefficients."""
    joint_row: Indices
    """Where each tile of kept columns starts in the joint system; last, that system's size."""
    ln_det_fixed: float
    template: int = 0
    """The `id` of a Python function that gives a template's `changes`, if the model has one."""


def loudest_variance(model: Model, event: Event) -> float:
    """The largest prior variance of a coefficient, in s², from a sample of envelopes."""
    bounds = np.array([model.parameters[i].bounds for i in model.indices(event)])
    _, log10_q, (low, high) = event.split(bounds.T)
    draws = np.random.default_rng(0).uniform(low, high, (32, len(low)))
    values = np.array([event.envelope.variances(event.n_frequencies, p) for p in draws])
    if not (np.isfinite(values).all() and values.min() >= 0 and values.max(axis=1).min() > 0):
        raise InputError("model.envelope: in its priors it must be finite, not negative, and not all zero")
    return float(values.max() * 100.0 ** log10_q.max())


def signal_reduction(array: CompressedArray, variance: float, negligible: float) -> Array:
    """The orthonormal combinations of the signal's functions that these data can feel."""
    total = sum(p.gram[p.n_noise_columns : -1, p.n_noise_columns : -1] for p in array.pulsars)
    eigenvalues, vectors = np.linalg.eigh(total)
    rank = padded(max(1, int(np.sum(eigenvalues * variance > negligible))))
    kept = vectors[:, ::-1][:, :rank]
    return np.ascontiguousarray(np.pad(kept, ((0, 0), (0, rank - kept.shape[1]))))


def _arranged_gram(
    pulsar: CompressedPulsar, used: list[Process], n_background: int, reduction: Array
) -> Array:
    """A noise column that no process uses is left empty, as padding is."""
    n = pulsar.n_noise_columns
    noise = np.eye(n, padded(n)) * np.isin(
        np.arange(padded(n)), np.r_[*(process.columns for process in used)]
    )
    background = np.eye(n, padded(n_background)) * (np.arange(n) < n_background)[:, None]
    columns = block_diag(np.hstack([noise, background]), reduction, np.eye(1, TILE))
    return columns.T @ pulsar.gram @ columns


def _process_record(model: Model, term: Background | PulsarProcess) -> tuple[float, ...]:
    process, indices = term.process, model.indices(term)
    spectrum = callback(process.spectrum.ln_power, f"float64(float64, {_POINTER})").address
    places = indices[0], indices[-1] + 1, process.first_column, process.n_frequencies
    return *places, spectrum, process.ln_unit, np.log(YEAR / process.span)


def _event_record(model: Model, event: Event, first_component: int) -> tuple[int, ...]:
    places = model.indices(event)[0] + np.cumsum([0, *map(len, event.split(np.array(model.indices(event))))])
    pattern = callback(event.pattern.fill, f"void(float64, float64, float64, {_POINTER}, {_POINTER})")
    if isinstance(event.envelope, Stationary):
        envelope, count = callback(event.envelope.shape, f"float64(float64, float64, {_POINTER})"), 0
    else:
        envelope = callback(event.envelope.fill, f"void(float64, {_POINTER}, {_POINTER})")
        count = event.envelope.n_functions
    return *places, first_component, pattern.address, envelope.address, count


def arrange(array: CompressedArray, model: Model, rank: int, rough: bool = False) -> Problem:
    """`rank` counts the background's modes that are integrated out."""
    own = [model.processes_of(name) for name in array.names]
    processes: list[Background | PulsarProcess] = [model.background, *(t for terms in own for t in terms)]
    if (*processes, *(model.events or model.signals[:1])) != model.terms:
        raise ValueError("a model needs its background, each pulsar's processes, then events or a template")
    reduction = np.zeros((2 * array.n_signal_frequencies, 0))
    if model.events:
        loudest = max(loudest_variance(model, event) for event in model.events)
        reduction = signal_reduction(
            array, loudest, NEGLIGIBLE_IN_CHAINS if rough else NEGLIGIBLE_SNR_SQUARED
        )
    components = np.cumsum([0, *(len(event.pattern.components) for event in model.events)])
    n_background = 2 * array.common.n_frequencies if rank else 0
    patterns = [rank] * (padded(n_background) // TILE) + [components[-1]] * (reduction.shape[1] // TILE) + [1]

    n_noise_columns = np.array([padded(pulsar.n_noise_columns) for pulsar in array.pulsars])
    size = n_noise_columns.max() + TILE * len(patterns)
    grams = aligned_zeros(len(array.pulsars), size, size)
    for gram, pulsar, terms in zip(grams, array.pulsars, own, strict=True):
        used = [term.process for term in (processes[0], *terms)]
        arranged = _arranged_gram(pulsar, used, n_background, reduction)
        gram[: len(arranged), : len(arranged)] = arranged

    modes = split_modes(array.positions, rank)
    mean_series, offset_series = power_series(modes.bound)
    times, projection = sampled_in_time(array.n_signal_frequencies)
    events = [_event_record(model, *pair) for pair in zip(model.events, components, strict=False)]
    return Problem(
        grams=grams,
        n_noise_columns=n_noise_columns,
        processes=np.array([_process_record(model, term) for term in processes], dtype=PROCESS),
        first_process=np.cumsum([1, *map(len, own)]),
        first_parameter=np.cumsum(
            [len(model.background.parameters), *(len(model.indices(*terms)) for terms in own)]
        ),
        events=np.array(events, dtype=EVENT),
        n_components=int(components[-1]),
        ln_harmonics=np.log(np.arange(1.0, 1 + max(term.process.n_frequencies for term in processes))),
        uncorrelated_share=np.full(len(own), modes.share),
        modes=modes.strong,
        weak_root=modes.weak_root,
        weak_bound=modes.bound,
        mean_series=mean_series,
        offset_series=offset_series,
        n_background_columns=padded(n_background),
        positions=np.ascontiguousarray(array.positions, dtype=float),
        reduction=reduction,
        times=times,
        reduction_in_time=projection.T @ reduction,
        joint_row=TILE * np.cumsum([0, *patterns]),
        ln_det_fixed=float(sum(pulsar.ln_det for pulsar in array.pulsars)),
    )
