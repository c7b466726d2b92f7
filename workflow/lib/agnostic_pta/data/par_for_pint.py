"""The par file that PINT gets: its own whole, and tempo2's translated or refused."""

import math
import re
from dataclasses import replace
from decimal import Decimal

from agnostic_pta.data.faults import refuse
from agnostic_pta.data.par import Par, Parameter, is_tempo1_mode
from agnostic_pta.data.readers import TRY_TEMPO2
from agnostic_pta.data.text import is_number
from agnostic_pta.data.tim import DAY
from agnostic_pta.data.timing_data import TDB_OFFSET_DAYS, TimingData
from agnostic_pta.data.translation import (
    convert_kopeikin_angles,
    eccentricity_rate,
    idle_harmonics,
    is_on,
    set_model,
    shift_orbital_epochs,
    unknown_sites,
    untranslatable,
)
from agnostic_pta.data.vocabulary import ORBIT
from agnostic_pta.settings.noise import TimingSettings

# tempo2 assumes these and does not write them; PINT assumes otherwise.
TEMPO2_DEFAULTS = {"NE_SW": "4", "PLANET_SHAPIRO": "Y", "CORRECT_TROPOSPHERE": "Y", "CLK": "TT(TAI)"}
_SWITCHES = ("PLANET_SHAPIRO", "CORRECT_TROPOSPHERE")
# The mean is removed and pulses are counted from the first TOA, so the reference TOA has no effect.
_NOT_FOR_PINT = re.compile(
    r"EPHVER|TRES|NTOA|TRACK|TZR.*|DM_SERIES|FDJUMP_SCALE|DILATEFREQ|TIMEEPH|T2CMETHOD"
)
_LARGEST_SATJUMP = 5e-3  # s, in which a site moves by 8 ns
_CLOCKS = re.compile(r"TT\((TAI|BIPM\d*)\)", re.IGNORECASE)


def translate(data: TimingData, timing: TimingSettings) -> tuple[str, list[str]]:
    """The text, and notes on what it changes. What has no translation is refused."""
    par, notes = data.par, []
    values = {
        key: replace(value) for key, value in par.parameters.items() if not _NOT_FOR_PINT.fullmatch(key)
    }
    if timing.ephemeris:
        values.pop("EPHEM_FILE", None)
    if "BINARY" in values:
        _translate_orbit(values, par)
    if par.dialect == "tempo2":
        lacking = _from_tempo2(values, data)
        refuse([f"{at}: PINT has no equivalent of tempo2's {key}; {TRY_TEMPO2}" for at, key in lacking])
    elif par.author != "pint" and not _CLOCKS.fullmatch(clock := par.value("CLK", "TT(TAI)")):
        notes.append(f"PINT has no clock {clock}, so TT(TAI) was used IN ITS PLACE; tempo2 has it")
        values["CLK"] = Parameter("TT(TAI)")

    if par.value("T2CMETHOD").upper() == "TEMPO" and par.dialect == "tempo2":
        notes.append(
            "PINT IGNORED T2CMETHOD TEMPO, an older rotation of the Earth, which is worth about 10 ns"
        )
    if par.value("DM_SERIES").upper().startswith("P"):
        for key in filter(re.compile(r"DM\d+").fullmatch, values):
            values[key].value = str(values[key].number * math.factorial(int(key[2:])))
    if par.value("FDJUMP_SCALE").upper() == "LINEAR":
        values["FDJUMPLOG"] = Parameter("N")
    for key in values.keys() & _SWITCHES:
        values[key].value = "Y" if is_on(values[key].value, par.dialect) else "N"
    for key in ("POSEPOCH", "DMEPOCH") if "PEPOCH" in values else ():
        values.setdefault(key, values["PEPOCH"])
    if "NHARM" in values:
        values["NHARMS"] = Parameter(str(int(values.pop("NHARM").number)))
    _fill_series(values)
    return _text(values, data), notes


def _text(values: dict[str, Parameter], data: TimingData) -> str:
    # Without a flag, PINT would fit DMX_0001.
    lines = [
        f"{key} {v.value} {int(v.fitted) if v.fitted or is_number(v.value) else ''}"
        for key, v in values.items()
    ]
    lines += map(str, data.par.verbatim)
    for j, (jump, _) in enumerate(data.fd_jumps):
        order = jump.key.replace("JUMP", "")[2:]
        lines.append(
            f"{'FDJUMPDM' if order == 'DM' else f'FD{order}JUMP'} -fd{j} 1 {jump.value!r} {int(jump.fitted)}"
        )
    return "\n".join(lines) + "\n"


def _from_tempo2(values: dict[str, Parameter], data: TimingData) -> list[tuple[str, str]]:
    """Give `values` tempo2's defaults and units. Returns the place and key of what cannot be translated."""
    par = data.par
    values.pop("ECL", None)  # tempo2 keeps its own obliquity
    lacking = untranslatable(values, par) + unknown_sites(data)
    if par.value("BINARY").upper() == "DDK":  # which is not PINT's model of that name
        lacking.append((values["BINARY"].where, "BINARY DDK"))
    lacking += _unlike_in_t2(values, par) if par.value("BINARY").upper() == "T2" else []
    lacking += [
        (jump.where, "SATJUMP of more than a few ms, which leaves out the Earth's rotation")
        for jump, _ in data.clock_jumps
        if abs(jump.value) > _LARGEST_SATJUMP
    ]
    if is_tempo1_mode(par):
        lacking.append((par.parameters["EPHVER"].where, f"EPHVER {par.value('EPHVER')}"))
    if "CLK" in values and not _CLOCKS.fullmatch(values["CLK"].value):
        lacking.append((values["CLK"].where, f"CLK {values['CLK'].value}"))
    if "TRACK" in par.parameters and par.parameters["TRACK"].number not in (0, -2):
        lacking.append((par.parameters["TRACK"].where, f"TRACK {par.value('TRACK')}"))
    for key, default in TEMPO2_DEFAULTS.items():
        values.setdefault(key, Parameter(default))
    if "ELONG" in values:
        values["ECL"] = Parameter("IERS2003")
    for key in values.keys() & {"EPS1DOT", "EPS2DOT"}:
        values[key].value = str(eccentricity_rate(values[key], "tempo2").scaleb(12))
    shift_orbital_epochs(values, TDB_OFFSET_DAYS)
    return lacking


def _unlike_in_t2(values: dict[str, Parameter], par: Par) -> list[tuple[str, str]]:
    """T2 takes these otherwise than the model for which it stands."""
    keys = [key for key in par.parameters if key in values and re.fullmatch(r"EDOT|FB\d+", key)]
    keys += ["KIN"] if "KIN" in values and par.value("SINI") != "KIN" else []
    return [(values[key].where, f"{key} in the model T2") for key in keys]


def _fill_series(values: dict[str, Parameter]) -> None:
    """PINT needs all the lower orders of a term."""
    for prefix, first in [("F", 1), ("DM", 1), ("FD", 1), ("FB", 0)]:
        orders = [int(match[1]) for key in values if (match := re.fullmatch(rf"{prefix}(\d\d?)", key))]
        for order in range(first, max(orders, default=0)):
            values.setdefault(f"{prefix}{order}", Parameter("0"))


def _translate_orbit(values: dict[str, Parameter], par: Par) -> None:
    """Say which of PINT's models tempo2's T2 stands for, and fill in what PINT does not assume."""
    if values["BINARY"].value.upper() == "T2":
        for key in [key for key in values if ORBIT.fullmatch(key) and values[key].is_idle]:
            if key not in ("ECC", "OM", "EPS1", "EPS2", "KOM"):
                del values[key]
        for key in idle_harmonics(par):
            values.pop(key, None)
        set_model(values, _model_for_t2(values))
    elif par.author == "tempo" and values.keys() >= {"KIN", "KOM"}:
        convert_kopeikin_angles(values)
    if "SINI" in values and is_number(values["SINI"].value) and values["SINI"].number > 1:
        values["SINI"].value = "1"  # as tempo2 does
    if any(re.fullmatch(r"FB\d+", key) for key in values) and "FB0" not in values and "PB" in values:
        period = values.pop("PB")
        values["FB0"] = replace(period, value=f"{1 / (period.number * DAY):.22e}")


def _model_for_t2(values: dict[str, Parameter]) -> str:
    if values.keys() >= {"KIN", "KOM"}:
        if values.keys() >= {"PB", "TASC", "EPS1", "EPS2"}:
            _to_keplerian(values)
        if values.get("SINI", Parameter("")).value == "KIN":
            del values["SINI"]
        convert_kopeikin_angles(values)
        return "DDK"
    if "TASC" in values:
        return "ELL1H" if "H3" in values else "ELL1"
    return "DDS" if "SHAPMAX" in values else "DD"


def _to_keplerian(values: dict[str, Parameter]) -> None:
    """PINT has Kopeikin's terms only for an orbit in these elements."""
    node, sine, cosine = (values.pop(key) for key in ("TASC", "EPS1", "EPS2"))
    angle = math.atan2(sine.number, cosine.number) % math.tau
    values["ECC"] = replace(sine, value=repr(math.hypot(sine.number, cosine.number)))
    values["OM"] = replace(cosine, value=repr(math.degrees(angle)))
    values["T0"] = replace(node, value=str(node.number + values["PB"].number * Decimal(angle / math.tau)))
