import healpy as hp
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from agnostic_pta.products.skymap import SkyMap, sky_map

# Each mode: weight, cos θ, φ, and the widths in both. The broad one straddles φ = 0.
POSTERIORS = {
    "narrow": [(1.0, 0.5, 4.5, 0.015, 0.02)],
    "broad": [(1.0, 0.0, 0.0, 0.25, 0.7)],
    "arc": [(1.0, 0.5, 1.0, 0.02, 0.4)],
    "two modes": [(0.7, 0.5, 4.5, 0.02, 0.02), (0.3, -0.3, 1.0, 0.15, 0.3)],
}


def draw(modes, n, rng, correlation=0.0):
    modes = np.array(modes)
    chosen = modes[rng.choice(len(modes), n // 4, p=modes[:, 0]).repeat(4)]
    steps = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=(2, n)))
    cos_theta, phi = chosen[:, 1:3].T + chosen[:, 3:].T * steps
    return pd.DataFrame({"cos_theta": cos_theta.clip(-1, 1), "phi": phi % (2 * np.pi)})


def share_inside(sky, samples, level):
    there = sky.probability[hp.ang2pix(sky.nside, np.arccos(samples["cos_theta"]), samples["phi"])]
    return np.mean(there >= sky.threshold(level))


@pytest.mark.parametrize("name", POSTERIORS)
def test_regions_from_correlated_samples_hold_their_share_of_fresh_ones(name):
    rng = np.random.default_rng(0)
    sky = sky_map(draw(POSTERIORS[name], 4000, rng, correlation=0.6))
    fresh = draw(POSTERIORS[name], 40_000, rng)
    for level, tolerance in ((0.5, 0.06), (0.9, 0.04), (0.99, 0.01)):
        assert share_inside(sky, fresh, level) == pytest.approx(level, abs=tolerance)


LEVELS = np.array([0.1, 0.5, 0.9])


def coverage_after_resampling(name, positions):
    """The share of fresh samples in each region, if so many positions are repeated in any order."""
    rng, shares = np.random.default_rng(10), []
    for _ in range(8):
        sky = sky_map(draw(POSTERIORS[name], positions, rng).iloc[rng.integers(positions, size=600)])
        fresh = draw(POSTERIORS[name], 8000, rng)
        shares.append([share_inside(sky, fresh, level) for level in LEVELS])
    return np.mean(shares, axis=0)


@pytest.mark.parametrize("name", ["narrow", "broad"])
def test_regions_from_repeated_samples_hold_their_share_of_fresh_ones(name):
    assert coverage_after_resampling(name, 200) == pytest.approx(LEVELS, abs=0.06)


def test_regions_from_few_repeated_samples_err_on_the_wide_side():
    assert np.all(coverage_after_resampling("broad", 80) > LEVELS)


def test_areas_and_levels_are_those_of_a_gaussian():
    width = 0.05
    sky = sky_map(draw([(1.0, 0.0, 2.0, width, width)], 4000, np.random.default_rng(1)))
    for level in (0.5, 0.9):
        area = -2 * np.pi * np.degrees(width) ** 2 * np.log(1 - level)
        assert sky.area(level) == pytest.approx(area, rel=0.2)
    assert sky.credible_level(0.0, 2 + 2 * width) == pytest.approx(1 - np.exp(-2), abs=0.06)
    assert sky.credible_level(0.0, 5.0) > 0.999


def test_a_second_mode_is_not_near_the_peak():
    sky = sky_map(draw(POSTERIORS["two modes"], 3000, np.random.default_rng(3)))
    assert sky.near_peak(30) == pytest.approx(0.7, abs=0.06)


def test_healpy_reads_the_map_in_equatorial_coordinates(tmp_path):
    sky = sky_map(draw([(1.0, 0.5, 4.5, 0.03, 0.03)], 1000, np.random.default_rng(2)))
    sky.write(tmp_path / "skymap.fits", converged=False)
    probability, header = hp.read_map(tmp_path / "skymap.fits", h=True)
    assert (dict(header)["COORDSYS"], dict(header)["CONVERGE"]) == ("C", False)
    assert probability.sum() == pytest.approx(1, abs=1e-5)
    peak = hp.pix2ang(hp.get_nside(probability), probability.argmax(), lonlat=True)
    assert peak == pytest.approx((np.degrees(4.5), 30), abs=1.5)
    assert SkyMap.read(tmp_path / "skymap.fits").peak == sky.peak


def test_two_opposite_positions_give_a_map_of_the_whole_sky():
    sky = sky_map(pd.DataFrame({"cos_theta": np.repeat([-1.0, 1.0], 300), "phi": 0.0}))
    assert sky.probability.sum() == pytest.approx(1) and sky.area(0.9) > 30_000


def test_a_stuck_chain_still_gives_a_map():
    sky = sky_map(pd.DataFrame({"cos_theta": [1.0] * 40, "phi": 0.0}))
    assert sky.probability.sum() == pytest.approx(1)
    assert sky.peak[1] > 89
