"""Reading a par file's lines, and sorting them by what we know. Only noise and bookkeeping are dropped."""

import re
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

from agnostic_pta.data import vocabulary as keys
from agnostic_pta.data.faults import collecting, refuse
from agnostic_pta.data.notes import aside
from agnostic_pta.data.par import Line, Par, Parameter, Selection, is_tempo1_mode
from agnostic_pta.data.text import is_number, read_text, to_float
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError

_ANGLE = re.compile(r"[-+]?\d+(:\d+){0,2}(\.\d*)?")
_DROPPED = (keys.BOOKKEEPING, keys.NOISE_AMPLITUDE, keys.NOISE_DETAIL)
_ONE_VALUE = (keys.WORDS, keys.SHARED, keys.ORBIT, keys.OTHER_NUMBERS)
# tempo always writes these, which leaves no default in doubt.
_TEMPOS_MARKS = {"NITS", "NE_SW", "PLANET_SHAPIRO", "CORRECT_TROPOSPHERE"}


def read_name(path: Path) -> str:
    if not (names := re.findall(r"(?im)^[ \t]*PSR[JB]?[ \t]+(\S+)", read_text(path))):
        raise InputError(f"{path}: not a par file: it has no PSR or PSRJ line")
    return names[0]


def read_par(path: Path, timing: TimingSettings) -> Par:
    text, par = read_text(path), Par(path, {"PSR": Parameter(read_name(path), position=0)})
    lines = [
        Line(words, f"{path}: line {number}", number)
        for number, line in enumerate(text.split("\n"), 1)
        if (words := line.partition("#")[0].split()) and words[0].upper() != "C"
    ]
    faults: list[str] = []
    for line in lines:
        with collecting(faults):
            _add_line(par, line)
    stated = {keys.ALIASES.get(line.key, line.key) for line in lines}
    with collecting(faults):
        _settle_units(par, timing, stated)
        par.author = "pint" if re.search(r"(?im)^#\s*PINT_version", text) else _author(par, lines, stated)
    faults += _lines_of_the_other(par, lines)
    if not stated & {"F0", "P0"}:
        faults.append(f"{par.label}: has no F0")
    refuse(faults)
    _check_fitted(par, timing.marginalise)
    par.notes += _remarks(lines)
    return par


def _add_line(par: Par, line: Line) -> None:
    if numbered := keys.NUMBERED.fullmatch(line.key):
        line = replace(line, words=[numbered[1], *line.words[1:]])
    key = keys.ALIASES.get(line.key, line.key)
    if key == "PSR" or any(kind.fullmatch(key) for kind in _DROPPED):
        return
    if key in keys.WHITE_NOISE:
        par.white_noise.append(read_selection(line.words, line.where))
    elif key in keys.WIDEBAND:
        par.wideband.append(read_selection(line.words, line.where))
    elif keys.JUMP.fullmatch(key):
        par.jumps.append(read_selection(line.words, line.where))
    elif any(kind.fullmatch(key) for kind in _ONE_VALUE):
        _add_parameter(par, key, line)
    else:
        _check_numbers(line)
        par.verbatim.append(line)


def _check_numbers(line: Line) -> None:
    """tempo2 would read 1,5 as 1, and a missing value from the next line."""
    values = line.words[1:]
    if line.key in ("_DM", "_CM", "_NE_SW", "DMOFF") and not (values[1:] and all(map(is_number, values[:2]))):
        raise InputError(f"{line.where}: {line.key} needs an MJD and a value")
    is_known = _is_tempo2s(line) or _is_pints(line) or keys.UNTRANSLATED.fullmatch(line.key)
    if is_known and not values and line.key not in keys.WITHOUT_VALUE:
        raise InputError(f"{line.where}: {line.key} has no value")
    looks_numeric = re.compile(r"[-+−.]?\d.*|[-+]?(nan|inf)", re.IGNORECASE).fullmatch
    if values and looks_numeric(values[0]) and not is_number(values[0]):
        raise InputError(f"{line.where}: {line.key} has no valid value: {values[0]!r:.40}")


def _remarks(lines: list[Line]) -> list[str]:
    notes = []
    if unused := dict.fromkeys(line.key for line in lines if keys.NOISE_AMPLITUDE.fullmatch(line.key)):
        notes.append(
            aside(f"the par file's {', '.join(unused)} is not used; the noise settings give the processes")
        )
    if shapes := sorted({match[0] for line in lines if (match := keys.FREE_SHAPES.match(line.key))}):
        notes.append(f"its {' and '.join(shapes)} terms may HIDE a signal; a red-noise model is safer")
    return notes


def _add_parameter(par: Par, key: str, line: Line) -> None:
    """A second number is a fit flag only if it is 0, 1 or 2; otherwise it is the uncertainty."""
    words = line.words[1:]
    value = words[0] if words else ""
    if key in ("TRES", "NTOA") and not is_number(value):
        return
    if is_number(value):
        value = value.upper().replace("D", "E")
    if key in ("RAJ", "DECJ"):
        is_valid = bool(_ANGLE.fullmatch(value))
    else:
        is_valid = is_number(value) or bool(value and keys.WORDS.fullmatch(key)) or (key, value) in keys.LINKS
    if not is_valid:
        raise InputError(f"{line.where}: {key} has no valid value: {value!r:.40}")
    if key in ("F0", "P0", "PB") and Decimal(value) <= 0:
        raise InputError(f"{line.where}: {key} must be above zero")
    if key == "ECC" and not abs(Decimal(value)) < 1:
        raise InputError(f"{line.where}: ECC must be below 1")
    if key in par.parameters and not _is_same(par.value(key), value):
        par.notes.append(f"{key} is given twice, and as in tempo2 the last holds ({line.where})")
    is_fitted = len(words) > 1 and words[1] in ("1", "2", "Y")
    par.parameters[key] = Parameter(value, is_fitted, line.where, line.position)


def _is_same(one: str, other: str) -> bool:
    return one == other or (is_number(one) and is_number(other) and float(one) == float(other))


def read_selection(words: list[str], where: str) -> Selection:
    key, kind = words[0].upper(), words[1].upper() if len(words) > 1 else ""
    length = 0 if "GLOBAL" in key else 3 if kind in ("MJD", "FREQ") else 2
    chooser, rest = tuple(words[1 : 1 + length]), words[1 + length :]
    numbers = [*(chooser[1:] if length == 3 else ()), *rest[:1]]
    is_known = not length or kind in ("MJD", "FREQ", "TEL", "NAME") or kind.startswith("-")
    if (
        not is_known
        or len(chooser) < length
        or not all(map(is_number, numbers))
        or (not keys.JUMP.fullmatch(key) and not rest)
    ):
        raise InputError(
            f"{where}: {key} needs a choice of TOAs (-flag value, MJD or FREQ from to, TEL site, or NAME "
            f"text) and then a number: {' '.join(words)!r:.80}"
        )
    value = to_float(rest[0]) if rest else 0.0
    # To tempo2, a JUMP without a value is fitted, and one with a value and no flag is not.
    return Selection(key, chooser, value, not rest or rest[1:2] == ["1"], where)


def _author(par: Par, lines: list[Line], stated: set[str]) -> str:
    if "EPHVER" in stated or par.value("UNITS") == "TCB":
        return "tempo2"
    if any(map(_is_tempo2s, lines)) or par.value("BINARY").upper() == "T2":
        return "tempo2"
    if any(map(_is_pints, lines)):
        return "pint"
    return "tempo" if stated >= _TEMPOS_MARKS else ""


def _is_tempo2s(line: Line) -> bool:
    return bool(keys.ONLY_TEMPO2.fullmatch(line.key)) and str(line).upper() != "DM_SERIES TAYLOR"


def _is_pints(line: Line) -> bool:
    return bool(keys.ONLY_PINT.fullmatch(line.key))


def _lines_of_the_other(par: Par, lines: list[Line]) -> list[str]:
    """A file that mixes the two has no one meaning: either package would ignore some of it."""
    if par.author == "pint":
        mixed, cause = filter(_is_tempo2s, lines), "is tempo2's, and PINT, which wrote the file, ignores it"
    else:
        mixed = filter(_is_pints, lines)
        cause = (
            "is PINT's, and tempo2, for which the file is written, ignores it. "
            "If the file is PINT's, start it with `# PINT_version`"
        )
    return [f"{line.where}: {line.key} {cause}" for line in mixed]


def _settle_units(par: Par, timing: TimingSettings, stated: set[str]) -> None:
    implied = "TDB" if is_tempo1_mode(par) or "TEMPO1" in stated else "TCB" if "EPHVER" in stated else ""
    units = par.value("UNITS", timing.units or implied).upper().replace("SI", "TCB")
    if not units:
        raise InputError(
            f"{par.label}: its time units are in doubt, as it has no UNITS or EPHVER line. tempo2 means TCB, "
            "and tempo and PINT mean TDB. Add UNITS TCB or UNITS TDB to the file, or set timing.units"
        )
    if units not in ("TCB", "TDB"):
        raise InputError(f"{par.label}: its time units are in doubt: UNITS is {units}, not TDB or TCB")
    par.parameters.setdefault("UNITS", Parameter(units)).value = units


def _check_fitted(par: Par, marginalise: bool) -> None:
    """What is not fitted is not marginalised, so an error in it stays in the residuals."""
    dispersion = [key for key in par.parameters if re.fullmatch(r"DM\d*|DMX_\d+", key)] or ["DM"]
    has_model = any(line.key == "DMMODEL" for line in par.verbatim)
    groups = {"F0": ["F0"], "F1": ["F1"]} if "F0" in par.parameters else {}
    groups |= {} if has_model else {"every DM term": dispersion}
    fitted = {key for key, parameter in par.parameters.items() if parameter.fitted}
    if not (held := {name: group for name, group in groups.items() if not fitted.intersection(group)}):
        return
    if not marginalise:
        par.notes.append(
            f"the par file leaves {' and '.join(held)} unfitted, and an error there can pass for a signal. "
            "To marginalise them, set timing.marginalise to true"
        )
        return
    for key in (key for group in held.values() for key in group):
        par.parameters.setdefault(key, Parameter("0")).fitted = True
    par.notes.append(aside(f"marginalised, though the par file leaves them unfitted: {' and '.join(held)}"))
