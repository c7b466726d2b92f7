"""Setting a par file against its TOAs: what one of them makes idle or doubtful in the other."""

import re

import numpy as np

from agnostic_pta.data.faults import refuse
from agnostic_pta.data.par import Par
from agnostic_pta.data.readers import TRY_TEMPO2
from agnostic_pta.data.tim import Tim, Toa
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError

APPLIED_FLAGS = ("addsat", "radd", "pnadd", "to", "padd", "phase", "pn")
"""We apply these ourselves, before either reader starts."""
_TEMPO2S_FLAGS = ("dm", "dmo", "addsat", "radd", "pnadd")  # PINT ignores them
_ROUNDING_DAYS = 1e-6  # START and FINISH are the first and last TOAs, written with fewer digits


def reconcile(par: Par, tim: Tim, timing: TimingSettings) -> None:
    """Changes both in place."""
    _check_doubtful_toas(par, tim, timing)
    if par.author == "pint":  # to which START and FINISH are bookkeeping
        for key in ("START", "FINISH"):
            par.parameters.pop(key, None)
        last = {str(jump): jump for jump in par.jumps}
        repeated = [jump for jump in par.jumps if last[str(jump)] is not jump]
        refuse(
            [f"{jump.where}: {jump} comes again, and PINT would misread that. Keep one" for jump in repeated]
        )
    _keep_fitted_span(par, tim)
    _drop_idle_dmx(par, tim.toas)
    _remark_on_unseen_flags(par, tim)
    refuse([] if tim.toas else [f"{par.label}: no TOA lies between its START and FINISH"])


def _check_doubtful_toas(par: Par, tim: Tim, timing: TimingSettings) -> None:
    """Refuse those that the par file's package would not read as their writer may have meant them."""
    is_guess = not par.author and timing.reader == "auto"
    if is_guess and 0 < len(tim.names_with_c) < tim.lines["toas"] + tim.lines["skipped"]:
        raise InputError(
            f"{tim.names_with_c[0]}: a line that starts with C is a comment to tempo2 and a TOA to PINT, and "
            f"{par.path.name} does not show which is meant. Set timing.reader, or put a space after the C"
        )
    for flag in _TEMPO2S_FLAGS if par.dialect == "pint" else ():
        toa = next((toa for toa in tim.toas if toa.total(flag)), None)
        if toa and par.author == "pint" and flag != "dm":
            raise InputError(
                f"{toa.where}: the flag -{flag} moves a TOA in tempo2 and not in PINT, for which "
                f"{par.path.name} is written. Remove the flag, or give tempo2's par file"
            )
        if toa and par.author != "pint" and flag not in APPLIED_FLAGS:
            raise InputError(f"{toa.where}: PINT has no equivalent of tempo2's flag -{flag}; {TRY_TEMPO2}")


def _remark_on_unseen_flags(par: Par, tim: Tim) -> None:
    if par.dialect == "pint":
        return
    used = {"addsat", "to", "padd", "radd", *(jump.chooser[0][1:] for jump in par.jumps)}
    for toa in tim.toas:
        if any(name in used and value and (name, value) not in toa.timing_flags for name, value in toa.flags):
            tim.remark(
                "as in tempo2, a flag that follows one without a value does NOT move its TOA", toa.where
            )
        if toa.total("phase") % 1:
            tim.remark("as in tempo2, PINT's flag -phase does NOT move its TOA", toa.where)


def _keep_fitted_span(par: Par, tim: Tim) -> None:
    """START and FINISH choose TOAs only if their fit flag is set."""
    for key, sign in [("START", 1), ("FINISH", -1)]:
        if (limit := par.parameters.pop(key, None)) and limit.fitted:
            kept = [toa for toa in tim.toas if sign * (toa.mjd - limit.number) > -_ROUNDING_DAYS]
            if lost := len(tim.toas) - len(kept):
                par.notes.append(f"{lost} TOAs beyond the par file's {key} are left out, as its flag asks")
                tim.lines.update(toas=-lost, skipped=lost)
                tim.toas = kept


def _drop_idle_dmx(par: Par, toas: list[Toa]) -> None:
    """Keep the ranges that have a value and TOAs, numbered from 1 without gaps."""
    ranges: dict[int, dict] = {}
    for key in list(par.parameters):
        if match := re.fullmatch(r"(DMX(?:R1|R2)?)_(\d+)", key):
            ranges.setdefault(int(match[2]), {})[match[1]] = par.parameters.pop(key)
    dates = np.array([float(toa.mjd) for toa in toas])
    valued = [parts for _, parts in sorted(ranges.items()) if "DMX" in parts]
    refuse([f"{parts['DMX'].where}: this DMX lacks its DMXR1 or DMXR2" for parts in valued if len(parts) < 3])
    used = [
        p for p in valued if np.any((float(p["DMXR1"].value) <= dates) & (dates <= float(p["DMXR2"].value)))
    ]
    for number, parts in enumerate(used, 1):
        par.parameters |= {f"{prefix}_{number:04d}": parameter for prefix, parameter in parts.items()}
