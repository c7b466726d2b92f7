"""A par file's white noise, as a noise dictionary."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from agnostic_pta.core.physics import Array
from agnostic_pta.data.notes import aside
from agnostic_pta.data.par import Selection
from agnostic_pta.data.pulsar import ECORR_FLAG, GROUP_FLAG
from agnostic_pta.data.timing_data import Mask, TimingData
from agnostic_pta.data.vocabulary import WHITE_NOISE
from agnostic_pta.data.wideband import dm_groups
from agnostic_pta.support.errors import InputError

# No EQUAD or ECORR is 4 µs below zero, while -4 as a logarithm is already 100 µs.
LOGARITHM_BELOW = -4.0


@dataclass
class ParNoise:
    errors: Array
    """The TOAs' errors with EFAC and EQUAD, in s."""
    values: dict[str, float] = field(default_factory=dict)
    """Keys lack the pulsar's name."""
    flags: dict[str, NDArray[np.str_]] = field(default_factory=dict)
    """The TOAs of the values that are not a backend's."""
    notes: list[str] = field(default_factory=list)


def par_noise(data: TimingData) -> ParNoise:
    """Where lines choose the same TOA, as in tempo2 EFACs multiply and variances add."""
    stated = np.array([toa.error_us for toa in data.tim.toas]) * 1e-6
    noise = ParNoise(stated, _wideband_values(data))
    chosen = [(line, mask) for line in _white_lines(data) if (mask := data.chosen(line)).any()]
    if not chosen:
        return noise
    efac, t2, tn = np.ones(len(stated)), np.zeros(len(stated)), np.zeros(len(stated))
    ecorrs: dict[str, float] = defaultdict(float)
    for line, mask in chosen:
        term = WHITE_NOISE[line.key]
        if term == "efac":
            efac[mask] *= line.value
        elif term == "ecorr":
            ecorrs[_ecorr_name(line, mask, data, noise)] += _seconds(line, noise.notes) ** 2
        else:
            (t2 if term == "t2equad" else tn)[mask] += _seconds(line, noise.notes) ** 2
    noise.errors = np.sqrt(efac**2 * (stated**2 + t2) + tn)

    rows = list(zip(data.backends.tolist(), efac.tolist(), t2.tolist(), tn.tolist(), strict=True))
    names = {row: row[0] for row in sorted(set(rows))}
    if len(names) > len(set(names.values())) or ("" in names.values() and len(names) > 1):
        names = {row: f"{row[0]}#{number}" for number, row in enumerate(names, 1)}
        noise.flags[GROUP_FLAG] = np.array([names[row] for row in rows])
    for (_, factor, t2_variance, tn_variance), name in names.items():
        noise.values[_key(name, "efac")] = factor
        if t2_variance and factor:
            noise.values[_key(name, "log10_t2equad")] = math.log10(t2_variance + tn_variance / factor**2) / 2
        elif tn_variance:
            noise.values[_key(name, "log10_tnequad")] = math.log10(tn_variance) / 2
    noise.values |= {_key(name, "log10_ecorr"): math.log10(x) / 2 for name, x in ecorrs.items() if x}
    return noise


def _white_lines(data: TimingData) -> list[Selection]:
    """PINT turns a TNEQ into an EQUAD, which EFAC scales, unless it has one for the same TOAs."""
    lines = data.par.white_noise
    if data.par.author != "pint":
        return lines
    equads = {line.chooser for line in lines if WHITE_NOISE[line.key] == "t2equad"}
    return [
        replace(line, key="EQUAD", value=_seconds(line, []) * 1e6) if line.key == "TNEQ" else line
        for line in lines
        if line.key != "TNEQ" or line.chooser not in equads
    ]


def _wideband_values(data: TimingData) -> dict[str, float]:
    """DMEFAC and DMEQUAD by backend, and DMJUMP by receiver, as enterprise names them."""
    values: dict[str, float] = {}
    for line in data.par.wideband if "pp_dm" in data.flags else ():
        is_jump, mask = line.key == "DMJUMP", data.chosen(line)
        groups = dm_groups(data.backends, data.flags.get("fe") if is_jump else None)
        for group in np.unique(groups[mask]):
            if not mask[groups == group].all():
                raise InputError(
                    f"{line.where}: {line} chooses only some TOAs of {group}. A DMJUMP must go by -fe, "
                    "and a DMEFAC or DMEQUAD by backend"
                )
            key = f"{group}_{line.key.lower()}"
            if line.key == "DMEFAC":
                values[key] = values.get(key, 1) * line.value
            elif is_jump:
                values[key] = values.get(key, 0) + line.value
            elif line.value:
                key = f"{group}_log10_dmequad"
                values[key] = math.log10(math.hypot(10 ** values.get(key, -math.inf), line.value))
    return values


def _key(group: str, term: str) -> str:
    return f"{group}_{term}" if group else term


def _seconds(line: Selection, notes: list[str]) -> float:
    if WHITE_NOISE[line.key] == "tnequad":
        return 10 ** min(line.value, 0)  # too large a value is refused with the other noise values
    if line.value > LOGARITHM_BELOW:
        return abs(line.value) * 1e-6
    notes.append(
        aside(
            f"{line} is {line.value:.4g}, which was read as log10 of seconds: {10**line.value * 1e9:.3g} ns"
        )
    )
    return 10**line.value


def _ecorr_name(line: Selection, mask: Mask, data: TimingData, noise: ParNoise) -> str:
    backend = str(data.backends[mask][0])
    if backend and np.array_equal(mask, data.backends == backend):
        return backend
    name = "=".join(line.chooser).lstrip("-")
    noise.flags[ECORR_FLAG + name] = np.where(mask, "1", "")
    return name
