"""The par file that tempo2 gets: its own whole, and PINT's translated or refused."""

import math
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from agnostic_pta.data.faults import refuse
from agnostic_pta.data.par import Par, Parameter
from agnostic_pta.data.readers import TRY_PINT, ephemeris_name
from agnostic_pta.data.sites import site_code
from agnostic_pta.data.tempo2_program import installation
from agnostic_pta.data.timing_data import TDB_OFFSET_DAYS, TimingData
from agnostic_pta.data.translation import (
    Places,
    convert_kopeikin_angles,
    eccentricity_rate,
    is_on,
    set_model,
    shift_orbital_epochs,
    unknown_sites,
    untranslatable,
)
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError

OBLIQUITY_ARCSEC = 84381.4059
"""tempo2's, whatever ECL says."""
_PINTS_OBLIQUITIES = {"IERS2003": OBLIQUITY_ARCSEC, "IERS2010": 84381.406, "IAU2005": 84381.406}
_PINTS_DEFAULTS = {"NE_SW": "0", "PLANET_SHAPIRO": "N", "CORRECT_TROPOSPHERE": "N", "CLK": "TT(BIPM2023)"}
# PINT works this way whatever the file says.
_PINTS_METHODS = {"DILATEFREQ": "N", "TIMEEPH": "FB90", "T2CMETHOD": "IAU2000B", "DM_SERIES": "TAYLOR"}
_NO_EFFECT = re.compile(r"EPHVER|TRES|NTOA|TRACK|TZR.*|FDJUMPLOG")
_SOLAR_MASS_SECONDS = 4.925490947e-6
_NEGLIGIBLE_SECONDS = 1e-8


def translate(data: TimingData, timing: TimingSettings) -> dict[str, Parameter]:
    """The lines of one value, with the files that they name under `named_files`' keys."""
    par = data.par
    values = {key: replace(value) for key, value in par.parameters.items()}
    lacking = []
    if par.dialect == "pint":
        lacking = _from_pint(values, data)
    elif par.author == "tempo":
        lacking = _from_tempo(values)
    refuse([f"{at}: tempo2 has no equivalent of PINT's {key}; {TRY_PINT}" for at, key in lacking])

    values.pop("EPHEM_FILE", None)
    files = named_files(par, timing)
    values |= {key: Parameter(key) for key in files}  # tempo2 has room for short paths only
    if "EPHEM_FILE" in files:
        values.pop("EPHEM", None)
    else:
        values["EPHEM"] = Parameter(ephemeris_name(par, timing))
    if data.has_pulse_numbers or "TRACK" not in values or values["TRACK"].number == -2:
        values["TRACK"] = Parameter("-2" if data.has_pulse_numbers else "0")
    values["TZRSITE"] = Parameter(site_code(par.value("TZRSITE", "@")))
    if not is_on(par.value("FDJUMPLOG", "Y"), par.dialect):
        values["FDJUMP_SCALE"] = Parameter("LINEAR")
    if "ELONG" in values and "ELAT" in values:  # tempo2 fits both or neither
        is_fitted = values["ELONG"].fitted or values["ELAT"].fitted
        for key in ("ELONG", "ELAT") if par.dialect == "tempo2" else ():
            values[key].fitted = is_fitted
    return values


def par_text(values: dict[str, Parameter], data: TimingData, fitted: Collection[str] = ()) -> str:
    """In the file's order. Only `fitted`, and the lines that pass as they were written, have fit flags."""
    lines = [
        (value.position, f"{key} {value.value}{' 1' * (key in fitted)}") for key, value in values.items()
    ]
    # The constraints of a fit would tie down what we marginalise.
    lines += [(line.position, str(line)) for line in data.par.verbatim if line.key != "CONSTRAIN"]
    for j, (jump, _) in enumerate(data.fd_jumps):
        lines.append((math.inf, f"FDJUMP{jump.key.replace('JUMP', '')[2:]} -fd{j} 1 {jump.value!r} 0"))
    lines += [
        (math.inf, f"SATJUMP -sat{j} 1 {jump.value!r} 0") for j, (jump, _) in enumerate(data.clock_jumps)
    ]
    return "".join(f"{text}\n" for _, text in sorted(lines, key=lambda line: line[0]))


def named_files(par: Par, timing: TimingSettings) -> dict[str, Path]:
    """Those of EPHEM_FILE and EOP_FILE: beside the par file, where they point, or among tempo2's own."""
    found, own = {}, installation()
    for key, folder in [("EOP_FILE", "earth"), *([] if timing.ephemeris else [("EPHEM_FILE", "ephemeris")])]:
        if not (given := par.value(key)):
            continue
        places = [
            par.path.parent / given,
            Path(given),
            *([own[1] / folder / Path(given).name] if own else []),
        ]
        if not (present := [path for path in places if path.is_file()]):
            hint = "; set timing.ephemeris to use another" * (key == "EPHEM_FILE")
            raise InputError(
                f"{par.parameters[key].where}: {key} names {given}, and there is no such file{hint}"
            )
        found[key] = present[0].resolve()
    return found


def _from_pint(values: dict[str, Parameter], data: TimingData) -> Places:
    """Give `values` PINT's defaults and units. Returns what cannot be translated."""
    par = data.par
    for key in [key for key in values if _NO_EFFECT.fullmatch(key) or key in _PINTS_METHODS]:
        del values[key]
    lacking = _to_tempo2s_ecliptic(values) + _without_kopeikin_switch(values)
    lacking += untranslatable(values, par) + unknown_sites(data)
    if "BINARY" in values and not lacking:
        lacking += _orbit_from_pint(values)
    if not re.fullmatch(r"TT\((TAI|BIPM\d+)\)", par.value("CLK", "TT(TAI)")):
        lacking.append((values["CLK"].where, f"CLOCK {par.value('CLK')}"))
    is_dispersed = any(
        key.startswith("DM") and key != "DMEPOCH" and one.number for key, one in values.items()
    )
    for toa, site in zip(data.tim.toas, data.sites, strict=True):
        if site == "@" and ((is_dispersed and 0 < toa.mhz < np.inf) or par.value("UNITS") == "TCB"):
            lacking.append((toa.where, "TOAs at the barycentre, with dispersion or beside UNITS TCB"))
            break
    for key, default in _PINTS_DEFAULTS.items():
        values.setdefault(key, Parameter(default))
    for key in ("PLANET_SHAPIRO", "CORRECT_TROPOSPHERE"):
        values[key].value = "Y" if is_on(values[key].value, "pint") else "N"
    values |= {key: Parameter(method) for key, method in _PINTS_METHODS.items()}
    return lacking


def _from_tempo(values: dict[str, Parameter]) -> Places:
    """tempo2 was made to read tempo's files, but for these."""
    _rates_per_second(values)
    lacking = _without_kopeikin_switch(values)
    if values.get("BINARY", Parameter("")).value == "DDK":
        _as_t2(values)
    return lacking


def _to_tempo2s_ecliptic(values: dict[str, Parameter]) -> Places:
    """A tenth of a milliarcsecond in the obliquity is 240 ns."""
    name = values.pop("ECL", Parameter("IERS2010"))
    if not values.keys() >= {"ELONG", "ELAT"}:
        return []
    if name.value not in _PINTS_OBLIQUITIES:
        return [(name.where, f"ECL {name.value}")]
    tilt = (_PINTS_OBLIQUITIES[name.value] - OBLIQUITY_ARCSEC) / 3600
    longitude, latitude = (float(values[key].value) for key in ("ELONG", "ELAT"))
    along, up = math.radians(longitude), math.radians(latitude)
    values["ELONG"].value = repr(longitude - tilt * math.cos(along) * math.tan(up))
    values["ELAT"].value = repr(latitude + tilt * math.sin(along))
    return []


def _without_kopeikin_switch(values: dict[str, Parameter]) -> Places:
    """tempo2 always has the proper motion's terms, which K96 can turn off."""
    switch = values.pop("K96", Parameter("Y"))
    return [] if is_on(switch.value, "pint") else [(switch.where, f"K96 {switch.value}")]


def _rates_per_second(values: dict[str, Parameter]) -> None:
    for key in values.keys() & {"EPS1DOT", "EPS2DOT"}:
        values[key].value = str(eccentricity_rate(values[key], "pint"))


def _as_t2(values: dict[str, Parameter]) -> None:
    set_model(values, "T2")
    values["SINI"] = Parameter("KIN")


def _orbit_from_pint(values: dict[str, Parameter]) -> Places:
    def number(key: str) -> float:
        return float(values[key].value) if key in values else 0.0

    model = values["BINARY"]
    shift_orbital_epochs(values, -TDB_OFFSET_DAYS)
    _rates_per_second(values)
    if model.value == "DDK" and values.keys() >= {"KIN", "KOM"}:
        convert_kopeikin_angles(values)
        _as_t2(values)
    if model.value == "ELL1H" and "H4" in values:
        values["NHARM"] = Parameter(str(max(7, int(number("NHARM")))))
    elif model.value == "ELL1H" and (ratio := number("STIG")):
        # PINT keeps the Shapiro delay's first two harmonics, which tempo2 leaves to the Roemer delay.
        values["M2"] = replace(values["H3"], value=repr(number("H3") / ratio**3 / _SOLAR_MASS_SECONDS))
        values["SINI"] = replace(values["STIG"], value=repr(2 * ratio / (1 + ratio**2)))
        for key in values.keys() & {"H3", "STIG", "NHARM"}:
            del values[key]
        set_model(values, "ELL1")
    if number("A1") * (number("EPS1") ** 2 + number("EPS2") ** 2) > _NEGLIGIBLE_SECONDS:
        return [(model.where, f"BINARY {model.value} to second order in EPS1 and EPS2, which matters here")]
    return []
