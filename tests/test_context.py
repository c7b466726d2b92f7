"""What the verdict says happened at the time of an event."""

from dataclasses import replace

import erfa
import numpy as np
from realistic import make_pulsar

from agnostic_pta.core.physics import DAY
from agnostic_pta.verdict.context import context, sun_directions


def pulsar():
    """At the pole of the ecliptic, with a new backend from MJD 56000 and a JUMP from 57000 on."""
    base = make_pulsar("J1", 0)
    days = np.linspace(55000, 58000, 151)
    design = np.column_stack([days**0, days, -1.0 * (days >= 57000), (days > 56500) * days])
    backends = np.where(days < 56000, "old", "new")
    return replace(
        base, toas=days * DAY, backend_flags=backends, Mmat=design, pos=np.array([0, -0.398, 0.917])
    )


def lines(one, mjd, duration=20.0):
    return context({"pulsar": "J1", "mjd": mjd, "mjd_error": 2.0, "duration_days": duration}, [one])


def test_the_sun_is_where_erfa_has_it():
    mjd = np.linspace(45000, 66000, 200)
    earth = erfa.epv00(2400000.5, mjd)[0]["p"]
    cosines = -np.sum(sun_directions(mjd) * earth, axis=1) / np.linalg.norm(earth, axis=1)
    assert np.degrees(np.arccos(cosines.min())) < 0.1


def test_an_edge_a_backend_and_a_jump_are_named_at_their_dates_alone():
    assert lines(pulsar(), 55100) == ["J1: its data start at MJD 55000"]
    assert lines(pulsar(), 56005) == ["J1: the backend new starts at MJD 56000"]
    assert lines(pulsar(), 56990) == ["J1: a JUMP starts at MJD 57000"]
    assert lines(pulsar(), 56510) == lines(pulsar(), 57500) == lines(pulsar(), None) == []


def test_a_conjunction_is_named_for_a_short_burst():
    behind_the_sun = replace(pulsar(), pos=sun_directions(np.array([57500.0]))[0])
    assert lines(behind_the_sun, 57510) == ["J1: it is 0° from the Sun at MJD 57500"]
    assert lines(behind_the_sun, 57600) == lines(behind_the_sun, 57510, duration=200) == []
