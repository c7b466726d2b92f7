"""A pulsar's own red, DM and chromatic processes, and its exponential dips."""

import re
from dataclasses import dataclass

import numpy as np
from scipy.constants import day

from agnostic_pta.data.enterprise_parts import gp_bases
from agnostic_pta.data.pulsar import Pulsar
from agnostic_pta.model.array import Process
from agnostic_pta.model.physics import Array
from agnostic_pta.noise.values import NoiseValues
from agnostic_pta.noise.white import LOG10_SECONDS_RANGE
from agnostic_pta.settings.model import MAX_FREQUENCIES
from agnostic_pta.settings.noise import ProcessSettings
from agnostic_pta.support.errors import InputError

REFERENCE_MHZ = 1400.0
RADIO_RANGE_MHZ = (10.0, 1e6)
# For each kind: the name of its parameters, and the dictionary's key for its number of frequencies.
KINDS = {
    "red": ("red_noise", "red_components"),
    "dm": ("dm_gp", "dm_gp_components"),
    "chromatic": ("chrom_gp", "chrom_components"),
}
_DIP = re.compile(r"(expd-(?P<index>\d+(\.\d+)?)(_.*)?|dmexp(_\d+)?)_log10_Amp")


@dataclass(frozen=True)
class OwnProcess:
    kind: str
    process: Process
    settings: ProcessSettings
    fixed_at: dict[str, float] | None
    """None if it is sampled."""

    @property
    def term(self) -> str:
        return f"{self.kind} {self.settings.mode} ({self.process.n_frequencies})"

    @property
    def is_on_common_grid(self) -> bool:
        settings = self.settings
        return (settings.index, settings.span, settings.normalisation) == (0, "array", "enterprise")

    @property
    def superseded_keys(self) -> list[str]:
        names = self.settings.stored_as if self.fixed_at is None else ()
        return [f"{name}_{parameter}" for name in names or () for parameter in ("log10_A", "gamma")]

    def basis(self, pulsar: Pulsar, start: float) -> Array:
        temponest = self.settings.normalisation == "temponest"
        make = (
            gp_bases.createfourierdesignmatrix_dm_tn
            if temponest
            else gp_bases.createfourierdesignmatrix_chromatic
        )
        radio = pulsar.freqs if self.settings.index else np.full(len(pulsar.toas), REFERENCE_MHZ)
        return make(pulsar.toas - start, radio, modes=self.process.frequencies, idx=self.settings.index)[0]


def own_process(
    kind: str, settings: ProcessSettings, pulsar: Pulsar, values: NoiseValues, span: float, notes: list[str]
) -> OwnProcess | None:
    """The process of this kind, if the pulsar has one. `settings` has its defaults filled in."""
    assert settings.stored_as is not None and settings.log10_A_prior
    if settings.mode == "absent" or not (count := _count(kind, settings, pulsar.name, values)):
        return None
    process = Process(
        name=f"{pulsar.name}_{KINDS[kind][0]}",
        first_column=0,
        n_frequencies=count,
        span=span if settings.span == "array" else pulsar.span,
        log10_A_prior=settings.log10_A_prior,
        gamma_prior=settings.gamma_prior,
    )
    fixed_at = None
    if settings.mode == "fixed":
        stored = [
            name for name in settings.stored_as if {f"{name}_log10_A", f"{name}_gamma"} & {*values.names()}
        ]
        if not stored:
            notes.append(f"{kind} noise is to be fixed but has no stored values, so it is left out")
            return None
        amplitude, gamma = f"{stored[0]}_log10_A", f"{stored[0]}_gamma"
        _require(values, amplitude, gamma)
        sign_hint = ". A negative γ is a timing package's sign convention: correct it, or sample the process"
        fixed_at = {
            f"{process.name}_log10_A": values.number(amplitude, -100, -5),
            f"{process.name}_gamma": values.number(gamma, 0, 15, sign_hint),
        }
    if settings.index:
        _check_radio_frequencies(pulsar, f"{kind} noise")
    return OwnProcess(kind, process, settings, fixed_at)


def _count(kind: str, settings: ProcessSettings, name: str, values: NoiseValues) -> int:
    count = (settings.pulsar_frequencies or {}).get(name, settings.frequencies)
    if isinstance(count, int):
        return count
    key = KINDS[kind][1]
    if key not in values:
        raise InputError(
            f"{values.label}: the noise dictionary has no {name}_{key}, the number of frequencies of its "
            f"{kind} noise. Add it (null for none), or set {kind}.frequencies in the noise settings"
        )
    if values.is_null(key):
        return 0
    stored = values.number(key, 0, MAX_FREQUENCIES)
    if not stored.is_integer():
        raise InputError(f"{values.label}: {values.written(key)} is {stored}, not a whole number")
    return int(stored)


def dip_delays(pulsar: Pulsar, values: NoiseValues) -> list[Array]:
    """-A exp(-(t - t0)/τ) (1400 MHz/ν)^index from t0 on, in s, for each dip. t0 and τ are stored in days."""
    delays = []
    for match in filter(None, map(_DIP.fullmatch, values.names())):
        dip = match[1]
        _require(values, f"{dip}_t0", f"{dip}_log10_tau")
        _check_radio_frequencies(pulsar, "an exponential dip")
        amplitude = 10 ** values.number(match[0], *LOG10_SECONDS_RANGE)
        decay_days = 10 ** values.number(f"{dip}_log10_tau", -3, 6)
        days_since = pulsar.toas / day - values.number(f"{dip}_t0", 0, 1e5, " (MJD)")
        index = values.number(f"{dip}_idx", -10, 10) if f"{dip}_idx" in values else float(match["index"] or 2)
        if index > 10:
            raise InputError(f"{values.label}: {values.written(match[0])} has a chromatic index above 10")
        sign = np.sign(values.number(f"{dip}_sign_param", -1, 1)) if f"{dip}_sign_param" in values else -1
        shape = np.where(days_since >= 0, np.exp(-np.abs(days_since) / decay_days), 0)
        delays.append(sign * amplitude * shape * (REFERENCE_MHZ / pulsar.freqs) ** index)
    return delays


def _require(values: NoiseValues, *keys: str) -> None:
    for key in keys:
        if key not in values:
            raise InputError(f"{values.label}: the noise dictionary lacks {key}")


def _check_radio_frequencies(pulsar: Pulsar, purpose: str) -> None:
    lowest, highest = RADIO_RANGE_MHZ
    # Timing packages mark a TOA with no dispersion by an infinite frequency.
    bad = ~((pulsar.freqs >= lowest) & ((pulsar.freqs <= highest) | np.isinf(pulsar.freqs)))
    if bad.any():
        raise InputError(
            f"{pulsar.label}: {purpose} needs radio frequencies from {lowest:g} to {highest:g} MHz, "
            f"but freqs holds {pulsar.freqs[bad][0]:g}"
        )
