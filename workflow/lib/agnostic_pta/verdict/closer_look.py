"""One pass over the TOAs, for what the compressed array cannot tell of its events."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from agnostic_pta.core.physics import Array
from agnostic_pta.noise import ArrayNoise
from agnostic_pta.noise.processes import has_bandwidth
from agnostic_pta.support.progress import in_forks
from agnostic_pta.verdict.at_toas import AtToas
from agnostic_pta.verdict.catalogue import Catalogue
from agnostic_pta.verdict.faults import Twin, fault_products, with_faults
from agnostic_pta.verdict.findings import Findings
from agnostic_pta.verdict.instruments import shared_instruments
from agnostic_pta.verdict.split import parts_of, split_products, split_table
from agnostic_pta.verdict.weigh import products_under


def look_closer(
    model: ArrayNoise, found: Findings, catalogue: Catalogue
) -> tuple[Findings, dict[int, pd.DataFrame]]:
    """The findings with faults among each event's rivals, and each event's split under its number."""
    pulsars, events = [one.pulsar for one in model.pulsars], [one for one in found.features if one.is_event]
    if not events:
        return found, {}
    shared, parts = shared_instruments(pulsars), parts_of(pulsars)
    if not (shared or parts or any(map(has_bandwidth, pulsars))):
        return found, {}
    noise = products_under(found.left, found.noise.typical(found.left))
    signals = [event.signal + found.further_parts(event) for event in events]
    twins = [Twin.of(event, noise) for event in events]

    def of_pulsar(a: int) -> Iterator[tuple[Array, dict[str, Array]]]:
        toas = AtToas(model.pulsars[a], found)
        for signal, twin in zip(signals, twins, strict=True):
            residuals = toas.covariance.whiten(toas.left + toas.splines @ signal[a])
            yield (
                fault_products(toas, residuals, twin, shared),
                split_products(toas, residuals, signal[a], parts),
            )

    by_pulsar = in_forks(lambda a: list(of_pulsar(a)), range(len(pulsars)))
    weighed, splits = {}, {}
    for event, twin, products in zip(events, twins, zip(*by_pulsar, strict=True), strict=True):
        of_faults, of_split = zip(*products, strict=True)
        weighed[event.number] = with_faults(event, twin, np.stack(of_faults, axis=-1), shared, catalogue)
        if parts:
            splits[event.number] = split_table(of_split, parts)
    return found._replace(features=[weighed.get(one.number, one) for one in found.features]), splits
