"""Making PINT's delays those that tempo2 fitted the parameters with."""

from typing import Any

import numpy as np
from astropy import constants, units
from astropy.coordinates import EarthLocation
from astropy.time import Time
from pint import Tsun
from pint.models.pulsar_binary import PulsarBinary
from pint.observatory import get_observatory
from pint.observatory.topo_obs import TopoObs


def follow_tempo2(model: Any, toas: Any, harmonics: int) -> None:
    """Where the two differ by more than a few ns for the same parameters."""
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


def shapiro_delay(orbit: Any) -> Any:
    """Damour & Deruelle (1986), equation 26, for a sine of the inclination of either sign."""
    e, anomaly, omega = orbit.ecc(), orbit.E(), orbit.omega()
    towards = np.sin(omega) * (np.cos(anomaly) - e) + np.sqrt(1 - e**2) * np.cos(omega) * np.sin(anomaly)
    return -2 * orbit.M2.value * Tsun * np.log(1 - e * np.cos(anomaly) - orbit.SINI * towards)
