"""Residuals and design matrix from the tempo2 program."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.data import par_for_tempo2, tempo2_program
from agnostic_pta.data.clocks import Clocks, clock_notes, link, releases_own, site_clock
from agnostic_pta.data.faults import refuse
from agnostic_pta.data.notes import aside
from agnostic_pta.data.par import Parameter
from agnostic_pta.data.readers import TRY_PINT
from agnostic_pta.data.sites import SITES_ON_UTC
from agnostic_pta.data.tim import DAY
from agnostic_pta.data.timing_data import Solution, TimingData
from agnostic_pta.data.vocabulary import ONLY_TEMPO2, UNTRANSLATED
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError

_COLUMNS = ["posPulsar", "bat", "pre", "freqSSB", "tropo"]
_LABELS = {"ELONG": "RAJ", "ELAT": "DECJ", "PMELONG": "PMRA", "PMELAT": "PMDEC", "P0": "F0", "P1": "F1"}
_NEVER_FITTED = re.compile(r".*EPOCH|TZR.*|TRES|NTOA|TRACK|EPHVER|DMXR.*|TNCHROMIDX|SWM|NHARM")
_VALUE = re.compile(r"<value>([^<]*)</value>")
_LONGEST_AIR_DELAY = 1.5e-7  # s, at an elevation of two degrees
_ROUNDING = 1e-5
"""A bound on the relative error of the design matrix that tempo2 writes, which has six digits."""


def solve(data: TimingData, timing: TimingSettings, clocks: Clocks) -> Solution:
    """Nothing is fitted. The usual derivatives come from general2, which gives all their digits."""
    par, values = data.par, par_for_tempo2.translate(data, timing)
    own, extra = releases_own(clocks, timing), _clock_files(data, timing, clocks)
    files = par_for_tempo2.named_files(par, timing)
    fitted = [key for key, one in values.items() if one.fitted and not _NEVER_FITTED.fullmatch(key)]
    text = par_for_tempo2.par_text(values, data)
    with tempo2_program.workspace(text, data.tim_text(), extra, files) as folder:
        output, table = _general2(folder, data, fitted)
        notes = _notes(data, output)
        left = [key for key in fitted if key not in table]
        unusual = _own_fit(folder, data, values, left) if par.verbatim or left else {}
    if par.dialect == "pint" and values["CORRECT_TROPOSPHERE"].value == "Y":
        _check_elevations(data, table["tropo"][:, 0])

    fitted = [key for key in fitted if key in table]
    pos, rows = table["posPulsar"][0], np.hstack([table[key] for key in ("bat", "pre", "freqSSB", *fitted)])
    freqs = data.barycentric(rows[:, 2] / 1e6)
    dispersive = [3 + i for i, key in enumerate(fitted) if re.fullmatch(r"DM\d*|DMX_\d+", key)]
    rows[np.ix_(np.array(data.sites) == "@", dispersive)] *= 1e-12  # there, tempo2 takes MHz for Hz
    jumps = dict(_fd_jump_columns(data, values, freqs / 1e3))
    design = np.column_stack([rows[:, 3:], *jumps.values()])
    for column in unusual.values():
        design = np.column_stack([design, _without_rounding(column, design)])
    used = [path for path in extra if re.search(rf"(?m)^{re.escape(path.name)} : ", output)]
    notes += clock_notes(own, used, data.sites)
    pos = _to_equatorial(pos) if "ELONG" in values else pos
    return Solution(rows[:, 0] * DAY, rows[:, 1], freqs, design, [*fitted, *jumps, *unusual], pos, notes)


def _clock_files(data: TimingData, timing: TimingSettings, clocks: Clocks) -> list[Path]:
    """Those that take precedence over tempo2's own. It would choose among rivals by their names."""
    own = [path for path in releases_own(clocks, timing) if path.suffix == ".clk"]
    taken = set(map(link, own))
    others = [path for path in clocks.values() if path.suffix == ".clk" and path not in own]
    files = own + [
        path for path in others if link(path) not in taken and not path.name.endswith("_tempo2.clk")
    ]
    lacking = set(map(site_clock, data.sites)) - {link(path)[0] for path in files}
    for path in clocks.values() if data.par.dialect == "pint" else ():
        if link(path)[0] in lacking and path.suffix == ".dat":
            raise InputError(f"{path}: tempo2 cannot read tempo's clock files. Give its own, or use PINT")
    return files


def _general2(folder: Path, data: TimingData, fitted: list[str]) -> tuple[str, dict[str, Array]]:
    """All that tempo2 prints, and the columns: `_COLUMNS`, and the derivatives that general2 can give."""
    count, labels = len(data.tim.toas), {key: key for key in _COLUMNS}
    labels |= {key: f"d_{_LABELS.get(key, key)}" for key in fitted}
    (folder / "format").write_text("".join(f"<value>{{{label}}} </value>\\n\n" for label in labels.values()))
    output = tempo2_program.run(folder, "-output", "general2", "-file", "format")
    cells, table = _VALUE.findall(output), {}
    for j, key in enumerate(labels):
        column = [cell.split() for cell in cells[j * count : (j + 1) * count]]
        with suppress(ValueError):  # a complaint in place of a number
            table[key] = np.array(column, float).reshape(count, 3 if key == "posPulsar" else 1)
        if key in _COLUMNS and key not in table:
            raise InputError(
                f"{data.par.label}: tempo2 cannot read it (... {_last_words(output)}){data.par.suspects()}; "
                + TRY_PINT
            )
        if len(column) < count:  # it stopped here
            return _general2(folder, data, [other for other in fitted if other != key])
    return output, table


def _last_words(output: str) -> str:
    routine = r"<value>[^<]*(</value>)?|\x1b\[[\d;]*m|.*\[TROP\d\].*"
    return " ".join(re.sub(routine, "", output).split())[-300:]


def _check_elevations(data: TimingData, air_delays: Array) -> None:
    """Simulated TOAs may lie below the horizon, where PINT has no tropospheric delay and tempo2 has poles."""
    for toa, site, delay in zip(data.tim.toas, data.sites, air_delays, strict=True):
        if site not in ("@", "coe") and not 0 <= delay < _LONGEST_AIR_DELAY:
            raise InputError(
                f"{data.par.parameters['CORRECT_TROPOSPHERE'].where}: tempo2 has no equivalent of PINT's "
                f"CORRECT_TROPOSPHERE at or below the horizon, as for {toa.where}; {TRY_PINT}"
            )


def _own_fit(
    folder: Path, data: TimingData, values: dict[str, Parameter], left: list[str]
) -> dict[str, Array]:
    """The columns of tempo2's own fit, of the lines that pass as written and of what general2 has `left`."""
    (folder / "a.par").write_text(par_for_tempo2.par_text(values, data, left), encoding="utf-8")
    output = tempo2_program.run(folder, "-writeres", fit=True)
    suspects = [f"{values[key].where}: tempo2 cannot fit {key}; {TRY_PINT}" for key in left]
    suspects = suspects or [f"{data.par.label}: tempo2 cannot fit it{data.par.suspects()}; {TRY_PINT}"]
    if re.search(r"ERROR: (No methods for fitting|.*not implemented)", output, re.IGNORECASE):
        refuse(suspects)
    try:
        labels = [" ".join(line.split()[1:]) for line in (folder / "param.labels").read_text().splitlines()]
        matrix = np.loadtxt(folder / "design.matrix", usecols=2).reshape(len(data.tim.toas), len(labels))
    except (OSError, ValueError) as error:
        raise InputError("\n".join(suspects)) from error
    return {
        label.removeprefix("param_").upper(): column
        for label, column in zip(labels, matrix.T, strict=True)
        if not label.startswith("param_ZERO")
    }


def _without_rounding(column: Array, design: Array) -> Array:
    """A column that repeats others must do so exactly, or its rounding errors would be marginalised too."""
    others = np.nan_to_num(np.column_stack([np.ones(len(column)), design]), posinf=0, neginf=0)
    others /= np.maximum(np.abs(others).max(axis=0), 1e-300)
    if not np.isfinite(column).all():
        return column
    nearest = others @ np.linalg.lstsq(others, column, rcond=1e-12)[0]
    return nearest if np.linalg.norm(column - nearest) < _ROUNDING * np.linalg.norm(column) else column


def _fd_jump_columns(
    data: TimingData, values: dict[str, Parameter], ghz: Array
) -> Iterator[tuple[str, Array]]:
    """general2 has no name for these derivatives. They are right up to a factor."""
    is_linear = values.get("FDJUMP_SCALE", Parameter("")).value.upper() == "LINEAR"
    for jump, mask in data.fd_jumps:
        if jump.fitted:
            power = int(re.sub(r"\D", "", jump.key) or -2)
            yield str(jump), np.where(mask, (ghz if is_linear or power < 0 else np.log(ghz)) ** power, 0)


def _to_equatorial(ecliptic: Array) -> Array:
    obliquity, (x, y, z) = np.radians(par_for_tempo2.OBLIQUITY_ARCSEC / 3600), ecliptic
    cosine, sine = np.cos(obliquity), np.sin(obliquity)
    return np.array([x, y * cosine - z * sine, y * sine + z * cosine])


def _notes(data: TimingData, output: str) -> list[str]:
    par = data.par
    if "Trying TT(TAI) instead" in output:
        raise InputError(
            f"{par.label}: tempo2 has no corrections to {par.value('CLK', 'TT(BIPM)')} for some TOAs, which "
            "would leave a step of 27 µs. Set timing.clock to a folder with a file that covers them"
        )
    unknown = {word.upper() for word in re.findall(r"Unknown parameter in par file:\s+(\S+)", output)}
    if par.value("ECL") in ("IERS2003", "IERS2010"):  # within 0.1 mas of tempo2's obliquity
        unknown.discard("ECL")
    # It passes over these in silence: as comments, or as derivatives of F0 that it lacks.
    unknown |= {line.key for line in par.verbatim if _is_passed_over(line.key)}
    notes = par.ignored_by("tempo2", unknown, TRY_PINT)
    if "gmrt" in data.sites:
        notes.append(aside("GMRT has PINT's position, as tempo2's own is 750 m off"))
    clocks = set(re.findall(r"no clock corrections available (?:for clock|from) UTC\((\w+)\)", output))
    if lacking := sorted({clock.lower() for clock in clocks} - SITES_ON_UTC):
        notes.append(f"the clock files do NOT cover all TOAs of {', '.join(lacking)}; the rest count as UTC")
    return notes


def _is_passed_over(key: str) -> bool:
    return key[0] in "CIF" and not (ONLY_TEMPO2.fullmatch(key) or UNTRANSLATED.fullmatch(key))
