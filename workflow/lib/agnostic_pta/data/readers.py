"""Which package reads a par file, with which ephemeris, and whose meaning its lines have."""

import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from agnostic_pta.data.layout import existing
from agnostic_pta.data.par import Par
from agnostic_pta.data.tempo2_program import installation
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError

TRY_TEMPO2 = "install tempo2 and set timing.reader to tempo2, or give feather files made with it"
TRY_PINT = "mend the file, or set timing.reader to pint"


def choose_reader(par: Par, timing: TimingSettings) -> str:
    """`tempo2` or `pint`: the one that the settings name, or else the file's own if it can run."""
    if timing.ephemeris_file:
        existing(timing.ephemeris_file, "ephemeris file, nor is it a name such as DE440")
    obstacles = {"tempo2": _tempo2_obstacle(par, timing), "pint": _pint_obstacle()}
    if timing.reader != "auto":
        if obstacle := obstacles[timing.reader]:
            raise InputError(f"timing.reader: {obstacle}")
        return timing.reader
    # tempo's files suit both, and PINT would have to download an ephemeris that is given by name.
    saves_download = par.author == "tempo" and timing.ephemeris and not timing.ephemeris_file
    for reader in ("tempo2", "pint") if par.author == "tempo2" or saves_download else ("pint", "tempo2"):
        if not obstacles[reader]:
            return reader
    raise InputError(f"{par.label}: neither package can read it: {obstacles['pint']}; {obstacles['tempo2']}")


def dialect(par: Par, timing: TimingSettings, reader: str) -> str:
    """The package whose rules and defaults hold: the file's author, or else its reader."""
    if par.author in ("tempo2", "pint"):
        return par.author
    # What a file of no known author means must not depend on what is installed.
    return "pint" if timing.reader == "auto" and not par.author else reader


def stated_ephemeris(par: Par) -> str:
    """The name of the par file's own, or nothing."""
    return _name_of(par.value("EPHEM_FILE")) or par.value("EPHEM").upper()


def ephemeris_name(par: Par, timing: TimingSettings) -> str:
    """tempo2 has its own copies, in another format, so a file stands for the one of its name."""
    return _name_of(timing.ephemeris or "") or stated_ephemeris(par) or _default_ephemeris(par)


def _default_ephemeris(par: Par) -> str:
    return "DE405" if "tempo2" in (par.author, par.dialect) else "DE421"


def _name_of(path: str) -> str:
    """DE440, for de440.bsp and for DE440.1950.2050."""
    return re.sub(r"(\.\d{4}\.\d{4}|\.\w+)$", "", Path(path).name).upper()


def _tempo2_obstacle(par: Par, timing: TimingSettings) -> str | None:
    if not (found := installation()):
        return (
            "tempo2 is not on the PATH, or TEMPO2 is not set; `conda install -c conda-forge tempo2` gives it"
        )
    if "EPHEM_FILE" in par.parameters and not timing.ephemeris:
        return None
    name = ephemeris_name(par, timing)
    if not any(path.name.partition(".")[0] == name for path in (found[1] / "ephemeris").iterdir()):
        return f"tempo2 has no ephemeris {name} in {found[1] / 'ephemeris'}; set timing.ephemeris"
    return None


def _pint_obstacle() -> str | None:
    if find_spec("pint") is None:
        return "it needs PINT: pip install 'agnostic-pta[pint]'"
    if np.finfo(np.longdouble).eps >= np.finfo(float).eps:
        return (
            "on this machine a long double is only a double, as on Apple silicon, so PINT would be off by "
            "hundreds of ns. Use tempo2, or an x86-64 Python"
        )
    return None
