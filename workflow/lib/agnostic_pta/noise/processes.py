"""The red, DM and chromatic processes and the dips that the settings describe."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from agnostic_pta.core.array import Process
from agnostic_pta.core.physics import DAY, Array
from agnostic_pta.data.pulsar import ARRAY_FLAG, Pulsar
from agnostic_pta.noise.values import NoiseValues
from agnostic_pta.noise.white import LOG10_SECONDS_RANGE
from agnostic_pta.settings.model import MAX_FREQUENCIES
from agnostic_pta.settings.noise import ProcessSettings
from agnostic_pta.support.errors import InputError

REFERENCE_MHZ = 1400.0
RADIO_RANGE_MHZ = (10.0, 1e6)
LEAST_BANDWIDTH = 0.1
"""In ln ν."""
# For each kind: the name of its parameters, and the dictionary's key for its number of frequencies.
KINDS = {
    "red": ("red_noise", "red_components"),
    "dm": ("dm_gp", "dm_gp_components"),
    "chromatic": ("chrom_gp", "chrom_components"),
}
GAMMA_LIMITS = (
    0,
    15,
    ". A negative γ is a timing package's sign convention: correct it, or sample the process",
)
_DIP = re.compile(r"(expd-(?P<index>\d+(\.\d+)?)(_.*)?|dmexp(_\d+)?)_log10_Amp")


@dataclass(frozen=True)
class OwnProcess:
    """A power law of one pulsar, on enterprise's Fourier basis."""

    kind: str
    process: Process
    index: float = 0
    is_temponest: bool = False
    array: str | None = None
    """Among joined arrays, the one whose TOAs alone have it."""

    def shares_grid(self, common: Process) -> bool:
        return (self.index, self.process.span, self.is_temponest, self.array) == (0, common.span, False, None)

    def basis(self, pulsar: Pulsar, start: float) -> Array:
        has_it = np.full(len(pulsar.toas), not self.array or pulsar.flag(ARRAY_FLAG) == self.array)
        radio = np.where(has_it & bool(self.index), pulsar.freqs, REFERENCE_MHZ)
        return self._design(pulsar.toas - start, radio)[0] * has_it[:, None]

    def signal(self, log10_A: float, gamma: float) -> Any:
        """As enterprise's signal, fixed at these values."""
        from agnostic_pta.data.enterprise_parts import gp_bases, gp_signals, utils

        achromatic = gp_bases.createfourierdesignmatrix_red(modes=self.process.frequencies)
        basis = self._design() if self.index or self.is_temponest else achromatic
        name = f"{self.kind} fixed ({self.process.n_frequencies})"
        return gp_signals.BasisGP(utils.powerlaw(log10_A=log10_A, gamma=gamma), basis, name=name)

    def _design(self, *toas_and_radio: Array) -> Any:
        from agnostic_pta.data.enterprise_parts import gp_bases

        make = (
            gp_bases.createfourierdesignmatrix_dm_tn
            if self.is_temponest
            else gp_bases.createfourierdesignmatrix_chromatic
        )
        return make(*toas_and_radio, modes=self.process.frequencies, idx=self.index)


def stored_keys(settings: ProcessSettings) -> list[str]:
    return [f"{name}_{parameter}" for name in settings.stored_as or () for parameter in ("log10_A", "gamma")]


def own_process(
    kind: str, settings: ProcessSettings, pulsar: Pulsar, values: NoiseValues, array_span: float
) -> OwnProcess | None:
    """The process of this kind, if the pulsar has one. `settings` has its defaults filled in."""
    assert settings.log10_A_prior and settings.index is not None
    span = array_span if settings.span == "array" else pulsar.span
    if settings.mode == "absent" or not (count := _count(kind, settings, pulsar.name, values, span)):
        return None
    if settings.index:
        check_radio_frequencies(pulsar, f"{kind} noise")
    name = f"{pulsar.name}_{KINDS[kind][0]}"
    process = Process(name, 0, count, span, settings.log10_A_prior, settings.gamma_prior)
    # TempoNest's red and chromatic amplitudes are enterprise's: only that of DM noise differs.
    return OwnProcess(kind, process, settings.index, kind == "dm" and settings.normalisation == "temponest")


def stored_spectrum(settings: ProcessSettings, values: NoiseValues) -> tuple[float, float] | None:
    """log10 A and γ, if the dictionary has them."""
    for name in settings.stored_as or ():
        amplitude, gamma = f"{name}_log10_A", f"{name}_gamma"
        if amplitude in values or gamma in values:
            _require(values, amplitude, gamma)
            return values.number(amplitude, -100, -5), values.number(gamma, *GAMMA_LIMITS)
    return None


def _count(kind: str, settings: ProcessSettings, name: str, values: NoiseValues, span: float) -> int:
    count = (settings.pulsar_frequencies or {}).get(name, settings.frequencies)
    if isinstance(count, int):
        return count
    if count and count != "stored":
        return _up_to_period(kind, count, span, values.label)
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


def _up_to_period(kind: str, period: str, span: float, label: str) -> int:
    count = max(1, int(span / DAY / float(period.removesuffix("d"))))
    if count > MAX_FREQUENCIES:
        raise InputError(f"{label}: {kind}.frequencies: {period} gives {count}, above {MAX_FREQUENCIES}")
    return count


def dips(pulsar: Pulsar, values: NoiseValues) -> list[Any]:
    """A signal for each: -A exp(-(t - t0)/τ) (1400 MHz/ν)^index from t0 on. t0 and τ are stored in days."""
    signals = []
    for match in filter(None, map(_DIP.fullmatch, values.names())):
        from agnostic_pta.data.enterprise_parts import deterministic_signals  # isort: skip
        from enterprise_extensions.chromatic import chrom_exp_decay

        if values.is_used(match[0]):
            continue  # the enterprise model has it
        dip = match[1]
        _require(values, f"{dip}_t0", f"{dip}_log10_tau")
        check_radio_frequencies(pulsar, "an exponential dip")
        index = values.number(f"{dip}_idx", -10, 10) if f"{dip}_idx" in values else float(match["index"] or 2)
        if index > 10:
            raise InputError(f"{values.label}: {values.written(match[0])} has a chromatic index above 10")
        delay = chrom_exp_decay(
            log10_Amp=values.number(match[0], *LOG10_SECONDS_RANGE),
            log10_tau=values.number(f"{dip}_log10_tau", -3, 6),
            t0=values.number(f"{dip}_t0", 0, 1e5, " (MJD)"),
            sign_param=values.number(f"{dip}_sign_param", -1, 1) if f"{dip}_sign_param" in values else -1,
            idx=index,
        )
        signals.append(deterministic_signals.Deterministic(delay, name="dips"))
    return signals


def _require(values: NoiseValues, *keys: str) -> None:
    for key in keys:
        if key not in values:
            raise InputError(f"{values.label}: the noise dictionary lacks {key}")


def has_bandwidth(pulsar: Pulsar) -> bool:
    """Whether its radio frequencies can tell a chromatic delay from any other."""
    finite = pulsar.freqs[np.isfinite(pulsar.freqs)]
    return bool(len(finite) and pulsar.freqs.min() > 0 and np.ptp(np.log(finite)) > LEAST_BANDWIDTH)


def check_radio_frequencies(pulsar: Pulsar, purpose: str) -> None:
    lowest, highest = RADIO_RANGE_MHZ
    # Timing packages mark a TOA with no dispersion by an infinite frequency.
    bad = ~((pulsar.freqs >= lowest) & ((pulsar.freqs <= highest) | np.isinf(pulsar.freqs)))
    if bad.any():
        raise InputError(
            f"{pulsar.label}: {purpose} needs radio frequencies from {lowest:g} to {highest:g} MHz, "
            f"but freqs holds {pulsar.freqs[bad][0]:g}"
        )
