"""A par file that means to PINT what the original means to tempo2."""

import math
import re
from dataclasses import replace
from decimal import Decimal

from agnostic_pta.data.faults import refuse
from agnostic_pta.data.par import Parameter
from agnostic_pta.data.text import is_number
from agnostic_pta.data.tim import DAY
from agnostic_pta.data.timing_data import TimingData

WAY_OUT = "install tempo2 and set timing.reader to tempo2, or give feather files made with it"
# tempo2 assumes these and does not write them; PINT assumes otherwise.
TEMPO2_DEFAULTS = {"NE_SW": "4", "PLANET_SHAPIRO": "Y", "CORRECT_TROPOSPHERE": "Y", "CLK": "TT(TAI)"}
_SWITCHES = ("PLANET_SHAPIRO", "CORRECT_TROPOSPHERE")
# The mean is removed and pulses are counted from the first TOA, so the reference TOA has no effect.
_DROPPED = re.compile(r"EPHVER|TRES|NTOA|TRACK|TZR.*|DM_SERIES|FDJUMP_SCALE|DILATEFREQ|TIMEEPH|T2CMETHOD")
_ONLY_IN_TEMPO2 = re.compile(
    r"_DM|_CM|DMOFF|DMMODEL|TOFFSET|SATJUMP|CLK_CORR_CHAIN|FJUMP|PMRV|PMRA2|PMDEC2|DSHK|DMASSPLANET\d"
    r"|(GAUS|EXP)[A-Z]+_\d+|NE_SW_\w+|DM_[SC]1YR|GW[A-Z]*_\w+|(PB|A1|ECC|OM|T0)_\d|NO_SS_SHAPIRO|P[01]?"
)
_IDLE_AT_ZERO = ("A0", "B0", "DR", "DTH", "GAMMA", "OMDOT", "EDOT", "PBDOT", "XDOT", "XPBDOT", "M2", "SINI")


def translate(data: TimingData) -> tuple[str, list[str]]:
    """The text, and notes on what it changes. What has no translation is refused."""
    par, notes = data.par, []
    values = {key: replace(value) for key, value in par.parameters.items() if not _DROPPED.fullmatch(key)}
    faults = [
        f"{where}: PINT has no equivalent of tempo2's {key}; {WAY_OUT}"
        for where, key in [
            *((value.where, key) for key, value in values.items() if value.fitted or value.value.strip("0.")),
            *((where, text.split()[0].upper()) for where, text in par.verbatim),
        ]
        if _ONLY_IN_TEMPO2.fullmatch(key)
    ]
    for flag in ("dmo", "dm") if par.author != "pint" else ():
        if toa := next((toa for toa in data.tim.toas if toa.total(flag)), None):
            faults.append(f"{toa.where}: PINT has no equivalent of tempo2's flag -{flag}; {WAY_OUT}")
    refuse(faults)

    if par.author == "tempo2":
        values = {key: Parameter(value) for key, value in TEMPO2_DEFAULTS.items()} | values
    for key in values.keys() & _SWITCHES:
        values[key].value = "Y" if values[key].value.upper()[0] in "1YT" else "N"
    if "CLK" in values and not re.fullmatch(r"TT\((TAI|BIPM\d*)\)", values["CLK"].value.upper()):
        notes.append(
            f"PINT has no clock {values['CLK'].value}, so TT(TAI) was used IN ITS PLACE; tempo2 has it"
        )
        values["CLK"] = Parameter("TT(TAI)")
    if par.value("DM_SERIES").upper() == "POLY":
        for key in filter(re.compile(r"DM\d+").fullmatch, values):
            values[key].value = str(values[key].number * math.factorial(int(key[2:])))
    if par.value("FDJUMP_SCALE").upper() == "LINEAR":
        values["FDJUMPLOG"] = Parameter("N")
    for key in ("POSEPOCH", "DMEPOCH") if "PEPOCH" in values else ():
        values.setdefault(key, values["PEPOCH"])
    if "BINARY" in values:
        _translate_orbit(values)
    # Without a flag, PINT would fit DMX_0001.
    lines = [
        f"{key} {v.value} {int(v.fitted) if v.fitted or is_number(v.value) else ''}"
        for key, v in values.items()
    ]
    lines += [text for _, text in par.verbatim if not text.upper().startswith("CONSTRAIN")]
    for j, (jump, _) in enumerate(data.fd_jumps):
        order = jump.key.replace("JUMP", "")[2:]
        lines.append(
            f"{'FDJUMPDM' if order == 'DM' else f'FD{order}JUMP'} -fd{j} 1 {jump.value!r} {int(jump.fitted)}"
        )
    return "\n".join(lines) + "\n", notes


def _translate_orbit(values: dict[str, Parameter]) -> None:
    for key in values.keys() & _IDLE_AT_ZERO:
        if not values[key].fitted and not values[key].value.strip("0."):
            del values[key]
    if values["BINARY"].value == "T2" and values.keys() >= {"KOM", "PB", "TASC", "EPS1", "EPS2"}:
        # PINT has Kopeikin's terms only for an orbit in these elements.
        node, sine, cosine = (values.pop(key) for key in ("TASC", "EPS1", "EPS2"))
        angle = math.atan2(sine.number, cosine.number) % math.tau
        values["ECC"] = Parameter(repr(math.hypot(sine.number, cosine.number)), sine.fitted)
        values["OM"] = Parameter(repr(math.degrees(angle)), cosine.fitted)
        values["T0"] = Parameter(
            str(node.number + values["PB"].number * Decimal(angle / math.tau)), node.fitted
        )
    if "SINI" in values and is_number(values["SINI"].value) and values["SINI"].number > 1:
        values["SINI"].value = "1"  # as tempo2 does
    if "NHARM" in values:
        values["NHARMS"] = Parameter(str(int(values.pop("NHARM").number)))
    if "FB0" not in values and "PB" in values and any(re.fullmatch(r"FB\d+", key) for key in values):
        period = values.pop("PB")
        values["FB0"] = Parameter(f"{1 / (period.number * DAY):.22e}", period.fitted)
    orders = [int(key[2:]) for key in values if re.fullmatch(r"FB\d+", key)]
    for order in range(max(orders, default=0)):
        values.setdefault(f"FB{order}", Parameter("0"))
