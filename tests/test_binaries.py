"""The envelopes of binaries against their waveforms, and the verdict on them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from agnostic_pta.core import orbits
from agnostic_pta.core.array import BROAD_DISTANCE
from agnostic_pta.core.physics import YEAR
from agnostic_pta.core.waveforms import KILOPARSEC, eccentric_binary, evolving_binary, time_to_merger
from agnostic_pta.model.array_io import load_compressed, save_compressed
from agnostic_pta.noise import array_noise
from agnostic_pta.noise.splines import compress_on_splines
from agnostic_pta.report.sentences import event_line
from agnostic_pta.settings.config import Analysis
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.verdict.describe import chirp_mass_of
from agnostic_pta.verdict.run import make_verdict

SPAN, TIMES = 15 * YEAR, np.linspace(0, 1, 600)


def share_within(functions, wave):
    """Of the wave's power, that which the functions fit with a prior that allows it an S/N of 30."""
    covariance = functions @ functions.T
    covariance *= 900 / np.trace(covariance)
    return wave @ covariance @ np.linalg.solve(covariance + np.eye(len(wave)), wave) / (wave @ wave)


@pytest.mark.parametrize(("nanohertz", "quantile"), [(8, 0.9), (20, 0.75), (40, 0.4)])
@pytest.mark.parametrize("cosine", [0.7, 0.2, -0.5])
def test_an_inspiral_holds_the_earth_term_and_a_pulsar_term_of_a_binary(nanohertz, quantile, cosine):
    frequency, kiloparsecs = 1e-9 * nanohertz, 1.2
    mass, lags = orbits.chirp_mass(quantile, frequency, SPAN), SPAN * (TIMES - 0.5)
    functions = orbits.inspiral(SPAN).functions(TIMES, [3 * SPAN * frequency, quantile])
    earth, pulsar = (
        evolving_binary(lags - delay, np.log10(frequency), 1.0, 0.5, 0.0, np.log10(mass))[0]
        for delay in (0, KILOPARSEC * kiloparsecs * (1 - cosine))
    )
    [shares] = orbits.delay_shares(np.array([cosine]), np.array([[kiloparsecs, 0.05]]))
    own = functions[:, 2:] * np.sqrt(orbits.DELAYS * shares.repeat(2))
    assert share_within(functions[:, :2], earth) > 0.99
    assert share_within(own, pulsar) > 0.85 > share_within(functions[:, :2], pulsar)
    assert np.sum(own**2) / np.sum(functions[:, :2] ** 2) == pytest.approx(
        pulsar @ pulsar / (earth @ earth), rel=0.15
    )


def test_the_delays_of_an_uncertain_distance_have_its_spread():
    distances, [shares] = (
        np.exp(0.3 * ndtri(np.r_[0.5:999] / 999)),
        orbits.delay_shares(np.zeros(1), np.array([[1, 0.3]])),
    )
    delays = orbits.LONGEST_DELAY_KPC * (np.arange(1, orbits.DELAYS + 1) / orbits.DELAYS) ** 2
    mean = shares @ delays
    assert mean == pytest.approx(distances.mean(), rel=0.05)
    assert np.sqrt(shares @ (delays - mean) ** 2) == pytest.approx(distances.std(), rel=0.15)


@pytest.mark.parametrize("nanohertz", [1, 30, 1000, 10_000])
def test_no_chirp_mass_in_the_prior_merges_within_the_span(nanohertz):
    masses = orbits.chirp_mass(np.linspace(0, 1, 5), 1e-9 * nanohertz, SPAN)
    assert np.all(time_to_merger(1e-9 * nanohertz, masses) > 1.99 * SPAN) and masses.max() <= orbits.HEAVIEST


@pytest.mark.parametrize("eccentricity", [0.3, 0.8])
def test_a_periodic_envelope_holds_an_eccentric_orbit(eccentricity):
    wave = eccentric_binary(SPAN * TIMES, np.log10(2 / (4 * YEAR)), 1.0, 0.6, 0.0, eccentricity, 0.4)[0]
    functions = orbits.periodic(200).functions(TIMES, [3 * 15 / 4, 0, 1])
    assert share_within(functions, wave) > 0.85 > share_within(functions[:, 2:4], wave)


def test_harmonics_beyond_the_band_are_left_out():
    functions = orbits.periodic(40).functions(TIMES, [9, 0, 1])
    assert functions.any(axis=0).tolist() == [True] * 8 + [False] * 8


def test_known_distances_reach_the_array_and_its_file(tmp_path):
    pulsars = simulate(MockSettings(n_pulsars=4, cadence_days=200), 0)[0]
    given = [{"pdist": (2.0, 0.2)}, {"pdist": (1.0, 0.2)}, {"pdist": (0.0, 0.0)}, {}]
    array = compress_on_splines(
        array_noise([replace(p, metadata=own) for p, own in zip(pulsars, given, strict=True)])
    )
    save_compressed(array, tmp_path / "array.npz")
    expected = np.array([(2, np.log(1.1)), *[BROAD_DISTANCE] * 3])
    assert load_compressed(tmp_path / "array.npz").distances == pytest.approx(expected)


def test_a_chirp_mass_is_given_only_where_the_data_constrain_it():
    narrow, broad = np.geomspace(8e8, 12.5e8, 101), np.geomspace(3e7, 1e9, 101)
    mostly_without = np.r_[narrow, [np.nan] * 30]
    found = [
        chirp_mass_of(pd.DataFrame({"chirp_mass": one})).chirp_mass for one in (narrow, broad, mostly_without)
    ]
    assert found == [pytest.approx(1e9), None, None]


def judged(**trial):
    mock = MockSettings(n_pulsars=14, cadence_days=50, background={"frequencies": 6}, trials=[trial])
    cutoffs = {"common": 6, "signal": 8}
    settings = Analysis(model={"cutoffs": cutoffs}, sampler={"min_ess": 100}, verdict={"null_trials": 100})
    noise = array_noise(simulate(mock, 0)[0], cutoffs=settings.model.cutoffs)
    return make_verdict(noise, settings, with_maps=False, with_correlations=False)


def test_a_loud_heavy_binary_is_one_source_with_its_frequency_and_mass():
    verdict = judged(name="evolving_binary", snr=35, frequency_nhz=22, chirp_mass=2e9)
    [event] = verdict.events
    assert (verdict.verdict, event["envelope"], verdict.transients) == ("source", "inspiral", [])
    assert event["frequency_nhz"] == pytest.approx(22, abs=0.5) and event["snr"] == pytest.approx(
        35, rel=0.25
    )
    assert event["chirp_mass"] == pytest.approx(2e9, rel=0.4) and "chirp mass" in event_line(event)


def test_an_eccentric_binary_is_one_source_with_its_period():
    verdict = judged(name="eccentric_binary", snr=25, frequency_nhz=20, eccentricity=0.6)
    [event] = verdict.events
    assert (verdict.verdict, event["envelope"], event["chirp_mass"]) == ("source", "periodic", None)
    assert event["frequency_nhz"] == pytest.approx(10, abs=0.3) and "repeats every 3." in verdict.reason
