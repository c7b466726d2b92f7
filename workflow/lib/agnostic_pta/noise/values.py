"""One pulsar's entries of a noise dictionary, with a record of which were used."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

from agnostic_pta.support.errors import InputError

# Older spellings, from PAL2's noise files and from enterprise before 3.3.
_RESPELLINGS = [
    (r"efac-(.+)", r"\1_efac"),
    (r"equad-(.+)", r"\1_log10_equad"),
    (r"(?:jitter_q|ecorr)-(.+)", r"\1_log10_ecorr"),
    (r"jitter_q", r"log10_ecorr"),
    (r"(?:basis_ecorr_)(.+_log10_ecorr)", r"\1"),
    (r"(.+_)?(equad|ecorr)(?<!log10_equad)(?<!log10_ecorr)", r"\1log10_\2"),
    (r"RN-Amplitude", r"red_noise_log10_A"),
    (r"RN-spectral-index", r"red_noise_gamma"),
    (r"rn_spec_ind", r"rn_gamma"),
    (r"(log10_A|gamma)", r"red_noise_\1"),
]


class NoiseValues:
    """Keys are looked up without the pulsar's name and in today's spelling, and reported as written."""

    def __init__(self, entries: Mapping[str, Any], name: str, label: str) -> None:
        self.label = label
        self._entries = entries
        self._used: set[str] = set()
        self._written: dict[str, str] = {}
        for written in entries:
            key = _respell(str(written).removeprefix(f"{name}_"))
            if key in self._written:
                raise InputError(f"{label}: {written} and {self._written[key]} are the same noise value")
            self._written[key] = written

    def __contains__(self, key: str) -> bool:
        return key in self._written

    def names(self) -> list[str]:
        return list(self._written)

    def unused(self) -> list[str]:
        return [str(written) for key, written in self._written.items() if key not in self._used]

    def written(self, key: str) -> str:
        return self._written[key]

    def is_null(self, key: str) -> bool:
        """Whether the key is there and says that there is no such term."""
        null = key in self and self._entries[self._written[key]] is None
        if null:
            self._used.add(key)
        return null

    def is_zero_amplitude(self, key: str) -> bool:
        """Whether a logarithm is minus infinity, which says that there is no such term."""
        zero = str(self._entries[self._written[key]]).lower() in ("-inf", "-infinity")
        if zero:
            self._used.add(key)
        return zero

    def number(self, key: str, lowest: float, highest: float, hint: str = "") -> float:
        """The value of a key that is there, which must lie within the bounds."""
        self._used.add(key)
        value = self._entries[self._written[key]]
        try:
            number = (
                float(value) if isinstance(value, Real | str) and not isinstance(value, bool) else math.nan
            )
        except (ValueError, OverflowError):
            number = math.nan
        if not lowest <= number <= highest:
            raise InputError(
                f"{self.label}: {self._written[key]} is {value!r:.40}, "
                f"not a number from {lowest:g} to {highest:g}{hint}"
            )
        return number


def _respell(key: str) -> str:
    for old, new in _RESPELLINGS:
        if match := re.fullmatch(old, key):
            return match.expand(new)
    return key
