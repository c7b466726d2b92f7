"""An event's rivals that lie in some TOAs alone: a fault of one telescope or backend, and the solar wind.

Each is weighed with the event's leading waveform, against a twin that has all the TOAs: the array's clock or
free weights. The twin's evidence is known in full, with the waveform and the noise integrated out. A fault
is taken to gain as much from that as its twin does.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import ln_sum
from agnostic_pta.verdict.at_toas import AtToas
from agnostic_pta.verdict.catalogue import (
    FAULT_ODDS,
    INSTRUMENT_CLOCK,
    INSTRUMENT_OFFSETS,
    SOLAR_WIND,
    Catalogue,
)
from agnostic_pta.verdict.features import Feature
from agnostic_pta.verdict.instruments import instruments, solar_wind

ALL_TOAS, IN_INSTRUMENTS, IN_THE_WIND = 0, slice(1, -1), slice(-1, None)
"""The columns of `fault_products`."""


def fault_products(toas: AtToas, residuals: Array, waveform: Array, shared: Sequence[str]) -> Array:
    """<s|s> and <s|r> of a waveform in all the TOAs, in each shared instrument, and in the solar wind.

    `residuals` are whitened.
    """
    pulsar, own = toas.noise.pulsar, instruments(toas.noise.pulsar)
    everywhere = np.ones(len(pulsar.toas))
    weights = np.column_stack(
        [everywhere, *(own.get(name, 0 * everywhere) for name in shared), solar_wind(pulsar)]
    )
    is_used, products = weights.any(axis=0), np.zeros((2, weights.shape[1]))
    # A fault starts from nothing. Only in all the TOAs is a step's zero arbitrary.
    shapes = toas.covariance.whiten(weights[:, is_used] * (toas.splines @ (waveform - waveform[0]))[:, None])
    products[:, is_used] = np.sum(shapes**2, axis=0), residuals @ shapes
    return products


def with_faults(event: Feature, products: Array, shared: Sequence[str], catalogue: Catalogue) -> Feature:
    """The event among these further rivals. `products` has each pulsar's `fault_products`."""
    powers, overlaps = products[:, 0].T, event.scale * products[:, 1].T
    own_sizes = catalogue.ln_bayes_factors(powers, overlaps)
    one_size = catalogue.ln_bayes_factors(powers.sum(axis=1)[:, None], overlaps.sum(axis=1)[:, None])
    twins = (event.place.evidence("clock"), one_size), (event.place.evidence("free"), own_sizes)
    twin, of_twin = max(twins, key=lambda pair: pair[0].ln_bayes_factor[0])

    faults = {}
    if shared:
        faults = {INSTRUMENT_CLOCK: one_size[IN_INSTRUMENTS], INSTRUMENT_OFFSETS: own_sizes[IN_INSTRUMENTS]}
    if powers[IN_THE_WIND].any():
        # As often as not the wind is far from spherical, and has a size of its own in each pulsar.
        faults[SOLAR_WIND] = np.r_[one_size[IN_THE_WIND], own_sizes[IN_THE_WIND]] - math.log(2)
    rivals = []
    for name, ln_bayes_factors in faults.items():
        ln_gain = ln_sum(ln_bayes_factors) - of_twin[ALL_TOAS] + math.log(FAULT_ODDS[name] / twin.prior_odds)
        ln_weights = twin.ln_weights + ln_gain
        rivals.append(
            twin._replace(name=name, kind="noise", prior_odds=FAULT_ODDS[name], ln_weights=ln_weights)
        )

    place = replace(event.place, evidences=[*event.place.evidences, *rivals])
    if place.best is event.place.best:
        return replace(event, place=place)
    is_instrument = place.best.name in (INSTRUMENT_CLOCK, INSTRUMENT_OFFSETS)
    instrument = shared[int(faults[place.best.name].argmax())] if is_instrument else None
    return replace(event, place=place, best=place.best, instrument=instrument)
