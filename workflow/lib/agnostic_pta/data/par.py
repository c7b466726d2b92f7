"""A par file as tempo2 means it: its parameters, which of them are fitted, and what it leaves unsaid."""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from agnostic_pta.data.faults import collecting, refuse
from agnostic_pta.data.text import is_number, read_text
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError

_ALIASES = {
    **dict.fromkeys(["PSRJ", "PSRB"], "PSR"),
    **dict.fromkeys(["NE1AU", "SOLARN0"], "NE_SW"),
    **{"CLOCK": "CLK", "E": "ECC", "A1DOT": "XDOT", "ECCDOT": "EDOT", "RA": "RAJ", "DEC": "DECJ"},
    **{"LAMBDA": "ELONG", "BETA": "ELAT", "PMLAMBDA": "PMELONG", "PMBETA": "PMELAT"},
    **{"STIGMA": "STIG", "VARSIGMA": "STIG", "F": "F0", "FB": "FB0", "NHARMS": "NHARM"},
}
WHITE_NOISE = {
    **dict.fromkeys(["EFAC", "T2EFAC", "TNEF", "GLOBAL_EFAC", "TNGLOBALEF"], "efac"),
    **dict.fromkeys(["EQUAD", "T2EQUAD"], "t2equad"),
    **dict.fromkeys(["TNEQ", "TNGLOBALEQ"], "tnequad"),
    **dict.fromkeys(["ECORR", "TNECORR"], "ecorr"),
}
_JUMP = re.compile(r"JUMP|FDJUMP(\d+|DM)|FD\d+JUMP")
_OTHER_NOISE = re.compile(r"TN.*|RN(AMP|IDX)|SW(AMP|GAM|C)")
_WORDS = {"PSR", "BINARY", "CLK", "EPHEM", "UNITS", "TZRSITE", "TIMEEPH", "T2CMETHOD", "ECL", "DM_SERIES"}
_WORDS |= {"DILATEFREQ", "PLANET_SHAPIRO", "CORRECT_TROPOSPHERE", "K96", "FDJUMP_SCALE", "FDJUMPLOG"}
_IDLE = re.compile(
    r"CHI2R?|NITS|MODE|INFO|IBOOT|PHOFF|DM(DATA|RES|EFAC|EQUAD|JUMP)|DMX|DMX(EP|F1|F2)_\d+|EPH(EM)?_FILE"
)
_SEVERAL_VALUES = re.compile(
    r"(WAVE|IFUNC)\d+|_DM|_CM|DMOFF|DMMODEL|CONSTRAIN|TOFFSET|SATJUMP|CLK_CORR_CHAIN"
)
_ANGLE = re.compile(r"[-+]?\d+(:\d+){0,2}(\.\d*)?")


@dataclass
class Parameter:
    value: str
    fitted: bool = False
    where: str = ""

    @property
    def number(self) -> Decimal:
        return Decimal(self.value)


@dataclass
class Selection:
    """A JUMP or a white-noise value, and the words that choose its TOAs."""

    key: str
    chooser: tuple[str, ...]
    value: float
    fitted: bool
    where: str

    def __str__(self) -> str:
        return " ".join([self.key, *self.chooser])


@dataclass
class Par:
    path: Path
    parameters: dict[str, Parameter] = field(default_factory=dict)
    jumps: list[Selection] = field(default_factory=list)
    white_noise: list[Selection] = field(default_factory=list)
    verbatim: list[tuple[str, str]] = field(default_factory=list)
    """The place and the text of lines that hold several values."""
    notes: list[str] = field(default_factory=list)
    author: str = ""
    """tempo2 or pint, if the file shows it."""

    @property
    def name(self) -> str:
        return self.parameters["PSR"].value

    @property
    def label(self) -> str:
        return f"{self.path}: pulsar {self.name}"

    def value(self, key: str, default: str = "") -> str:
        return self.parameters[key].value if key in self.parameters else default


def read_name(path: Path) -> str:
    if not (names := re.findall(r"(?im)^[ \t]*PSR[JB]?[ \t]+(\S+)", read_text(path))):
        raise InputError(f"{path}: not a par file: it has no PSR or PSRJ line")
    return names[0]


def read_par(path: Path, timing: TimingSettings) -> Par:
    par, text, name = Par(path), read_text(path), read_name(path)
    faults: list[str] = []
    unused = []
    for number, line in enumerate(text.split("\n"), 1):
        where, words = f"{path}: line {number}", line.partition("#")[0].split()
        key = _ALIASES.get(words[0].upper(), words[0].upper()) if words else "C"
        with collecting(faults):
            if key in ("C", "PSR") or _IDLE.fullmatch(key):
                continue
            if key in WHITE_NOISE or _JUMP.fullmatch(key):
                (par.white_noise if key in WHITE_NOISE else par.jumps).append(read_selection(words, where))
            elif _OTHER_NOISE.fullmatch(key):
                unused.append(key)
            elif _SEVERAL_VALUES.fullmatch(key):
                if key in ("_DM", "DMOFF") and not (words[2:] and all(map(is_number, words[1:3]))):
                    raise InputError(f"{where}: {key} needs an MJD and a value")
                par.verbatim.append((where, " ".join(words)))
            else:
                _add_parameter(par, key, words[1:], where)
    par.parameters = {"PSR": Parameter(name), **par.parameters}
    if unused := [key for key in dict.fromkeys(unused) if not re.search(r"(GAM|IDX|[^A]C|FLOW)$", key)]:
        par.notes.append(
            f"the par file's {', '.join(unused)} is not used; the noise settings give the processes"
        )
    with collecting(faults):
        _settle_units(par, timing, by_pint=bool(re.search(r"(?im)^#\s*PINT_version", text)))
    if not par.parameters.keys() & {"F0", "P0", "P"}:
        faults.append(f"{par.label}: has no F0")
    refuse(faults)
    _check_fitted(par, timing.marginalise)
    _settle_odd_terms(par)
    return par


def _settle_odd_terms(par: Par) -> None:
    given = par.parameters.keys()
    if par.value("BINARY") == "T2" and "H3" in given and ("ECC" in given or not given & {"H4", "STIG"}):
        par.parameters = {
            key: value for key, value in par.parameters.items() if key not in ("H3", "H4", "STIG")
        }
        par.notes.append("H3 is IGNORED, as tempo2's T2 model uses it only with EPS1, and with H4 or STIG")
    if shapes := sorted(
        {match[0] for _, text in par.verbatim if (match := re.match("WAVE|IFUNC|_CM", text))}
    ):
        par.notes.append(
            f"its {' and '.join(shapes)} terms are subtracted as they stand, and may HIDE a signal"
        )
    for key in par.parameters.keys() & {"WAVE_OM", "SIFUNC"}:
        par.parameters[key].fitted = False


def _add_parameter(par: Par, key: str, words: list[str], where: str) -> None:
    """A second number is a fit flag only if it is 0, 1 or 2; otherwise it is the uncertainty."""
    value = words[0] if words else ""
    if key in ("TRES", "NTOA") and not is_number(value):
        return
    if is_number(value):
        value = value.upper().replace("D", "E")
    if key in ("RAJ", "DECJ"):
        is_valid = bool(_ANGLE.fullmatch(value))
    else:
        is_valid = is_number(value) or (key in _WORDS and bool(value)) or (key, value) == ("SINI", "KIN")
    # Whether a key that we do not know is allowed a word, or nothing, is for the reader to say.
    is_numeric = re.fullmatch(r"RAJ|DECJ|F\d+|DM\d*|DMX.*|START|FINISH|PB|A1|.*EPOCH", key)
    if not is_valid and (is_numeric or key in _WORDS or re.search(r"\d", value) or value.lower() == "nan"):
        raise InputError(f"{where}: {key} has no valid value: {value!r:.40}")
    if key in par.parameters and not _is_same(par.value(key), value):
        par.notes.append(f"{key} is given twice, and as in tempo2 the last holds ({where})")
    par.parameters[key] = Parameter(value, len(words) > 1 and words[1] in ("1", "2", "Y"), where)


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
        or (key in WHITE_NOISE and not rest)
    ):
        raise InputError(
            f"{where}: {key} needs a choice of TOAs (-flag value, MJD or FREQ from to, TEL site, or NAME "
            f"text) and then a number: {' '.join(words)!r:.80}"
        )
    value = float(rest[0].upper().replace("D", "E")) if rest else 0.0
    # To tempo2, a JUMP without a value is fitted, and one with a value and no flag is not.
    return Selection(key, chooser, value, not rest or rest[1:2] == ["1"], where)


def _settle_units(par: Par, timing: TimingSettings, by_pint: bool) -> None:
    version = par.value("EPHVER")
    implied = "" if not is_number(version) else "TCB" if float(version) >= 5 else "TDB"
    units = par.value("UNITS", timing.units or implied).upper().replace("SI", "TCB")
    if not units:
        raise InputError(
            f"{par.label}: its time units are in doubt, as it has no UNITS or EPHVER line. tempo2 means TCB, "
            "and tempo and PINT mean TDB. Add UNITS TCB or UNITS TDB to the file, or set timing.units"
        )
    if units not in ("TCB", "TDB"):
        raise InputError(f"{par.label}: its time units are in doubt: UNITS is {units}, not TDB or TCB")
    par.parameters["UNITS"] = Parameter(units)
    par.author = "pint" if by_pint else "tempo2" if "TCB" in (implied, units) else ""


def _check_fitted(par: Par, marginalise: bool) -> None:
    """What is not fitted is not marginalised, so an error in it stays in the residuals."""
    dispersion = [key for key in par.parameters if re.fullmatch(r"DM\d*|DMX_\d+", key)] or ["DM"]
    has_model = any(text.upper().startswith("DMMODEL") for _, text in par.verbatim)
    groups = {"F0": ["F0"], "F1": ["F1"]} if "F0" in par.parameters else {}
    groups |= {} if has_model else {"every DM term": dispersion}
    fitted = {key for key, parameter in par.parameters.items() if parameter.fitted}
    if not (held := {name: keys for name, keys in groups.items() if not fitted.intersection(keys)}):
        return
    if not marginalise:
        par.notes.append(
            f"the par file leaves {' and '.join(held)} unfitted, and an error there can pass for a signal. "
            "To marginalise them, set timing.marginalise to true"
        )
        return
    for key in (key for keys in held.values() for key in keys):
        par.parameters.setdefault(key, Parameter("0")).fitted = True
    par.notes.append(f"marginalised, though the par file leaves them unfitted: {' and '.join(held)}")
