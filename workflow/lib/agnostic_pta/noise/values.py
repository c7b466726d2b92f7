"""One pulsar's entries of a noise dictionary, with a record of which were used."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, Self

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
        self.label, self.entries, self._name = label, entries, name
        self._used: set[str] = set()
        self._written: dict[str, str] = {}
        for written in entries:
            key = self.key(str(written))
            if key in self._written:
                raise InputError(f"{label}: {written} and {self._written[key]} are the same noise value")
            self._written[key] = written

    def __contains__(self, key: str) -> bool:
        return key in self._written

    def key(self, parameter: str) -> str:
        """What a parameter of this full name is looked up as."""
        return _respell(parameter.removeprefix(f"{self._name}_"))

    def changed(self, entries: Mapping[str, Any], without: Iterable[str] = ()) -> Self:
        """A copy with these entries, however they were spelt before, and with none used yet."""
        dropped = {*without, *map(self.key, entries)}
        kept = {
            written: self.entries[written] for key, written in self._written.items() if key not in dropped
        }
        return type(self)(kept | dict(entries), self._name, self.label)

    def by_full_name(self) -> dict[str, Any]:
        """The entries, each with the pulsar's name in front."""
        own = {str(key).removeprefix(f"{self._name}_"): value for key, value in self.entries.items()}
        return {f"{self._name}_{key}": value for key, value in own.items() if key != self._name}

    def pass_over(self, *keys: str) -> None:
        """Count these as used: something else stands for them."""
        self._used.update(keys)

    def is_used(self, key: str) -> bool:
        return key in self._used

    def names(self) -> list[str]:
        return list(self._written)

    def unused(self) -> list[str]:
        return [str(written) for key, written in self._written.items() if key not in self._used]

    def written(self, key: str) -> str:
        return self._written[key]

    def is_null(self, key: str) -> bool:
        """Whether the key is there and says that there is no such term."""
        null = key in self and self.entries[self._written[key]] is None
        if null:
            self._used.add(key)
        return null

    def is_zero_amplitude(self, key: str) -> bool:
        """Whether a logarithm is minus infinity, which says that there is no such term."""
        zero = str(self.entries[self._written[key]]).lower() in ("-inf", "-infinity")
        if zero:
            self._used.add(key)
        return zero

    def number(self, key: str, lowest: float, highest: float, hint: str = "") -> float:
        """The value of a key that is there, which must lie within the bounds."""
        self._used.add(key)
        value = self.entries[self._written[key]]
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
