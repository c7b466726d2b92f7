"""Which TOAs an array, a telescope, a backend, a radio band and the solar wind have."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from agnostic_pta.core.physics import DAY, Array
from agnostic_pta.data.pulsar import ARRAY_FLAG, Pulsar
from agnostic_pta.noise.processes import REFERENCE_MHZ, has_bandwidth
from agnostic_pta.verdict.context import sun_directions

Groups = dict[str, NDArray[np.bool_]]
"""The TOAs of each, by its name."""

BAND_EDGES_MHZ = (500, 1000, 2000)
BANDS = ("below 500 MHz", "500 to 1000 MHz", "1 to 2 GHz", "above 2 GHz")
CLOSEST_TO_THE_SUN = np.radians(0.5)


def _groups(labels: NDArray[np.str_] | None) -> Groups:
    return {} if labels is None else {str(label): labels == label for label in np.unique(labels) if label}


def arrays(pulsar: Pulsar) -> Groups:
    """Those that were joined."""
    return _groups(pulsar.flag(ARRAY_FLAG))


def telescopes(pulsar: Pulsar) -> Groups:
    return _groups(getattr(pulsar, "telescope", None))


def backends(pulsar: Pulsar) -> Groups:
    """Those of the noise model, and those of the flag -be, which span several receivers."""
    return _groups(pulsar.flag("be")) | _groups(pulsar.backend_flags)


def bands(pulsar: Pulsar) -> Groups:
    names = np.array(BANDS)[np.digitize(pulsar.freqs, BAND_EDGES_MHZ)]
    return _groups(np.where(pulsar.freqs > 0, names, ""))


def named(kind: str, groups: Groups) -> Groups:
    """Such as `the backend GUPPI`."""
    return {f"the {kind} {name}": rows for name, rows in groups.items()}


def instruments(pulsar: Pulsar) -> Groups:
    of_telescopes = named("array", arrays(pulsar)) | named("telescope", telescopes(pulsar))
    return of_telescopes | named("backend", backends(pulsar))


def shared_instruments(pulsars: Sequence[Pulsar]) -> list[str]:
    """Those that time several pulsars. The faults of one that has all the TOAs are the array's own rivals."""
    timed, toas = Counter[str](), Counter[str]()
    for pulsar in pulsars:
        for name, rows in instruments(pulsar).items():
            timed[name] += 1
            toas[name] += int(rows.sum())
    total = sum(len(pulsar.toas) for pulsar in pulsars)
    return sorted(name for name in timed if timed[name] > 1 and toas[name] < total)


def solar_wind(pulsar: Pulsar) -> Array:
    """Each TOA's delay from a spherical wind (Edwards, Hobbs & Manchester 2006), up to one factor.

    It is 0 for a pulsar whose radio frequencies cannot tell that delay from any other.
    """
    if not has_bandwidth(pulsar):
        return np.zeros(len(pulsar.toas))
    cosines = np.clip(sun_directions(pulsar.toas / DAY) @ pulsar.pos, -1, 1)
    from_opposition = np.minimum(np.arccos(-cosines), np.pi - CLOSEST_TO_THE_SUN)
    return (REFERENCE_MHZ / pulsar.freqs) ** 2 / np.sinc(from_opposition / np.pi)
