"""All that we change inside PINT: its clocks, its ephemeris, and the delays in which tempo2 differs.

tests/test_private_parts.py names each part.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from astropy import constants, units
from astropy.coordinates import EarthLocation
from astropy.time import Time
from pint import Tsun, solar_system_ephemerides
from pint.models.pulsar_binary import PulsarBinary
from pint.models.stand_alone_psr_binaries.DD_model import DDmodel
from pint.observatory import get_observatory
from pint.observatory.topo_obs import TopoObs

from agnostic_pta.core.physics import Array


@contextmanager
def patched(
    correction: Callable[[Any, Array, str | None], Array], ephemeris_file: str | None
) -> Iterator[None]:
    """Within it, PINT uses our clocks, and this file for the ephemeris of its name.

    `correction(site, dates, realisation)` gives the clock correction in s, at dates in MJD.
    """

    def clock_corrections(site: Any, t: Any, include_bipm: bool, bipm_version: str, **_: Any) -> Any:
        return correction(site, np.atleast_1d(t.mjd), bipm_version if include_bipm else None) * units.s

    with ExitStack() as stack:
        _set_until_exit(stack, TopoObs, "clock_corrections", clock_corrections)
        # A fit may leave H3, STIG or M2 below zero, which tempo2 takes as it is and PINT refuses.
        _set_until_exit(stack, PulsarBinary, "validate", lambda _: None)
        _set_until_exit(stack, DDmodel, "delayS", _shapiro_delay)
        if ephemeris_file:
            ephemeris = Path(ephemeris_file).stem.lower()
            _set_until_exit(stack, solar_system_ephemerides, "loaded_ephems", {})
            solar_system_ephemerides.load_kernel(ephemeris, path=str(Path(ephemeris_file).resolve()))
        yield


def _set_until_exit(stack: ExitStack, owner: object, name: str, value: object) -> None:
    stack.callback(setattr, owner, name, getattr(owner, name))
    setattr(owner, name, value)


def follow_tempo2(model: Any, toas: Any, harmonics: int) -> None:
    """Make PINT's delays those that tempo2 fitted the parameters with, where the two differ by a few ns."""
    if "BinaryELL1H" in model.components and model.H4.value is not None:
        model.NHARMS.value = harmonics  # PINT raises them to seven
    for name in model.components.keys() & {"BinaryELL1", "BinaryELL1H"}:
        _first_order(model.components[name].binary_instance)
    # tempo2 takes the FD delay off before it finds the orbital phase.
    delays = model.DelayComponent_list
    orbits = [delay for delay in delays if isinstance(delay, PulsarBinary)]
    if orbits and (profile := model.components.get("FD")):
        delays.remove(profile)
        delays.insert(delays.index(orbits[0]), profile)
    if air := model.components.get("TroposphereDelay"):
        # tempo2 has sea-level pressure everywhere, and a delay below the horizon too, where simulated TOAs
        # may lie. That has poles, so the altitude must be tempo2's own, without aberration.
        air.pressure_from_altitude = lambda _: 101.325 * units.kPa
        air._validate_altitudes = lambda altitudes: np.full(len(altitudes), True)
        sines, pulsar = np.ones(len(toas)), np.array(model.ssb_to_psb_xyz_ICRS(), float)
        for name, rows in toas.get_obs_groups():
            if isinstance(site := get_observatory(name), TopoObs):
                place, times = site.earth_location_itrf(), Time(list(toas.table["mjd"][rows]))
                above = EarthLocation.from_geodetic(place.lon, place.lat, place.height + 1 * units.km)
                zenith = above.get_gcrs_posvel(times)[0] - place.get_gcrs_posvel(times)[0]
                sines[rows] = pulsar @ zenith.xyz.to_value(units.km)
        toas.table["alt"] = np.arcsin(sines.clip(-1, 1)) * units.rad


def _first_order(orbit: Any) -> None:
    """tempo2's ELL1 has the Roemer delay to first order in the eccentricity, and its derivatives to none."""

    def size() -> Any:
        return (orbit.a1() / constants.c).decompose()

    def roemer() -> Any:
        phase = orbit.Phi()
        eccentric = orbit.eps2() * np.sin(2 * phase) - orbit.eps1() * np.cos(2 * phase)
        return size() * (np.sin(phase) + eccentric / 2)

    orbit.delayR = roemer
    orbit.Drep = lambda: size() * np.cos(orbit.Phi())
    orbit.Drepp = lambda: -size() * np.sin(orbit.Phi())


def _shapiro_delay(orbit: Any) -> Any:
    """Damour & Deruelle (1986), equation 26, for a sine of the inclination of either sign."""
    e, anomaly, omega = orbit.ecc(), orbit.E(), orbit.omega()
    towards = np.sin(omega) * (np.cos(anomaly) - e) + np.sqrt(1 - e**2) * np.cos(omega) * np.sin(anomaly)
    return -2 * orbit.M2.value * Tsun * np.log(1 - e * np.cos(anomaly) - orbit.SINI * towards)
