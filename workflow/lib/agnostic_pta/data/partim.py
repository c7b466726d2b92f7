"""A pulsar from its par and tim files, through tempo2 or PINT."""

import json
import re
from collections.abc import Sequence
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from astropy.coordinates import get_body_barycentric_posvel
from astropy.time import Time

from agnostic_pta.core.physics import Array
from agnostic_pta.data import account, par_for_pint, par_for_tempo2
from agnostic_pta.data.clocks import choose_clocks
from agnostic_pta.data.notes import aside
from agnostic_pta.data.par import Parameter
from agnostic_pta.data.par_noise import par_noise
from agnostic_pta.data.pulsar import UNKNOWN_DISTANCE, Pulsar, pack
from agnostic_pta.data.readers import ephemeris_name, stated_ephemeris
from agnostic_pta.data.solutions import cached_solution
from agnostic_pta.data.tim import DAY
from agnostic_pta.data.timing_data import Solution, TimingData, read_timing_data
from agnostic_pta.data.translation import idle_harmonics
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.storage import PathLike

_TITLES = {"tempo2": "tempo2", "pint": "PINT"}
_BODIES = ("sun", "mercury", "venus", "earth", "mars", "jupiter", "saturn", "uranus", "neptune")


def check_par_tim(par_file: Path, tim_file: Path, timing: TimingSettings) -> None:
    """Refuse whatever shows without a timing package, in a small part of the time that one takes."""
    data = read_timing_data(par_file, tim_file, timing)
    translate = par_for_pint.translate if data.reader == "pint" else par_for_tempo2.translate
    translate(data, timing)
    par_noise(data)


def read_par_tim(
    par_file: Path,
    tim_file: Path,
    timing: TimingSettings,
    release_clocks: Sequence[Path],
    cache: PathLike | None,
) -> Pulsar:
    """Residuals and design matrix for the par file as it stands: nothing is refitted."""
    data = read_timing_data(par_file, tim_file, timing)
    par = data.par
    solution = cached_solution(data, timing, choose_clocks(release_clocks, par_file, timing), cache)
    noise, steps = par_noise(data), _steps(data, solution.freqs)
    design = np.column_stack([np.ones(len(noise.errors)), solution.design, *steps.values()])
    # A term in the logarithm of the radio frequency does not delay a TOA of infinite frequency.
    design[np.isinf(solution.freqs)[:, None] & ~np.isfinite(design)] = 0
    _check_finite(data, solution, design)
    errors = np.array([toa.error_us for toa in data.tim.toas]) * 1e-6
    residuals = solution.residuals - np.average(solution.residuals, weights=errors**-2)
    record, mismatches = account.check_against_par(data, residuals, design, noise.errors)
    notes = [*par.notes, *data.tim.notes(), *solution.notes, *noise.notes, *mismatches]
    notes += _assumptions(data, timing)
    record |= {"reader": data.reader, "ephemeris": ephemeris_name(par, timing)}
    record["clock"] = par.value("CLK", "") or None
    if "pp_dm" in data.flags:
        record["other_dm_terms"] = _other_dm_terms(data)
    bodies = _bodies(solution.toas, timing)
    stoas = [float(toa.mjd) * DAY for toa in data.tim.toas]
    return Pulsar(
        name=par.name,
        toas=solution.toas,
        toaerrs=errors,
        residuals=residuals,
        freqs=solution.freqs,
        backend_flags=data.backends,
        Mmat=design,
        pos=solution.pos / np.linalg.norm(solution.pos),
        noisedict={f"{par.name}_{key}": value for key, value in noise.values.items()},
        source=str(par_file),
        notes=tuple(dict.fromkeys(notes)),
        columns=pack(
            data.flags | noise.flags,
            stoas=stoas,
            telescope=data.sites,
            pos_t=np.tile(solution.pos, (len(stoas), 1)),
            sunssb=bodies[:, 0],
            planetssb=bodies[:, 1:],
        ),
        metadata=_metadata(data, ["Offset", *solution.names, *steps]) | {"reading": record},
    )


def _steps(data: TimingData, barycentric_mhz: Array) -> dict[str, Array]:
    """The columns of the fitted JUMPs. A SATJUMP is in the site's time, and so has a Doppler factor."""
    site_mhz, is_radio = np.array([toa.mhz for toa in data.tim.toas]), np.isfinite(barycentric_mhz)
    doppler = np.divide(site_mhz, barycentric_mhz, out=np.ones(len(site_mhz)), where=is_radio)
    scales = {"JUMP": 1.0, "SATJUMP": doppler}
    return {
        str(jump): mask * scales[jump.key]
        for jump, mask in data.jumps
        if jump.key in scales and jump.fitted and mask.any()
    }


def _check_finite(data: TimingData, solution: Solution, design: Array) -> None:
    par = data.par
    if not np.isfinite(solution.residuals).all():
        raise InputError(f"{par.label}: {data.reader} gives residuals that are not numbers{par.suspects()}")
    if bad := [
        name for name, x in zip(solution.names, design.T[1:], strict=False) if not np.isfinite(x).all()
    ]:
        raise InputError(f"{par.label}: {data.reader} has no finite derivative for {', '.join(bad[:20])}")


def _assumptions(data: TimingData, timing: TimingSettings) -> list[str]:
    notes, par = [], data.par
    if par.dialect != data.reader:
        notes.append(
            aside(f"the par file is {_TITLES[par.dialect]}'s, and was translated for {_TITLES[data.reader]}")
        )
    if idle_harmonics(par):
        notes.append("H3 is IGNORED, as tempo2's T2 model uses it only with EPS1, and with H4 or STIG")
    used, stated = ephemeris_name(par, timing), stated_ephemeris(par)
    if timing.ephemeris and used != stated:
        notes.append(aside(f"the ephemeris {used} was used in place of the par file's {stated or 'default'}"))
    elif not stated:
        notes.append(f"the par file names NO ephemeris, so {used} was used. Set timing.ephemeris")
    return notes


def _other_dm_terms(data: TimingData) -> list[str]:
    """Those that a model of wideband DM measurements as DM plus DMX leaves out."""
    par = data.par
    series = [key for key, one in par.parameters.items() if re.fullmatch(r"DM\d+", key) and not one.is_idle]
    return (
        series
        + ["DM"] * par.parameters.get("DM", Parameter("0")).fitted
        + list(dict.fromkeys(line.key for line in par.verbatim if line.key.startswith(("DM", "_DM"))))
    )


def _bodies(toas: Array, timing: TimingSettings) -> Array:
    """The Sun and the planets from the barycentre, (TOAs, 10, 6), in light-seconds and c. Pluto is NaN."""
    # TOAs come in clusters, and for a quarter of an hour a planet moves in a straight line.
    days, which = np.unique(np.round(toas / DAY, 2), return_inverse=True)
    file = timing.ephemeris_file
    ephemeris = str(Path(file).resolve()) if file and find_spec("jplephem") else "builtin"
    states = np.full((len(toas), len(_BODIES) + 1, 6), np.nan)
    for i, body in enumerate(_BODIES):
        place, speed = get_body_barycentric_posvel(body, Time(days, format="mjd", scale="tdb"), ephemeris)
        states[:, i, 3:] = speed.xyz.to_value("lsec/s").T[which]
        states[:, i, :3] = (
            place.xyz.to_value("lsec").T[which] + states[:, i, 3:] * (toas - days[which] * DAY)[:, None]
        )
    return states


def _metadata(data: TimingData, fitted: list[str]) -> dict[str, Any]:
    par = data.par
    distances = json.loads((files("enterprise") / "datafiles/pulsar_distances.json").read_text())
    distance = distances.get(par.name, UNKNOWN_DISTANCE)
    dmx = {
        key: {name: float(par.value(key.replace("DMX", name))) for name in ("DMX", "DMXR1", "DMXR2")}
        | {"fit": parameter.fitted}
        for key, parameter in par.parameters.items()
        if key.startswith("DMX_")
    }
    held = [key for key, parameter in par.parameters.items() if not parameter.fitted]
    return {
        "pdist": distance,
        "dm": float(par.value("DM", "0")),
        "dmx": dmx or None,
        "fitpars": fitted,
        "setpars": held,
    }
