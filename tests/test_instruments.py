"""Faults of one telescope or backend, the solar wind, and the colours of glitches."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats
from test_verdict import SOURCE, judged, mock

from agnostic_pta.core.physics import DAY
from agnostic_pta.data.pulsar import PER_TOA, pack
from agnostic_pta.verdict.catalogue import Catalogue
from agnostic_pta.verdict.context import sun_directions
from agnostic_pta.verdict.instruments import shared_instruments, solar_wind
from agnostic_pta.verdict.split import split_table

PULSARS = {"n_pulsars": 8}


def observed(pulsar):
    """Each TOA becomes four with the same mean, from two telescopes in two radio bands."""
    scatter = np.random.default_rng(list(pulsar.name.encode())).standard_normal((len(pulsar.toas), 4))
    copies = replace(pulsar, **{name: getattr(pulsar, name).repeat(4, axis=0) for name in PER_TOA})
    errors, count = 2 * copies.toaerrs, len(copies.toas)
    telescope = np.resize(["north", "south"], count)
    return replace(
        copies,
        toaerrs=errors,
        residuals=copies.residuals + errors * (scatter - scatter.mean(axis=1, keepdims=True)).ravel(),
        freqs=np.resize([700.0, 700, 1400, 1400], count),
        columns=pack({"be": np.char.upper(telescope)}, telescope=telescope),
    )


@cache
def array(*trials):
    return [observed(pulsar) for pulsar in mock(*map(dict, trials), **PULSARS)[0]]


def delayed(pulsar, delay):
    return replace(pulsar, residuals=pulsar.residuals + delay)


def bump(pulsar, days=60):
    return np.exp(-0.5 * ((pulsar.toas / DAY - 55000) / days) ** 2)


def split(verdict):
    return verdict.tables["event1_split"].set_index("part")


def test_known_shapes_have_the_evidence_of_a_dense_gaussian():
    rng = np.random.default_rng(0)
    shapes = np.linalg.qr(rng.standard_normal((6, 3)))[0] * [3, 1, 0.2]
    residuals, powers = shapes @ [2, -3, 1] + rng.standard_normal(6), np.sum(shapes**2, axis=0)

    def integrand(snr):
        covariance = np.eye(6) + snr**2 / powers.sum() * shapes @ shapes.T
        return stats.multivariate_normal(cov=covariance).pdf(residuals) / snr**2 / (1 / 4 - 1 / 400)

    expected = np.log(integrate.quad(integrand, 4, 400, epsabs=0)[0]) - stats.norm.logpdf(residuals).sum()
    assert Catalogue((), (), {}).ln_bayes_factors(powers, residuals @ shapes) == pytest.approx(
        expected, abs=0.01
    )


def test_the_wind_is_the_column_of_an_inverse_square_density():
    pulsar = array()[0]
    cosines = sun_directions(pulsar.toas[:12] / DAY) @ pulsar.pos
    columns = [integrate.quad(lambda x, c=c: 1 / (1 + x * x - 2 * x * c), 0, np.inf)[0] for c in cosines]
    assert solar_wind(pulsar)[:12] == pytest.approx(columns * (1400 / pulsar.freqs[:12]) ** 2)


def test_an_instrument_with_all_the_toas_or_one_pulsar_is_not_shared():
    plain = mock(**PULSARS)[0]
    assert shared_instruments(plain) == shared_instruments([observed(plain[0]), *plain[1:]]) == []
    assert "the telescope north" in shared_instruments(array())


def test_one_size_has_a_uniform_p_value():
    rng, root = np.random.default_rng(1), np.array([[3.0, 1, 0], [0, 2, -1], [0, 0, 5]])
    inner, parts = root.T @ root, {"telescope": list("abc")}
    overlaps = 2 * inner.sum(axis=1) + rng.standard_normal((200, 3)) @ root
    tables = [split_table([{"telescope": np.column_stack([inner, one])}], parts) for one in overlaps]
    assert stats.kstest([table["p_value"][0] for table in tables], "uniform").pvalue > 0.01


def test_a_source_is_the_same_at_both_telescopes_and_in_both_bands():
    verdict = judged(array(tuple((SOURCE | {"snr": 25}).items())), with_maps=True)
    assert verdict.verdict == "source" and verdict.events[0]["instrument"] is None
    table = split(verdict)
    assert list(table.index) == ["north", "south", "500 to 1000 MHz", "1 to 2 GHz"]
    assert np.all(abs(table["size"] - 1) < 3 * table["error"]) and table["error"].max() < 0.1
    assert len(verdict.figure("event1_split").axes) == 2


def test_a_sources_pattern_at_one_telescope_alone_is_that_instruments():
    pairs = zip(array(), array(tuple((SOURCE | {"snr": 40}).items())), strict=True)
    verdict = judged([delayed(a, (b.residuals - a.residuals) * (a.telescope == "north")) for a, b in pairs])
    event = verdict.events[0]
    assert (verdict.verdict, event["kind"], event["hypothesis"]) == ("noise", "noise", "instrument's offsets")
    assert event["instrument"].lower().endswith("north") and event["instrument"] in verdict.reason
    table = split(verdict)
    assert abs(table["size"]["south"]) < 3 * table["error"]["south"] and table["p_value"]["north"] < 1e-6


def test_a_telescopes_clock_has_the_evidence_of_a_clock_in_its_pulsars_alone():
    """Here each pulsar has one telescope, so the full weighing of half the array is the answer."""
    plain = mock(**PULSARS)[0]
    northern = [delayed(pulsar, 2e-6 * bump(pulsar)) for pulsar in plain[:5]]
    sited = [
        replace(pulsar, columns=pack({}, telescope=np.full(len(pulsar.toas), site)))
        for site, pulsars in (("north", northern), ("south", plain[5:]))
        for pulsar in pulsars
    ]
    [event], [alone] = judged(sited).events, judged(northern).events
    assert (event["hypothesis"], event["instrument"]) == ("instrument's clock", "the telescope north")
    expected = alone["hypotheses"]["clock"]["ln_bayes_factor"]
    assert event["hypotheses"]["instrument's clock"]["ln_bayes_factor"] == pytest.approx(expected, rel=0.1)


def test_a_gust_of_the_solar_wind_is_named():
    verdict = judged([delayed(p, 4e-7 * solar_wind(p) * bump(p)) for p in array()])
    assert [event["hypothesis"] for event in verdict.events] == ["solar wind"]
    assert verdict.verdict == "noise" and "solar wind" in verdict.reason


def test_glitches_have_their_own_index_or_backend():
    pulsars = list(array()[:4])
    pulsars[0] = delayed(pulsars[0], 8e-6 * bump(pulsars[0]) * (1400 / pulsars[0].freqs) ** -1.0)
    later = replace(pulsars[1], toas=pulsars[1].toas - 800 * DAY)
    pulsars[1] = delayed(pulsars[1], 8e-6 * bump(later) * (later.telescope == "south"))
    # The other backend contradicts the second glitch on the same days, which would make it outliers.
    verdict = judged(pulsars, verdict={"reweight_outliers": False, "correct_white_noise": False})
    found = {glitch["pulsar"]: glitch for glitch in verdict.transients}
    assert found["P00"]["chromatic_index"] == pytest.approx(-1, abs=3 * found["P00"]["fitted_index_error"])
    assert found["P00"]["chromatic_index"] not in (0, 2, 4)
    assert (found["P00"]["only_in"], found["P01"]["only_in"]) == (None, "the backend SOUTH")
