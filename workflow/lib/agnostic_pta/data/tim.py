"""A tim file as tempo2 means it: each line is a TOA, a command that holds for its own file, or a comment."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from agnostic_pta.data.faults import refuse
from agnostic_pta.data.text import is_number, read_text
from agnostic_pta.support.errors import InputError

MAX_TIM_BYTES = 1_000_000_000
DAY = 86400
_LIMITS = {"EMIN": 0.0, "EMAX": math.inf, "FMIN": 0.0, "FMAX": math.inf}
_SETTINGS = _LIMITS | {"EFAC": 1.0, "EQUAD": 0.0, "SIGMA": 0.0, "ESET": 0.0, "EFLOOR": 0.0, "TIME": 0.0}
_NOISE_COMMANDS = ("T2EFAC", "T2EQUAD", "GLOBAL_EFAC")
_IDLE_COMMANDS = ("FORMAT", "MODE", "TRACK", "INFO", "PROFILE_DIR", "NOSKIP")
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
    """Those that tempo2 sees: it takes whatever follows a flag for its value, even another flag."""
    where: str = ""
    turns: float = 0.0
    """From PHASE commands."""
    jumps: tuple[str, ...] = ()
    """Where the JUMP commands stand that enclose it."""

    def total(self, flag: str) -> Decimal:
        return sum((Decimal(value) for name, value in self.timing_flags if name == flag), Decimal(0))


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

    def remark(self, text: str, where: str) -> None:
        self.remarks.setdefault(text, []).append(where)

    def notes(self) -> list[str]:
        return [f"{text} ({len(at)}, first at {at[0]})" for text, at in self.remarks.items()]


def read_tim(path: Path, c_is_comment: bool = True) -> Tim:
    """With `c_is_comment`, as in tempo2, a C in the first column needs no space after it."""
    tim = Tim()
    _read_file(path, tim, c_is_comment, (), ())
    refuse(tim.faults or ([] if tim.toas else [f"{path}: holds no TOAs"]))
    return tim


def _read_file(
    path: Path, tim: Tim, c_is_comment: bool, parents: tuple[Path, ...], outer_jumps: tuple[str, ...]
) -> None:
    lines = read_text(path, MAX_TIM_BYTES).removesuffix("\n").split("\n")
    is_free = any(line.split()[:1] == ["FORMAT"] for line in lines)
    state, jumps, turns, skipping, ended = dict(_SETTINGS), outer_jumps, 0.0, False, False
    for number, line in enumerate(lines, 1):
        where, words = f"{path}: line {number}", line.split()
        command, kind = words[0].upper() if words else "", "commands"
        toa = (None if is_free else _fixed_columns(line)) or _free_format(words)
        if not words or line[0] == "#" or words[0] == "C" or (line[0] == "C" and c_is_comment):
            kind = "comments"
            if toa and line[0] == "C":
                tim.remark("TOAs whose line starts with C are comments to tempo2, and are left out", where)
        elif not toa and (command in ("C", "CC", "I") or command[0] == "#"):
            kind = "comments"
        elif ended or (skipping and command != "NOSKIP"):
            kind = "skipped"
        elif toa:
            toa.where, toa.jumps, toa.turns = where, jumps, turns
            kind = "toas" if _add(toa, state, tim) else "skipped"
        elif command in (*_SETTINGS, "PHASE"):
            if len(words) < 2 or not is_number(words[1]):
                tim.faults.append(f"{where}: {command} needs a number")
            elif command == "PHASE":
                turns += float(words[1])
                tim.remark("PHASE commands matter only with pulse numbers", where)
            else:
                state[command] = float(words[1]) + (state["TIME"] if command == "TIME" else 0)
        elif command == "INCLUDE":
            if state != _SETTINGS:
                tim.remark("as in tempo2, commands such as TIME and EFAC do not reach into an INCLUDE", where)
            try:
                child, chain = included_file(path, line), (*parents, path.resolve())
                if child.resolve() in chain:
                    raise InputError(f"{child} includes itself")
                _read_file(child, tim, c_is_comment, chain, jumps)
            except InputError as error:
                tim.faults.append(f"{where}: {error}")
        elif command == "JUMP" and len(words) == 1:
            jumps = (*jumps, where) if jumps == outer_jumps else outer_jumps
        elif command in _NOISE_COMMANDS:
            tim.noise.append((where, words))
        elif command in ("END", "SKIP", *_IDLE_COMMANDS):
            ended, skipping = command == "END", command == "SKIP"
        elif _MJD.search(line) or command == "JUMP":
            tim.faults.append(
                f"{where}: not a command, nor a TOA (name, MHz, MJD, error in µs, site). "
                f"Mend it, or put C and a space before it: {line.strip()!r:.80}"
            )
        else:
            kind = "ignored"
            tim.remark("lines that are no TOA, command or comment are IGNORED, as in tempo2", where)
        tim.lines[kind] += 1


def included_file(path: Path, line: str) -> Path:
    """A name may hold spaces, or be followed by a comment."""
    rest = line.strip()[len("INCLUDE") :].strip()
    whole = path.parent / rest
    return whole if " " not in rest or whole.is_file() else path.parent / rest.split()[0]


def _add(toa: Toa, state: dict[str, float], tim: Tim) -> bool:
    """Apply the commands in force, in tempo2's order, and say whether they keep the TOA."""
    stated = toa.error_us
    error = state["ESET"] or (state["SIGMA"] or math.hypot(stated, state["EQUAD"])) * state["EFAC"]
    toa.error_us = max(error, state["EFLOOR"])
    if state["EQUAD"] and state["EFAC"] != 1:
        tim.remark("the tim file's EFAC multiplies its EQUAD too, as in tempo2 and unlike PINT", toa.where)
    if not (
        state["EMIN"] <= toa.error_us <= state["EMAX"] and state["FMIN"] <= abs(toa.mhz) <= state["FMAX"]
    ):
        return False
    if bad := [name for name, value in toa.timing_flags if name in _NUMERIC_FLAGS and not is_number(value)]:
        tim.faults.append(f"{toa.where}: the flag -{bad[0]} needs a number")
    elif stated < 0 or toa.error_us <= 0 or toa.mhz < 0 or not 30000 < toa.mjd < 100000:
        tim.faults.append(f"{toa.where}: needs an error above zero, a frequency in MHz and a date in MJD")
    else:
        toa.mjd += (toa.total("addsat") + Decimal(repr(state["TIME"]))) / DAY
        tim.toas.append(toa)
    return True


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
