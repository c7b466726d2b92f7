"""par and tim files, through PINT."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib.util import find_spec
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from agnostic_pta.data import par
from agnostic_pta.data.enterprise_parts import PintPulsar
from agnostic_pta.data.files import INCLUDE, MAX_TIM_BYTES, tim_files
from agnostic_pta.data.par_noise import par_noise
from agnostic_pta.data.pulsar import Pulsar, as_pulsar
from agnostic_pta.data.text import read_text
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError

logger = logging.getLogger(__name__)

# A model that has lost count of the pulses leaves residuals spread over a turn, with an rms of 0.29 turns.
MAX_RMS_TURNS = 0.1
MAX_RMS_SECONDS = 5e-4
# PINT keeps clock corrections for the life of the process, so one process can use one source of them.
_clock_in_use: set[Path | None] = set()


def read_par_tim(par_file: Path, tim_file: Path, timing: TimingSettings) -> Pulsar:
    """Residuals and design matrix for the par file as it stands: nothing is refitted."""
    label = f"{par_file}: pulsar {par.read_name(par_file)}"
    text, is_tcb = par.for_pint(par_file, timing)
    if find_spec("pint") is None:
        raise InputError(f"{label}: par and tim files need PINT: pip install 'agnostic-pta[pint]'")
    logger.info("Reading %s through PINT", par_file)
    try:
        with _pint_session(timing) as (ephemeris, caught), TemporaryDirectory() as folder:
            from pint.models import get_model, get_model_and_toas

            stated = get_model(StringIO(text), allow_tcb=True, allow_T2=True).EPHEM.value
            model, toas = get_model_and_toas(
                StringIO(text),
                str(_plain_copy(tim_file, Path(folder))),
                ephem=ephemeris,
                limits="error",
                allow_tcb=True,
                allow_T2=True,
            )
            pulsar = as_pulsar(PintPulsar(toas, model, sort=False, planets=False), str(par_file))
            position = np.array(model.ssb_to_psb_xyz_ICRS(), float)
            noisedict, notes = par_noise(par.first_values(text), model, toas, pulsar)
    except InputError:
        raise
    except Exception as error:  # PINT has no exception of its own for a bad file
        offline = (
            "" if timing.clock and timing.ephemeris else ". Offline, set timing.clock and timing.ephemeris"
        )
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:400]
        raise InputError(f"{label}: PINT cannot read it with {tim_file} ({cause}){offline}") from error
    _check_phase_connected(pulsar, 1 / float(model.F0.value))

    if is_tcb:
        notes.append("PINT converted the par file from TCB to TDB, which is approximate")
    if ephemeris and ephemeris != (stated or "").lower():
        notes.append(f"the ephemeris {ephemeris} was used in place of the par file's {stated}")
    if toas.is_wideband():
        notes.append("the DM measurements of the wideband TOAs are IGNORED")
    if unknown := _unknown_keys(caught):
        notes.append(f"PINT IGNORED the par file's {', '.join(unknown)}")
    return replace(pulsar, pos=position, noisedict=noisedict, notes=tuple(notes))


def _check_phase_connected(pulsar: Pulsar, period: float) -> None:
    if not np.all(pulsar.toaerrs > 0):
        return  # refused later, for that
    rms = np.sqrt(np.average(pulsar.residuals**2, weights=pulsar.toaerrs**-2))
    limit = min(MAX_RMS_SECONDS, MAX_RMS_TURNS * period)
    if rms > limit:
        raise InputError(
            f"{pulsar.label}: the par file leaves residuals of {rms * 1e3:.2g} ms rms (the limit is "
            f"{limit * 1e3:.2g} ms). Check its UNITS (TCB or TDB), and that it belongs to this tim file"
        )


def _unknown_keys(caught: list[warnings.WarningMessage]) -> list[str]:
    lines = (str(warning.message).partition("Unrecognized parfile line '")[2] for warning in caught)
    return sorted({line.split()[0].rstrip("'") for line in lines if line} - {"EPHVER"})


def _plain_copy(tim_file: Path, folder: Path) -> Path:
    """PINT misreads a byte-order mark, so it gets the tim file and its inclusions as plain UTF-8."""
    files = tim_files(tim_file)
    names = {path: f"{i}.tim" for i, path in enumerate(files)}
    for path in files:
        pieces = INCLUDE.split(read_text(path, MAX_TIM_BYTES))
        pieces[1::2] = [f"INCLUDE {names[path.parent / name]}" for name in pieces[1::2]]
        (folder / names[path]).write_text("".join(pieces), encoding="utf-8")
    return folder / names[tim_file]


@contextmanager
def _pint_session(timing: TimingSettings) -> Iterator[tuple[str | None, list[warnings.WarningMessage]]]:
    """Point PINT at the local files, and keep it quiet. Yields the ephemeris's name, and the warnings."""
    from astropy.utils import data, iers
    from loguru import logger as pint_logger
    from pint import solar_system_ephemerides
    from pint.observatory import global_clock_corrections

    clock = Path(timing.clock).resolve() if timing.clock else None
    if _clock_in_use - {clock}:
        raise InputError("timing.clock: PINT already holds other clock corrections; start Python afresh")
    _clock_in_use.add(clock)

    def clock_file(name: str, *_: Any, **__: Any) -> Path:
        assert clock is not None
        if not (clock / name).is_file():
            raise InputError(f"{timing.clock}: lacks the clock file {name}")
        return clock / name

    with ExitStack() as stack:
        caught = stack.enter_context(warnings.catch_warnings(record=True))
        warnings.simplefilter("always")
        pint_logger.disable("pint")
        stack.callback(pint_logger.enable, "pint")
        # enterprise warns of unknown distances, which we do not use.
        _set_until_exit(stack, logging.getLogger("enterprise.pulsar"), "disabled", True)
        if clock:
            # A file:// address would work too, but through a cache that hides changes for a week.
            _set_until_exit(stack, global_clock_corrections, "get_file", clock_file)
        if clock and timing.ephemeris:
            stack.enter_context(data.conf.set_temp("allow_internet", False))
            stack.enter_context(iers.conf.set_temp("auto_download", False))
        ephemeris = None
        if timing.ephemeris:
            if not Path(timing.ephemeris).is_file():
                raise InputError(f"{timing.ephemeris}: no such ephemeris file")
            ephemeris = Path(timing.ephemeris).stem.lower()
            _set_until_exit(stack, solar_system_ephemerides, "loaded_ephems", {})
            solar_system_ephemerides.load_kernel(ephemeris, path=str(Path(timing.ephemeris).resolve()))
        yield ephemeris, caught


def _set_until_exit(stack: ExitStack, owner: object, name: str, value: object) -> None:
    stack.callback(setattr, owner, name, getattr(owner, name))
    setattr(owner, name, value)
