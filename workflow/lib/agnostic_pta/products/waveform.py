"""The waveform at the Earth in both polarisations, as residual and as strain, and its spectrum.

The data say nothing of what every pulsar's timing model absorbs, so draws of that part only repeat the
prior. It is fitted out of each draw and reported apart.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.constants import day

from agnostic_pta.model.array import CompressedArray
from agnostic_pta.model.physics import YEAR, Array, fourier_basis
from agnostic_pta.products.draws import POLARISATIONS, band
from agnostic_pta.simulate.truth import injected_polarisations

POINTS_PER_FREQUENCY = 6
TIMING_TERMS = ("constant", "linear", "quadratic", "annual")


def timing_term(name: str, array: CompressedArray, times: Array) -> tuple[Array, Array]:
    """The columns of a term that timing models commonly hold, and their time derivatives in 1/s."""
    if name == "annual":
        frequency = np.array([1 / YEAR])
        columns = fourier_basis(times - array.start, frequency)
        return columns, _derivative(columns, frequency)
    scaled, power = (times[:, None] - array.start) / array.span, TIMING_TERMS.index(name)
    return scaled**power, power * scaled ** max(power - 1, 0) / array.span


def waveform_tables(
    array: CompressedArray,
    coefficients: Array,
    absorbed_terms: Sequence[str],
    truth: Mapping[str, Any] | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Bands of the waveform over the span, and of its spectrum at the signal's frequencies.

    The spectrum is 2|∫ s(t) exp(-2πift) dt|/T, at which a sinusoid peaks with its own amplitude.
    """
    frequencies = array.signal_frequencies
    times = array.start + np.linspace(0, array.span, max(200, POINTS_PER_FREQUENCY * len(frequencies)))
    basis = array.signal_basis(times)
    absorbed, absorbed_rate = _absorbed_part(array, times, basis, absorbed_terms)
    parts = {
        "residual": basis - absorbed,
        "strain": _derivative(basis, frequencies) - absorbed_rate,
        "absorbed_residual": absorbed,
        "absorbed_strain": absorbed_rate,
    }
    transform = 2 * np.exp(-2j * np.pi * np.outer(frequencies, times - array.start)) / len(times)

    waveform, spectrum = {"mjd": times / day}, {"frequency_nhz": 1e9 * frequencies}
    for polarisation, draws in zip(POLARISATIONS, coefficients.swapaxes(0, 1), strict=True):
        for part, columns in parts.items():
            waveform |= band(draws @ columns.T, f"{polarisation}_{part}_")
        amplitudes = np.abs(draws @ (transform @ parts["residual"]).T)
        spectrum |= band(amplitudes, f"{polarisation}_residual_")
        spectrum |= band(2 * np.pi * frequencies * amplitudes, f"{polarisation}_strain_")
    if truth and truth["signal"]:
        injected = injected_polarisations(truth, times).T
        residuals = injected - _absorbed_part(array, times, injected, absorbed_terms)[0]
        for polarisation, residual in zip(POLARISATIONS, residuals.T, strict=True):
            waveform[f"{polarisation}_injected_residual"] = residual
            waveform[f"{polarisation}_injected_strain"] = np.gradient(residual, times)
    return pd.DataFrame(waveform), pd.DataFrame(spectrum)


def _absorbed_part(
    array: CompressedArray, times: Array, basis: Array, terms: Sequence[str]
) -> tuple[Array, Array]:
    """The least-squares fit of `terms` to each column of `basis`, and its time derivative."""
    if not terms:
        return np.zeros_like(basis), np.zeros_like(basis)
    columns, rates = map(np.hstack, zip(*(timing_term(name, array, times) for name in terms), strict=True))
    fit = np.linalg.lstsq(columns, basis)[0]
    return columns @ fit, rates @ fit


def _derivative(basis: Array, frequencies: Array) -> Array:
    """d/dt of the columns of `fourier_basis`."""
    sine, cosine, angular = basis[:, 0::2], basis[:, 1::2], 2 * np.pi * frequencies
    return np.stack([angular * cosine, -angular * sine], axis=-1).reshape(basis.shape)
