"""Compresses an array for the search for events, with the same noise as `compression`."""

import math
from dataclasses import replace

import numpy as np

from agnostic_pta.core.array import CompressedArray, CompressedPulsar
from agnostic_pta.core.physics import DAY, SIGNAL_PERIOD_IN_SPANS, Array
from agnostic_pta.core.splines import CHROMATIC_INDICES, KNOTS_PER_CYCLE, Knots
from agnostic_pta.noise.array import ArrayNoise, PulsarNoise
from agnostic_pta.noise.member import compress_pulsar
from agnostic_pta.noise.processes import REFERENCE_MHZ, has_bandwidth
from agnostic_pta.support.progress import in_forks

OF_NYQUIST = 0.55
"""Above this share of the Nyquist frequency, a wave's mirror image comes within reach of its window."""
MOST_INTERVALS = 360
"""The cost of a search grows as the square of their number."""
VISIT = 3 * DAY
"""TOAs within this time count as one observation."""


def _visits_per_second(toas: Array) -> float:
    return len(np.unique((toas - toas.min()) // VISIT)) / float(np.ptp(toas))


def _basis(noise: PulsarNoise, knots: Knots, is_chromatic: bool) -> Array:
    splines, radio = knots.splines()(noise.pulsar.toas), noise.pulsar.freqs
    if not (is_chromatic and has_bandwidth(noise.pulsar)):
        return splines
    return np.hstack([splines * (REFERENCE_MHZ / radio[:, None]) ** index for index in CHROMATIC_INDICES])


def knots_for(model: ArrayNoise) -> Knots:
    """The band is that of the best-sampled quarter of the pulsars, and at least the signal cut-off."""
    rate = np.quantile([_visits_per_second(member.pulsar.toas) for member in model.pulsars], 0.75)
    cycles = min(OF_NYQUIST * rate / 2 * model.span, MOST_INTERVALS / KNOTS_PER_CYCLE)
    cycles = max(cycles, model.n_signal_frequencies / SIGNAL_PERIOD_IN_SPANS, 4)
    return Knots(model.start, model.span, math.ceil(KNOTS_PER_CYCLE * cycles))


def compress_on_splines(model: ArrayNoise, is_chromatic: bool = True) -> CompressedArray:
    knots = knots_for(model)

    def compressed(a: int) -> CompressedPulsar:
        # Working on a copy keeps only one pulsar's large matrices in memory at a time.
        member = replace(model.pulsars[a])
        pulsar = compress_pulsar(member, _basis(member, knots, is_chromatic))
        return replace(pulsar, distance=member.pulsar.distance or pulsar.distance)

    pulsars = tuple(in_forks(compressed, range(len(model.pulsars))))
    return CompressedArray(
        pulsars, model.start, model.span, model.common, model.n_signal_frequencies, knots.intervals
    )
