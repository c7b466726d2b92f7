"""An event's rivals that lie in some TOAs alone: a fault of one telescope or backend, and the solar wind.

Each has a twin that lies in all the TOAs: the array's clock or free weights. The twin's evidence is known in
full, so its samples of the waveform are reweighted by the fault's likelihood over its own.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.inference.importance import ln_or_zero, ln_sum
from agnostic_pta.verdict.at_toas import AtToas
from agnostic_pta.verdict.catalogue import (
    FAULT_ODDS,
    INSTRUMENT_CLOCK,
    INSTRUMENT_OFFSETS,
    SOLAR_WIND,
    Catalogue,
)
from agnostic_pta.verdict.describe import leading_waveform
from agnostic_pta.verdict.features import Feature
from agnostic_pta.verdict.instruments import instruments, solar_wind
from agnostic_pta.verdict.place import Evidence

SHAPES = 8
SAME_FEATURE = 0.5
"""A sample counts in full if it has this share of its power in the event's waveform. A fault elsewhere in the
data is no rival."""
ALL_TOAS, IN_INSTRUMENTS, IN_THE_WIND = 0, slice(1, -1), slice(-1, None)
"""On the first axis of `fault_products`."""


class Twin(NamedTuple):
    evidence: Evidence
    """Its weights are of the event's own feature alone."""
    shapes: Array
    """(shapes, knots): the principal ones of its waveforms."""
    amplitudes: Array
    """(samples, shapes)."""

    @classmethod
    def of(cls, event: Feature, noise: InnerProducts) -> Self:
        options = map(event.place.evidence, ("clock", "free"))
        evidence = max(options, key=lambda option: option.ln_bayes_factor[0])
        leading, waveforms = (
            leading_waveform(event.signal, noise),
            evidence.samples.waveforms[:, 0].astype(float),
        )
        waveforms /= np.sqrt(np.abs(np.sum(waveforms @ noise.metric * waveforms, axis=1)) + 1e-300)[:, None]
        shares = (waveforms @ noise.metric @ leading) ** 2 / (leading @ noise.metric @ leading)
        ln_weights = evidence.ln_weights + ln_or_zero(np.minimum(shares / SAME_FEATURE, 1))

        weighted = waveforms * np.exp((ln_weights[0] - ln_weights[0].max()) / 2)[:, None]
        values, vectors = np.linalg.eigh(noise.metric)
        rotations = np.linalg.svd(weighted @ (vectors * np.sqrt(np.abs(values))), full_matrices=False)[0]
        shapes = rotations[:, :SHAPES].T @ weighted
        projections = shapes @ noise.metric
        amplitudes = waveforms @ projections.T / (np.sum(projections * shapes, axis=1) + 1e-300)
        return cls(evidence._replace(ln_weights=ln_weights), shapes, amplitudes)


def fault_products(toas: AtToas, residuals: Array, twin: Twin, shared: Sequence[str]) -> Array:
    """<s|s> and <s|r> of each sample: in all the TOAs, in each shared instrument, and in the solar wind.

    `residuals` are whitened. The result's shape is (2 + instruments, 2, samples).
    """
    pulsar, own = toas.noise.pulsar, instruments(toas.noise.pulsar)
    # A fault starts from nothing. Only in all the TOAs is a step's zero arbitrary.
    delays = toas.splines @ (twin.shapes - twin.shapes[:, :1]).T

    def products(weights: Array | None) -> Array:
        if weights is None or not weights.any():
            return np.zeros((2, len(twin.amplitudes)))
        shapes = toas.covariance.whiten(weights[:, None] * delays)
        powers = np.abs(np.sum(twin.amplitudes @ (shapes.T @ shapes) * twin.amplitudes, axis=1))
        return np.array([powers, twin.amplitudes @ (residuals @ shapes)])

    in_instruments = (own[name].astype(float) if name in own else None for name in shared)
    return np.array([products(one) for one in (np.ones(len(delays)), *in_instruments, solar_wind(pulsar))])


def with_faults(
    event: Feature, twin: Twin, products: Array, shared: Sequence[str], catalogue: Catalogue
) -> Feature:
    """The event among these further rivals. `products` has the pulsars' `fault_products` on its last axis."""
    own_sizes, one_size = np.zeros((2, len(products), len(twin.amplitudes)))
    for row, (powers, overlaps) in enumerate(products):
        own_sizes[row] = catalogue.ln_bayes_factors(powers, event.scale * overlaps)
        one_size[row] = catalogue.ln_bayes_factors(
            powers.sum(axis=1, keepdims=True), event.scale * overlaps.sum(axis=1, keepdims=True)
        )
    of_twin = (one_size if twin.evidence.name == "clock" else own_sizes)[ALL_TOAS]

    faults = {}
    if shared:
        faults = {INSTRUMENT_CLOCK: one_size[IN_INSTRUMENTS], INSTRUMENT_OFFSETS: own_sizes[IN_INSTRUMENTS]}
    if products[IN_THE_WIND].any():
        # As often as not the wind is far from spherical, and has a size of its own in each pulsar.
        faults[SOLAR_WIND] = np.vstack([one_size[IN_THE_WIND], own_sizes[IN_THE_WIND]]) - math.log(2)
    ln_weights = twin.evidence.ln_weights - of_twin - math.log(twin.evidence.prior_odds)
    rivals = [
        twin.evidence._replace(
            name=name,
            kind="noise",
            prior_odds=FAULT_ODDS[name],
            ln_weights=ln_weights + ln_sum(ln_bayes_factors, axis=0) + math.log(FAULT_ODDS[name]),
        )
        for name, ln_bayes_factors in faults.items()
    ]

    place = replace(event.place, evidences=[*event.place.evidences, *rivals])
    if place.best is event.place.best:
        return replace(event, place=place)
    instrument = None
    if place.best.name in (INSTRUMENT_CLOCK, INSTRUMENT_OFFSETS):
        instrument = shared[int(ln_sum(faults[place.best.name] + ln_weights[0], axis=1).argmax())]
    return replace(event, place=place, best=place.best, instrument=instrument)
