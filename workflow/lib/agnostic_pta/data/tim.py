"""A tim file as tempo2 or PINT means it: each line is a TOA, a command or a comment."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from agnostic_pta.data.faults import MAX_LISTED, refuse
from agnostic_pta.data.includes import MAX_TIM_BYTES, check_tim_size, included_file
from agnostic_pta.data.notes import aside, is_aside, unmarked
from agnostic_pta.data.text import is_number, read_text, to_float
from agnostic_pta.support.errors import InputError

DAY = 86400
_LIMITS = {"EMIN": 0.0, "EMAX": math.inf, "FMIN": 0.0, "FMAX": math.inf}
_SETTINGS = _LIMITS | {"EFAC": 1.0, "EQUAD": 0.0, "SIGMA": 0.0, "ESET": 0.0, "EFLOOR": 0.0, "TIME": 0.0}
_NOISE_COMMANDS = ("T2EFAC", "T2EQUAD", "GLOBAL_EFAC")
_IDLE_COMMANDS = ("FORMAT", "MODE", "TRACK", "PROFILE_DIR")
_COMMANDS = (*_SETTINGS, *_NOISE_COMMANDS, *_IDLE_COMMANDS, "PHASE", "INFO", "SKIP", "NOSKIP", "END")
_NUMERIC_FLAGS = ("addsat", "to", "padd", "phase", "radd", "pn", "pnadd", "dm", "dmo")
_FLAG = re.compile(r"-[^\d.]")
_MJD = re.compile(r"(?<![\w.,])\d{5}[.,]\d{6}")


@dataclass
class Toa:
    name: str
    mhz: float
    mjd: Decimal
    error_us: float
    site: str
    flags: list[tuple[str, str]]
    """As written: a flag may repeat, or have no value."""
    timing_flags: list[tuple[str, str]]
    """Those that the package sees. tempo2 takes whatever follows a flag for its value, even another flag.
    PINT keeps a flag's last value, under its name in lower case."""
    where: str = ""
    turns: float = 0.0
    """From PHASE commands."""
    jumps: tuple[str, ...] = ()
    """Where the JUMP commands stand that enclose it."""

    def total(self, flag: str) -> Decimal:
        values = (value.upper().replace("D", "E") for name, value in self.timing_flags if name == flag)
        return sum(map(Decimal, values), Decimal(0))


@dataclass
class Tim:
    toas: list[Toa] = field(default_factory=list)
    lines: Counter[str] = field(default_factory=Counter)
    """How many lines are TOAs, commands, comments (with the blank ones), skipped or ignored."""
    noise: list[tuple[str, list[str]]] = field(default_factory=list)
    """The place and the words of commands that belong in a par file."""
    remarks: dict[str, list[str]] = field(default_factory=dict)
    """The places at which each remark applies."""
    faults: list[str] = field(default_factory=list)
    names_with_c: list[str] = field(default_factory=list)
    """The places of TOAs whose line starts with C. They are comments to tempo and tempo2, and not to PINT."""

    def remark(self, text: str, where: str) -> None:
        self.remarks.setdefault(text, []).append(where)

    def notes(self) -> list[str]:
        lines = {text: f"{unmarked(text)} ({len(at)}, first at {at[0]})" for text, at in self.remarks.items()}
        return [aside(line) if is_aside(text) else line for text, line in lines.items()]


@dataclass
class _Commands:
    """Those in force. tempo2 starts each file afresh; in PINT they reach into an INCLUDE and out again."""

    as_pint: bool
    c_is_comment: bool
    outer_jumps: tuple[str, ...] = ()
    jump: str = ""
    """The place of the JUMP that is open."""
    n_jumps: int = 0
    info: str = ""
    values: dict[str, float] = field(default_factory=lambda: dict(_SETTINGS))
    turns: float = 0.0
    skipping: bool = False
    ended: bool = False

    @property
    def jumps(self) -> tuple[str, ...]:
        return (*self.outer_jumps, self.jump) if self.jump else self.outer_jumps

    def for_include(self) -> "_Commands":
        return self if self.as_pint else _Commands(False, self.c_is_comment, self.jumps)


def read_tim(path: Path, c_is_comment: bool = True, as_pint: bool = False) -> Tim:
    """With `c_is_comment`, as in tempo2, a C in the first column needs no space after it."""
    check_tim_size(path)
    tim = Tim()
    _read_file(path, tim, _Commands(as_pint, c_is_comment), ())
    refuse(tim.faults)
    if not tim.toas:
        cause = ": to tempo2, a line that starts with C is a comment" if tim.names_with_c else ""
        raise InputError(f"{path}: holds no TOAs{cause}")
    return tim


def _read_file(path: Path, tim: Tim, state: _Commands, parents: tuple[Path, ...]) -> None:
    lines = read_text(path, MAX_TIM_BYTES).removesuffix("\n").split("\n")
    is_free = any(line.split()[:1] == ["FORMAT"] for line in lines)
    for number, line in enumerate(lines, 1):
        where, words = f"{path}: line {number}", line.split()
        command, kind = words[0].upper() if words else "", "commands"
        toa = (None if is_free else _fixed_columns(line)) or _free_format(words)
        is_named_with_c = bool(toa) and line[0] == "C" and words[0] != "C"
        if is_named_with_c:
            tim.names_with_c.append(where)
        if not words or line[0] == "#" or words[0] == "C" or (line[0] == "C" and state.c_is_comment):
            kind = "comments"
            if is_named_with_c:
                tim.remark("TOAs whose line starts with C are comments to tempo2, and are left out", where)
        elif not toa and (command in ("C", "CC", "I") or command[0] == "#"):
            kind = "comments"
        elif state.ended or (state.skipping and not _acts_in_a_skip(command, toa, state)):
            kind = "skipped"
        elif toa:
            toa.where, toa.jumps, toa.turns = where, state.jumps, state.turns
            kind = "toas" if _add(toa, state, tim) else "skipped"
        elif command == "INCLUDE":
            _include(included_file(path, line), where, tim, state, (*parents, path.resolve()))
        elif command in _COMMANDS or (command == "JUMP" and len(words) == 1):
            _obey(words, where, state, tim)
        elif _MJD.search(line) or command == "JUMP":
            tim.faults.append(
                f"{where}: not a command, nor a TOA (name, MHz, MJD, error in µs, site). "
                f"Mend it, or put C and a space before it: {line.strip()!r:.80}"
            )
        else:
            kind = "ignored"
            tim.remark("lines that are no TOA, command or comment are IGNORED, as in tempo2", where)
        tim.lines[kind] += 1


def _acts_in_a_skip(command: str, toa: Toa | None, state: _Commands) -> bool:
    """PINT skips only the TOAs."""
    return command == "NOSKIP" or (state.as_pint and not toa and command in (*_COMMANDS, "JUMP", "INCLUDE"))


def _include(child: Path, where: str, tim: Tim, state: _Commands, parents: tuple[Path, ...]) -> None:
    if state.values != _SETTINGS and not state.as_pint:
        tim.remark("as in tempo2, commands such as TIME and EFAC do not reach into an INCLUDE", where)
    try:
        if child.resolve() in parents:
            raise InputError(f"{child} includes itself")
        if len(tim.faults) <= MAX_LISTED:  # files that all include each other have no end
            _read_file(child, tim, state.for_include(), parents)
    except InputError as error:
        tim.faults.append(f"{where}: {error}")


def _obey(words: list[str], where: str, state: _Commands, tim: Tim) -> None:
    command = words[0].upper()
    if command in (*_SETTINGS, "PHASE") and (len(words) < 2 or not is_number(words[1])):
        tim.faults.append(f"{where}: {command} needs a number")
    elif command == "PHASE":
        state.turns += to_float(words[1])
        tim.remark(aside("PHASE commands matter only with pulse numbers"), where)
    elif command in _SETTINGS:
        state.values[command] = to_float(words[1]) + (state.values["TIME"] if command == "TIME" else 0)
    elif command == "JUMP":
        state.n_jumps += not state.jump
        state.jump = "" if state.jump else where
    elif command == "INFO":
        state.info = "".join(words[1:2])
    elif command in _NOISE_COMMANDS:
        tim.noise.append((where, words))
    elif command in ("SKIP", "NOSKIP"):
        state.skipping = command == "SKIP"
    elif command == "END":
        state.ended = True


def _add(toa: Toa, state: _Commands, tim: Tim) -> bool:
    """Apply the commands in force, in the package's order, and say whether they keep the TOA."""
    stated, values = toa.error_us, state.values
    base, efac, equad = values["SIGMA"] or stated, values["EFAC"], 0 if values["SIGMA"] else values["EQUAD"]
    error = math.hypot(base * efac, equad) if state.as_pint else math.hypot(base, equad) * efac
    toa.error_us = max(values["ESET"] or error, values["EFLOOR"])
    tested = stated if state.as_pint else toa.error_us
    if not (values["EMIN"] <= tested <= values["EMAX"] and values["FMIN"] <= abs(toa.mhz) <= values["FMAX"]):
        return False
    if state.as_pint:
        _set_pints_flags(toa, state)
    if bad := [name for name, value in toa.timing_flags if name in _NUMERIC_FLAGS and not is_number(value)]:
        tim.faults.append(f"{toa.where}: the flag -{bad[0]} needs a number")
    elif stated < 0 or toa.error_us <= 0 or toa.mhz < 0 or not 30000 < toa.mjd < 100000:
        tim.faults.append(f"{toa.where}: needs an error above zero, a frequency in MHz and a date in MJD")
    else:
        toa.mjd += (toa.total("addsat") + Decimal(repr(values["TIME"]))) / DAY
        tim.toas.append(toa)
    return True


def _set_pints_flags(toa: Toa, state: _Commands) -> None:
    """PINT keeps its commands as flags, which a par file can choose by and which replace the TOA's own."""
    flags = {name.lower(): value for name, value in toa.flags if value}
    if state.info:
        flags["info"] = state.info
    if state.jump:
        flags["jump"] = flags["tim_jump"] = str(state.n_jumps)
    if state.values["TIME"]:
        flags.pop("to", None)
    if state.turns:
        flags.pop("phase", None)
    toa.timing_flags = list(flags.items())


def _free_format(words: list[str]) -> Toa | None:
    if len(words) < 5 or not (all(map(is_number, words[2:4])) and (is_number(words[1]) or words[1] == "inf")):
        return None
    if words[0].upper() in ("C", "CC", "I") and is_number(words[4]) and len(words[4]) > 1:
        return None  # a marker, and then a TOA whose name is a number
    rest = words[5:]
    flags, seen, value_at = [], [], -1
    for i, word in enumerate(rest):
        if _FLAG.match(word):
            after = rest[i + 1] if i + 1 < len(rest) else ""
            flags.append((word[1:], "" if _FLAG.match(after) else after))
            if i != value_at and after:
                seen.append((word[1:], after))
                value_at = i + 1
    mhz, mjd, error = (word.upper().replace("D", "E") for word in words[1:4])
    return Toa(words[0], float(mhz), Decimal(mjd), float(error), words[4], flags, seen)


def _fixed_columns(line: str) -> Toa | None:
    """tempo's Parkes and Princeton formats."""
    if line[:1] == " " and len(line) >= 80 and line[41] == ".":
        columns, extra = [line[25:34], line[34:55], line[63:71], line[79]], ["-padd", line[55:63].strip()]
    elif line[1:2] == " " and "." in line[29:31]:
        columns, extra = [line[15:24], line[24:44], line[44:53], line[0]], ["-dmo", line[68:78].strip()]
    else:
        return None
    is_idle = not extra[1].strip("0.")
    return _free_format(["unnamed", *map(str.strip, columns), *([] if is_idle else extra)])
