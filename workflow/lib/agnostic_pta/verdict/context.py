"""What else happened when an event or a glitch did: the things that an observer would suspect first."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from agnostic_pta.core.physics import DAY, Array
from agnostic_pta.data.pulsar import Pulsar

CARRIERS = 3
"""Only so many of an event's pulsars count, from the strongest."""
EDGE_SHARE = 0.04
"""Of a pulsar's span. So near its ends, red noise that the model cannot bend to looks like a burst."""
LONGEST_REACH = 60.0
"""In days. However long or ill dated a burst is, its middle must lie this near to a date."""
CONJUNCTION_DEGREES, CONJUNCTION_DAYS = 15.0, 60.0
"""The solar wind matters within the first of the Sun, and makes no burst longer than the second."""


def sun_directions(mjd: Array) -> Array:
    """Equatorial unit vectors, of J2000, good to a tenth of a degree."""
    days = mjd - 51544.5
    anomaly, obliquity = np.radians(357.528 + 0.9856003 * days), np.radians(23.439)
    longitude = np.radians(280.460 + 0.9856091 * days + 1.915 * np.sin(anomaly))
    sine = np.sin(longitude)
    return np.column_stack([np.cos(longitude), np.cos(obliquity) * sine, np.sin(obliquity) * sine])


def _inner_ends(days: Array, chosen: np.ndarray) -> list[tuple[str, float]]:
    """The dates at which these TOAs start and end, unless all the pulsar's do so too."""
    first, last = days[chosen].min(), days[chosen].max()
    return [("starts", first)] * bool(first > days.min() + 1) + [("ends", last)] * bool(last < days.max() - 1)


def _changes(pulsar: Pulsar) -> Iterator[tuple[str, float]]:
    """Each start and end of a backend or a JUMP, with its date. A JUMP's column is one value or 0."""
    days = pulsar.toas / DAY
    for backend in pulsar.backends:
        for verb, day in _inner_ends(days, pulsar.backend_flags == backend):
            yield f"the backend {backend or 'without a name'} {verb}", day
    for column in pulsar.Mmat.T:
        if (inside := column != 0).any() and np.ptp(column[inside]) <= 1e-6 * np.abs(column).max():
            yield from ((f"a JUMP {verb}", day) for verb, day in _inner_ends(days, inside))


def _coincidences(pulsar: Pulsar, mjd: float, error: float, duration: float) -> Iterator[str]:
    reach = min(2 * error + duration, LONGEST_REACH)
    first, last = pulsar.toas.min() / DAY, pulsar.toas.max() / DAY
    for end, day in (("start", first), ("end", last)):
        if abs(mjd - day) < max(reach, EDGE_SHARE * (last - first)):
            yield f"its data {end} at MJD {day:.0f}"
    near = sorted((abs(day - mjd), what, day) for what, day in _changes(pulsar) if abs(day - mjd) < reach)
    for is_jump in (False, True):
        yield from [f"{what} at MJD {day:.0f}" for _, what, day in near if ("JUMP" in what) == is_jump][:1]
    dates = mjd + np.arange(-np.ceil(reach), reach + 1)
    degrees = np.degrees(np.arccos(sun_directions(dates) @ pulsar.pos))
    if duration < CONJUNCTION_DAYS and degrees.min() < CONJUNCTION_DEGREES:
        yield f"it is {degrees.min():.0f}° from the Sun at MJD {dates[degrees.argmin()]:.0f}"


def context(found: Mapping[str, Any], pulsars: Sequence[Pulsar]) -> list[str]:
    """Lines for the record of an event or a glitch. A lasting signal has none."""
    if found["mjd"] is None:
        return []
    by_name = {pulsar.name: pulsar for pulsar in pulsars}
    when = found["mjd"], found["mjd_error"], found["duration_days"]
    names = found["pulsars"][:CARRIERS] if "pulsars" in found else [found["pulsar"]]
    return [f"{name}: {line}" for name in names for line in _coincidences(by_name[name], *when)]
