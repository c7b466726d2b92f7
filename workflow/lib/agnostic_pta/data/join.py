"""Several arrays as one: which of their pulsars are the same, and what must not be mixed unawares."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from agnostic_pta.data.faults import refuse
from agnostic_pta.data.identity import SAME_NEIGHBOURHOOD, why_the_same
from agnostic_pta.data.notes import aside
from agnostic_pta.data.parts import Parts, whole_of
from agnostic_pta.data.pulsar import JOINED, PARTS, Pulsar
from agnostic_pta.support.errors import InputError

Arrays = Mapping[str, Sequence[Pulsar]]

SAME_TOA_SECONDS, SAME_OBSERVATION_SECONDS = 1.0, 900.0
SAME_TOA_FREQUENCY, SAME_BAND = 1e-3, 0.2
"""In ln ν."""
FEWEST_REPEATS = 5
SAME_NOISE = 0.2
"""From one TOA to the next, the difference of two independent series changes by 1.35 errors in the median."""
REFERENCES = {"ephemeris": "ephemerides", "clock": "clocks"}


def _is_the_same(one: Pulsar, other: Pulsar) -> bool:
    if one.name != other.name:
        return bool(why_the_same(one, other)) or np.array_equal(one.pos, other.pos)
    if np.linalg.norm(one.pos - other.pos) > SAME_NEIGHBOURHOOD:
        raise InputError(f"{other.label}: has the name of {one.label}, but another position")
    return True


def _matched(arrays: Arrays) -> list[dict[str, Pulsar]]:
    """The parts of each pulsar."""
    found: list[dict[str, Pulsar]] = []
    for array, pulsars in arrays.items():
        for pulsar in pulsars:
            if PARTS in pulsar.metadata:
                raise InputError(f"{pulsar.label}: is of joined arrays already. Join all of them at once")
            others = (parts for parts in found if array not in parts)
            same = [parts for parts in others if any(_is_the_same(one, pulsar) for one in parts.values())]
            if same:
                same[0][array] = pulsar
            else:
                found.append({array: pulsar})
    return found


def _coinciding(one: Pulsar, other: Pulsar, seconds: float, ln_frequency: float) -> pd.DataFrame:
    """A row for each TOA of `one` that `other` has as well, at one telescope and within these steps."""

    def table(pulsar: Pulsar) -> pd.DataFrame:
        radio = np.nan_to_num(pulsar.freqs, nan=1.0, posinf=1.0)
        channel = np.round(np.log(np.maximum(radio, 1)) / ln_frequency).astype(int)
        columns = {"toa": pulsar.toas, "channel": channel, "error": pulsar.toaerrs, "delay": pulsar.residuals}
        return pd.DataFrame(columns | {"telescope": getattr(pulsar, "telescope", "")}).sort_values("toa")

    pairs = pd.merge_asof(
        table(one), table(other), on="toa", by="channel", tolerance=seconds, direction="nearest"
    ).dropna()
    is_unknown = (pairs["telescope_x"] == "") | (pairs["telescope_y"] == "")
    return pairs[is_unknown | (pairs["telescope_x"] == pairs["telescope_y"])]


def _repeats(one: Pulsar, other: Pulsar) -> int:
    """How many TOAs they have in common, with the same noise in them. Timing models differ only slowly."""
    pairs = _coinciding(one, other, SAME_TOA_SECONDS, SAME_TOA_FREQUENCY).sort_values(["channel", "toa"])
    if len(pairs) < FEWEST_REPEATS:
        return 0
    changes = (pairs["delay_x"] - pairs["delay_y"]).diff().abs() / pairs["error_x"]
    return len(pairs) if changes.median() < SAME_NOISE else 0


def _refuse_repeats(matched: Sequence[Parts]) -> None:
    refuse(
        [
            f"{other.label}: {count} of its TOAs in {second} are in {first} too, and would count twice. "
            "Cut them from one array, or exclude the pulsar there"
            for parts in matched
            for (first, one), (second, other) in combinations(parts.items(), 2)
            if (count := _repeats(one, other))
        ]
    )


def _shared_observations(parts: Parts) -> Iterator[str]:
    for (first, one), (second, other) in combinations(parts.items(), 2):
        pairs = _coinciding(one, other, SAME_OBSERVATION_SECONDS, SAME_BAND)
        if (pairs["telescope_x"] != "").sum() >= FEWEST_REPEATS:
            yield (
                f"{first} and {second} time it at one telescope, at the same moments and in the same band. "
                "They count as INDEPENDENT, so cut any observation that both have"
            )


def _references(arrays: Arrays) -> Iterator[str]:
    """On the ephemerides and the time scales that the arrays were read with."""
    for key, plural in REFERENCES.items():
        used = {
            array: {pulsar.metadata.get("reading", {}).get(key) for pulsar in pulsars} - {None}
            for array, pulsars in arrays.items()
        }
        # DE440s is DE440 over a shorter span.
        if len({name.upper().removesuffix("S") for names in used.values() for name in names}) > 1:
            each = (f"{' and '.join(sorted(names))} in {array}" for array, names in used.items() if names)
            yield f"they have different {plural} ({'; '.join(each)}), which can pass for a signal"
        if unknown := [array for array, names in used.items() if not names]:
            yield aside(f"the {key} of {' and '.join(unknown)} is not known, so it was not compared")


def join_arrays(arrays: Arrays) -> list[Pulsar]:
    """One pulsar for each that any of the arrays has, in order of name."""
    matched = _matched(arrays)
    _refuse_repeats(matched)
    pulsars = [replace(whole_of(parts), notes=tuple(_shared_observations(parts))) for parts in matched]
    pulsars.sort(key=lambda pulsar: pulsar.name)
    general = (JOINED + note for note in _references(arrays))
    return [replace(pulsars[0], notes=(*pulsars[0].notes, *general)), *pulsars[1:]]
