"""The waveform at the Earth in both polarisations, as residual and as strain, and its spectrum.

The data say nothing of what every pulsar's timing model absorbs, so draws of that part only repeat the
prior. It is fitted out of each draw and reported apart.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.physics import DAY, YEAR, Array, fourier_basis
from agnostic_pta.core.splines import Knots
from agnostic_pta.products.draws import POLARISATIONS, band
from agnostic_pta.simulate.truth import injected_polarisations

POINTS_PER_FREQUENCY = 6
ABSORBED_BELOW = 1e-5
"""Of the S/N² that a term would have if it were as well measured as the best spline."""
TIMING_TERMS = ("constant", "linear", "quadratic", "annual")


def timing_term(name: str, array: CompressedArray | Knots, times: Array) -> tuple[Array, Array]:
    """The columns of a term that timing models commonly hold, and their time derivatives in 1/s."""
    if name == "annual":
        frequency = np.array([1 / YEAR])
        columns = fourier_basis(times - array.start, frequency)
        return columns, _derivative(columns, frequency)
    scaled, power = (times[:, None] - array.start) / array.span, TIMING_TERMS.index(name)
    return scaled**power, power * scaled ** max(power - 1, 0) / array.span


def _waveform_table(
    array: CompressedArray | Knots,
    times: Array,
    basis: tuple[Array, Array],
    coefficients: Array,
    absorbed_terms: Sequence[str],
    truth: Mapping[str, Any] | None,
) -> pd.DataFrame:
    """`basis` holds the functions at these times, and their time derivatives."""
    absorbed, absorbed_rate = _absorbed_part(array, times, basis[0], absorbed_terms)
    parts = {
        "residual": basis[0] - absorbed,
        "strain": basis[1] - absorbed_rate,
        "absorbed_residual": absorbed,
        "absorbed_strain": absorbed_rate,
    }
    waveform = {"mjd": times / DAY}
    for polarisation, draws in zip(POLARISATIONS, coefficients.swapaxes(0, 1), strict=True):
        for part, columns in parts.items():
            waveform |= band(draws @ columns.T, f"{polarisation}_{part}_")
    if truth and truth["signal"]:
        injected = injected_polarisations(truth, times).T
        residuals = injected - _absorbed_part(array, times, injected, absorbed_terms)[0]
        for polarisation, residual in zip(POLARISATIONS, residuals.T, strict=True):
            waveform[f"{polarisation}_injected_residual"] = residual
            waveform[f"{polarisation}_injected_strain"] = np.gradient(residual, times)
    return pd.DataFrame(waveform)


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
    transform = 2 * np.exp(-2j * np.pi * np.outer(frequencies, times - array.start)) / len(times)
    transform = transform @ (basis - _absorbed_part(array, times, basis, absorbed_terms)[0])
    spectrum = {"frequency_nhz": 1e9 * frequencies}
    for polarisation, draws in zip(POLARISATIONS, coefficients.swapaxes(0, 1), strict=True):
        amplitudes = np.abs(draws @ transform.T)
        spectrum |= band(amplitudes, f"{polarisation}_residual_")
        spectrum |= band(2 * np.pi * frequencies * amplitudes, f"{polarisation}_strain_")
    with_rates = basis, _derivative(basis, frequencies)
    return _waveform_table(array, times, with_rates, coefficients, absorbed_terms, truth), pd.DataFrame(
        spectrum
    )


def spline_waveform(
    knots: Knots, metric: Array, coefficients: Array, truth: Mapping[str, Any] | None
) -> tuple[pd.DataFrame, list[str]]:
    """The same table for an event, and the terms that its array, whose <B|B> is `metric`, cannot see."""
    terms = {
        name: timing_term(name, knots, knots.start + knots.span * knots.times)[0] for name in TIMING_TERMS
    }
    absorbed = [
        name
        for name, v in terms.items()
        if np.sum(v * (metric @ v)) < ABSORBED_BELOW * metric.max() * np.sum(v**2)
    ]
    times, splines = knots.start + np.linspace(0, knots.span, 3 * knots.intervals), knots.splines()
    return _waveform_table(
        knots, times, (splines(times), splines(times, 1)), coefficients, absorbed, truth
    ), absorbed


def _absorbed_part(
    array: CompressedArray | Knots, times: Array, basis: Array, terms: Sequence[str]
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
