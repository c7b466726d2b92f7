"""Residuals and design matrix from PINT."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from astropy import units
from astropy.utils import data as downloads
from astropy.utils import iers
from loguru import logger as pint_logger
from pint.models import get_model
from pint.observatory import Observatory
from pint.observatory.topo_obs import TopoObs
from pint.residuals import Residuals
from pint.toa import get_TOAs

from agnostic_pta.data.clocks import Clocks, clock_notes
from agnostic_pta.data.par_for_pint import translate
from agnostic_pta.data.pint_clocks import ClockCorrections
from agnostic_pta.data.pint_internals import follow_tempo2, patched
from agnostic_pta.data.readers import TRY_TEMPO2, ephemeris_name
from agnostic_pta.data.tim import DAY
from agnostic_pta.data.timing_data import Solution, TimingData
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError

AXIS = (6378138.0, 0.0, 0.0)  # m: tempo2's imaginary site, which simulations use


def solve(data: TimingData, timing: TimingSettings, clocks: Clocks) -> Solution:
    text, notes = translate(data, timing)
    par = data.par
    try:
        with _session(timing, clocks, as_pint=par.dialect == "pint") as (corrections, caught):
            solution = _solve(text, data, ephemeris_name(par, timing).lower())
    except InputError:
        raise
    except Exception as error:  # PINT has no exception of its own for a bad file
        offline = "" if _is_offline(timing) else ". Offline, set timing.clock, and timing.ephemeris to a file"
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:400]
        raise InputError(
            f"{par.label}: PINT cannot read it ({cause}){par.suspects()}; {TRY_TEMPO2}{offline}"
        ) from error
    notes += corrections.notes + clock_notes(corrections.own, corrections.used, data.sites)
    solution.notes = list(dict.fromkeys(notes + par.ignored_by("PINT", _unknown_keys(caught), TRY_TEMPO2)))
    return solution


def _solve(text: str, data: TimingData, ephemeris: str) -> Solution:
    par, is_translated = data.par, data.par.dialect == "tempo2"
    model = get_model(StringIO(text), allow_tcb=True, ell1h_shapiro="absorbed" if is_translated else "full")
    for key in (key for key in par.parameters if key.startswith("DMXR")):
        model[key].value = par.value(key)  # they choose TOAs by the site's date, even in TCB
    toas = get_TOAs(StringIO(data.tim_text()), model=model, ephem=ephemeris)
    if is_translated:
        follow_tempo2(model, toas, int(float(par.value("NHARM", "4"))))
    track = "use_pulse_numbers" if data.has_pulse_numbers else "nearest"
    residuals = Residuals(toas, model, track_mode=track).time_resids.to_value(units.s)
    design, names, _ = model.designmatrix(toas, incoffset=False)
    return Solution(
        toas=np.array(model.get_barycentric_toas(toas).value * DAY, float),
        residuals=np.array(residuals, float),
        freqs=data.barycentric(np.array(model.barycentric_radio_freq(toas).to_value(units.MHz), float)),
        design=np.array(design, float),
        names=list(names),
        pos=np.array(model.ssb_to_psb_xyz_ICRS(), float),
    )


def _unknown_keys(caught: list[warnings.WarningMessage]) -> set[str]:
    lines = (str(warning.message).partition("Unrecognized parfile line '")[2] for warning in caught)
    return {line.split()[0].rstrip("'") for line in lines if line}


def _is_offline(timing: TimingSettings) -> bool:
    return bool(timing.clock and timing.ephemeris_file)


@contextmanager
def _session(
    timing: TimingSettings, clocks: Clocks, as_pint: bool
) -> Iterator[tuple[ClockCorrections, list[warnings.WarningMessage]]]:
    """Point PINT at the local files, and keep it quiet. Yields its clocks and its warnings."""
    with ExitStack() as stack:
        caught = stack.enter_context(warnings.catch_warnings(record=True))
        warnings.simplefilter("always")
        pint_logger.disable("pint")
        stack.callback(pint_logger.enable, "pint")
        if "axi" not in Observatory.names():
            TopoObs("axi", itrf_xyz=AXIS)
        if _is_offline(timing):
            stack.enter_context(downloads.conf.set_temp("allow_internet", False))
            stack.enter_context(iers.conf.set_temp("auto_download", False))
        corrections = ClockCorrections(
            clocks, timing, as_pint, Path(stack.enter_context(TemporaryDirectory()))
        )
        stack.enter_context(patched(corrections, timing.ephemeris_file))
        yield corrections, caught
