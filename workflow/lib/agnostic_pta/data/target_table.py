"""A table of targets as astronomers keep it. A column that could mean two things gets a question."""

import csv
import math
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from agnostic_pta.data.text import is_number, read_text, to_float
from agnostic_pta.settings.mock import DAYS_PER_YEAR
from agnostic_pta.settings.parse import parse
from agnostic_pta.settings.targets import Target
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.storage import PathLike

NANOHERTZ_DAYS = 1e9 / 86400
EMPTY = ("", "-", "--", "nan", "na", "n/a", "none", "null", "...")
WITH_UNITS = (".ecsv", ".vot", ".xml", ".fits")
"""Astropy reads these."""
_SEXAGESIMAL = re.compile(
    r"([-+]?)(\d{1,3})\s*([hd°: ])\s*(\d{1,2}(?:\.\d*)?)\s*(?:[m'′: ]\s*(\d{1,2}(?:\.\d*)?)?\s*[s\"″]?)?"
)


class Reading(NamedTuple):
    """Of the columns whose names, in lower case and with _ between their words, match the `pattern`."""

    pattern: str
    key: str
    convert: Callable[[float], float] = float


def _luminosity_distance(redshift: float) -> float:
    from astropy.cosmology import Planck18

    return float(Planck18.luminosity_distance(max(redshift, 0)).value)


_RA, _DEC = r"_?(ra|right_ascension)_?(j?2000|icrs|j)?", r"_?(dec?|declination)_?(j?2000|icrs|j)?"
_FREQUENCY, _WAVE = r"((gw|wave)_?)?(f|freq|frequency)(_?gw)?", r"((gw|wave)_(p|period)|(p|period)_?gw)"
_ORBIT, _DISTANCE = r"(orbit(al)?_period|(p|period)_?orb)", r"((luminosity_)?dist(ance)?|d_?l|d)"
_DAYS, _YEARS = r"_(d|days?)", r"_(yrs?|years?|a)"
READINGS = (
    Reading(r"name|target|source|object|galaxy|id|main_id|(target|source|object)_name", "name"),
    Reading(rf"{_RA}(_?deg(rees?)?|_hms|_h_m_s)?", "ra_deg"),
    Reading(rf"{_RA}_(h|hr|hours?|hourangle)", "ra_deg", lambda hours: 15 * hours),
    Reading(rf"{_RA}_rad(ians?)?", "ra_deg", math.degrees),
    Reading(rf"{_DEC}(_?deg(rees?)?|_dms|_d_m_s)?", "dec_deg"),
    Reading(rf"{_DEC}_rad(ians?)?", "dec_deg", math.degrees),
    Reading(rf"{_FREQUENCY}_nhz", "frequency_nhz"),
    Reading(rf"{_FREQUENCY}_hz", "frequency_nhz", lambda hertz: 1e9 * hertz),
    Reading(rf"log10_?{_FREQUENCY}(_hz)?", "frequency_nhz", lambda power: 10 ** (9 + power)),
    Reading(_WAVE + _DAYS, "frequency_nhz", lambda days: NANOHERTZ_DAYS / days),
    Reading(_WAVE + _YEARS, "frequency_nhz", lambda years: NANOHERTZ_DAYS / (DAYS_PER_YEAR * years)),
    Reading(_ORBIT + _DAYS, "frequency_nhz", lambda days: 2 * NANOHERTZ_DAYS / days),
    Reading(_ORBIT + _YEARS, "frequency_nhz", lambda years: 2 * NANOHERTZ_DAYS / (DAYS_PER_YEAR * years)),
    Reading(rf"{_DISTANCE}_mpc", "distance_mpc"),
    Reading(rf"{_DISTANCE}_gpc", "distance_mpc", lambda gigaparsecs: 1e3 * gigaparsecs),
    Reading(rf"log10_?{_DISTANCE}(_mpc)?", "distance_mpc", lambda power: 10**power),
    Reading(r"z|redshift", "redshift"),
    Reading(r"((date|epoch)_)?mjd", "mjd"),
    *(Reading(key, key) for key in ("radius_deg", "frequency_error_nhz", "mjd_error")),
)
QUESTIONS = {
    rf"(p|period)({_DAYS}|{_YEARS})?|{_WAVE}|{_ORBIT}": "is that the orbit's period or the wave's, and in "
    "which unit? Call it orbital_period_days, orbital_period_years, wave_period_days or wave_period_years",
    rf"(log_?|ln_?)?{_FREQUENCY}|(orbit(al)?_(f|freq|frequency)|f_?orb)(_.*)?": "is that the wave's "
    "frequency, and in which unit? Give the wave's, as frequency_nhz, frequency_hz or log10_frequency_hz",
    rf"(log_?|ln_?)?{_DISTANCE}(_k?pc)?": "is that in Mpc? Give distance_mpc or distance_gpc",
    r"date|epoch": "is that the date of a burst? If so, give it as mjd; if not, rename the column",
}


def _words(heading: str) -> str:
    return "_".join(re.findall(r"[a-z0-9]+", heading.lower()))


def _is_header(line: str) -> bool:
    return all(re.search(rf"(^|_){angle}(deg)?(_|$)", _words(line)) for angle in (_RA, _DEC))


def _rows_of_text(path: Path) -> list[list[str]]:
    """Titles and comments may come before the header, which may be the last of the comments."""
    lines = [line for line in read_text(path).splitlines(keepends=True) if line.strip()] or [""]
    headers = [number for number, line in enumerate(lines) if _is_header(line)] or [0]
    first = next((number for number in headers if not lines[number].startswith("#")), headers[-1])
    lines = [lines[first].lstrip("# "), *(line for line in lines[first + 1 :] if not line.startswith("#"))]
    delimiter = max("\t,;|", key=lines[0].count) if set(lines[0]) & set("\t,;|") else " "
    stripped = (line.strip() if delimiter == " " else line for line in lines)
    try:
        return list(csv.reader(stripped, delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{path}: cannot be read ({error})") from error


def _rows_with_units(path: Path) -> list[list[str]]:
    from astropy.table import Table

    try:
        with warnings.catch_warnings(action="ignore"):
            table = Table.read(path)
    except Exception as error:  # Each of its readers has errors of its own.
        raise InputError(f"{path}: cannot be read ({error})") from error
    units = {name: _words(str(table[name].unit or "")) for name in table.colnames}
    header = [name if _words(name).endswith(unit) else f"{name} {unit}" for name, unit in units.items()]
    return [header, *([str(cell) for cell in row] for row in table)]


def _readings(header: list[str]) -> dict[int, Reading]:
    """By the number of their column. Other columns are left alone."""
    readings: dict[int, Reading] = {}
    for number, heading in enumerate(header):
        words = _words(heading)
        if reading := next((one for one in READINGS if re.fullmatch(one.pattern, words)), None):
            if twins := [header[other] for other in readings if readings[other].key == reading.key]:
                raise InputError(f"is {reading.key} in the column {twins[0]!r} or in {heading!r}? Keep one")
            readings[number] = reading
        for pattern, question in QUESTIONS.items():
            if not reading and re.fullmatch(pattern, words):
                raise InputError(f"column {heading!r}: {question}")
    keys = [reading.key for reading in readings.values()]
    if missing := [key for key in ("name", "ra_deg", "dec_deg") if key not in keys]:
        raise InputError(f"has no column for {missing[0]}, among {', '.join(map(repr, header))}")
    return readings


def _degrees(cell: str, key: str) -> float:
    """Of a sexagesimal angle. A right ascension is in hours, unless it is marked with degrees."""
    if not (match := _SEXAGESIMAL.fullmatch(cell.replace("\N{MINUS SIGN}", "-"))):
        raise InputError(f"{key}: {cell!r} is neither a number nor an angle such as 02h23m11.5s or +42:59:30")
    sign, whole, mark, minutes, seconds = match.groups(default="0")
    if max(float(minutes), float(seconds)) > 60 or (mark == "h" and key == "dec_deg"):
        raise InputError(f"{key}: {cell!r} is no such angle")
    size = float(whole) + float(minutes) / 60 + float(seconds) / 3600
    return (-size if sign == "-" else size) * (15 if key == "ra_deg" and mark not in "d°" else 1)


def _value(cell: str, reading: Reading) -> Any:
    if reading.key == "name":
        return " ".join(cell.split())
    if not is_number(number := cell.replace("\N{MINUS SIGN}", "-")):
        if reading.key in ("ra_deg", "dec_deg"):
            return _degrees(cell, reading.key)
        raise InputError(f"{reading.key}: {cell!r} is not a number")
    try:
        return reading.convert(to_float(number))
    except ArithmeticError:
        raise InputError(f"{reading.key}: {cell!r} is out of range") from None


def _target(row: list[str], readings: dict[int, Reading]) -> Target:
    cells = {reading: row[number].strip() for number, reading in readings.items()}
    values = {one.key: _value(cell, one) for one, cell in cells.items() if cell.lower() not in EMPTY}
    if (redshift := values.pop("redshift", None)) is not None and "distance_mpc" not in values:
        values["distance_mpc"] = _luminosity_distance(redshift) or None
    return parse(Target, values)


def _check_unit_of_ra(header: list[str], rows: list[list[str]], readings: dict[int, Reading]) -> None:
    [column] = [number for number, reading in readings.items() if reading.key == "ra_deg"]
    decimals = [to_float(cell) for row in rows if is_number(cell := row[column].strip())]
    if re.fullmatch(_RA, _words(header[column])) and 0 < max(decimals, default=0) <= 24:
        raise InputError(
            f"column {header[column]!r}: is that in degrees or hours? Call it ra_deg or ra_hours"
        )


def read_target_table(path: PathLike) -> list[Target]:
    file = Path(path)
    header, *rows = (_rows_with_units if file.suffix.lower() in WITH_UNITS else _rows_of_text)(file)
    rows, place, targets = [row for row in rows if "".join(row).strip()], "", []
    try:
        readings = _readings(header)
        for number, row in enumerate(rows, 1):
            place = f"row {number}: "
            if len(row) <= max(readings) or "".join(row[len(header) :]).strip():
                raise InputError(f"has {len(row)} cells, but the header has {len(header)}")
            targets.append(_target(row, readings))
        place = ""
        _check_unit_of_ra(header, rows, readings)
    except InputError as error:
        raise InputError(f"{path}: {place}{'; '.join(str(error).splitlines())}") from None
    if not targets:
        raise InputError(f"{path}: holds no targets")
    return targets
