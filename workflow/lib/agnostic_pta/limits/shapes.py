"""The residuals of each kind of source on an array's signal basis, at the bound of its amplitude's prior."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr

from agnostic_pta.core import waveforms
from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.localised import LONGEST, shortest
from agnostic_pta.core.physics import DAY, SIGNAL_PERIOD_IN_SPANS, YEAR, Array, fourier_basis
from agnostic_pta.core.splines import Knots

LARGEST_RESIDUAL = 1e-4
"""In s: the bound of a sinusoid's amplitude, and of the step that a pulse leaves."""
LARGEST_STRAIN = 1e-10
"""That of memory, and of a cusp's or a packet's peak."""
MEMORY_EPOCHS, EPOCHS = 80, 32
PULSE_DURATIONS, CUSP_WIDTHS, PACKET_DURATIONS = 6, 5, 4
NARROWEST_CUSP, SHORTEST_PACKET = 6, 3
"""In knots."""
WIDEST_CUSP = 0.4
"""In spans."""
PACKET_FREQUENCIES = 2.0 ** (np.arange(-10, 20) + 0.5) / YEAR
"""An octave apart, and as far as can be from one and two cycles a year, which timing models absorb."""
PACKET_STEP = 0.5
"""Between epochs, in σ. A packet that lies between two loses up to 1.6% of its amplitude."""
OVERSAMPLING = 3
MARGIN = 0.1
"""Of the span, at each end. A limit for any date leaves these out, since nearly anything can hide there."""


class Shapes(NamedTuple):
    functions: Array
    """(shapes, one or two functions, signal columns), in s."""
    table: pd.DataFrame
    """A row for each, whose `bound` is the amplitude at which they are given."""


def _middles(knots: Knots, count: int) -> Array:
    """Evenly spread times, in s."""
    return knots.start + knots.span * (np.arange(count) + 0.5) / count


def _each_with_each(slow: Array, fast: Array) -> tuple[Array, Array]:
    """Two columns."""
    return slow.repeat(len(fast))[:, None], np.tile(fast, len(slow))[:, None]


def band(array: CompressedArray) -> Array:
    """The frequencies k/3T that the signal basis holds, in Hz."""
    count = array.knots.n_frequencies if array.spline_intervals else array.n_signal_frequencies
    return np.arange(1, count + 1) / (SIGNAL_PERIOD_IN_SPANS * array.span)


def sinusoids(array: CompressedArray, frequencies: Array) -> Shapes:
    """The bound is on the strain. On a Fourier basis, the frequencies must be among its own."""
    if array.spline_intervals:
        functions = array.knots.fitted(lambda times: fourier_basis(times - array.start, frequencies).T)
    else:
        is_own = np.isclose(frequencies[:, None] / array.signal_frequencies, 1)
        functions = np.kron(is_own, np.eye(2)).astype(float)
    table = {"frequency_nhz": 1e9 * frequencies, "bound": 2 * np.pi * frequencies * LARGEST_RESIDUAL}
    return Shapes(LARGEST_RESIDUAL * functions.reshape(len(frequencies), 2, -1), pd.DataFrame(table))


def memory(knots: Knots) -> Shapes:
    epochs = _middles(knots, MEMORY_EPOCHS)
    ramps = knots.fitted(lambda times: waveforms.memory(times, epochs[:, None]))
    return Shapes(
        LARGEST_STRAIN * ramps[:, None], pd.DataFrame({"mjd": epochs / DAY, "bound": LARGEST_STRAIN})
    )


def cusps(knots: Knots) -> Shapes:
    """The bound is on the peak strain, which is four times the step in the residuals over the width."""
    spans = np.geomspace(min(NARROWEST_CUSP / knots.intervals, WIDEST_CUSP / 2), WIDEST_CUSP, CUSP_WIDTHS)
    width, epoch = _each_with_each(knots.span * spans, _middles(knots, EPOCHS))
    steps = knots.fitted(lambda times: width / 4 * waveforms.burst(times, np.log10(width), epoch))
    table = {"mjd": epoch[:, 0] / DAY, "width_days": width[:, 0] / DAY, "bound": LARGEST_STRAIN}
    return Shapes(LARGEST_STRAIN * steps[:, None], pd.DataFrame(table))


def pulses(knots: Knots) -> Shapes:
    """Of strain, and Gaussian in time. The bound is on the peak strain."""
    durations = np.geomspace(shortest(knots.n_frequencies), LONGEST, PULSE_DURATIONS)
    duration, epoch = _each_with_each(durations, _middles(knots, EPOCHS))
    steps = ndtr((knots.times - (epoch - knots.start) / knots.span) / duration)
    days = knots.days(duration[:, 0])
    bounds = LARGEST_RESIDUAL / (math.sqrt(2 * math.pi) * days * DAY)
    table = {"mjd": epoch[:, 0] / DAY, "duration_days": days, "bound": bounds}
    return Shapes(LARGEST_RESIDUAL * steps[:, None], pd.DataFrame(table))


def _packet_grid(knots: Knots) -> Array:
    """(3, packets, 1): frequencies, durations σ, and epochs."""
    highest, rows = knots.n_frequencies / (SIGNAL_PERIOD_IN_SPANS * knots.span), []
    frequencies = PACKET_FREQUENCIES[(1 / knots.span < PACKET_FREQUENCIES) & (highest > PACKET_FREQUENCIES)]
    briefest = min(SHORTEST_PACKET / knots.intervals, LONGEST / 2)
    for duration in np.geomspace(briefest, LONGEST, PACKET_DURATIONS):
        count = math.ceil((1 - 2 * MARGIN) / (PACKET_STEP * duration))
        epochs = knots.start + knots.span * (MARGIN + (1 - 2 * MARGIN) * (np.arange(count) + 0.5) / count)
        # With less than a radian in σ, a packet is a pulse whatever its frequency.
        for frequency in frequencies[2 * np.pi * frequencies * duration * knots.span > 1]:
            rows += [(frequency, duration * knots.span, epoch) for epoch in epochs]
    return np.transpose(rows)[..., None]


def packets(knots: Knots) -> Shapes:
    """Of strain: a cosine and a sine under a Gaussian. The bound is on the hrss of each, in Hz^-1/2."""
    frequency, duration, epoch = _packet_grid(knots)
    bounds = LARGEST_STRAIN * np.sqrt(math.sqrt(math.pi) * duration / 2)

    def residuals(times: Array) -> Array:
        fine = np.linspace(times[0], times[-1], OVERSAMPLING * (len(times) - 1) + 1)
        waves = np.exp(-(((fine - epoch) / duration) ** 2) / 2 + 2j * np.pi * frequency * (fine - epoch))
        # Over all time, the two quadratures share the window's square like this.
        imbalance = np.exp(-((2 * np.pi * frequency * duration) ** 2))
        strains = [waves.real / np.sqrt(1 + imbalance), waves.imag / np.sqrt(1 - imbalance)]
        return cumulative_trapezoid(np.stack(strains, axis=1), fine, initial=0)[..., ::OVERSAMPLING]

    table = {"frequency_nhz": 1e9 * frequency, "duration_days": duration / DAY, "bound": bounds}
    columns = {name: column[:, 0] for name, column in table.items()}
    return Shapes(LARGEST_STRAIN * knots.fitted(residuals), pd.DataFrame(columns))
