from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from dense_mocks import covariance, post_fit_precision
from realistic import make_array, random_points
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import block_diag
from scipy.special import logsumexp, ndtr, softmax
from scipy.stats import norm as normal
from scipy.stats import qmc

from agnostic_pta.core import direct
from agnostic_pta.core.array import column_variances
from agnostic_pta.core.physics import DAY, antenna_patterns
from agnostic_pta.core.products import with_common
from agnostic_pta.inference.importance import GROUPS, KEPT, error
from agnostic_pta.inference.tempering import Particles, temper
from agnostic_pta.limits import bursts, shapes
from agnostic_pta.limits.correlations import SHAPES_AT_ONCE, distortions
from agnostic_pta.limits.likelihood import ShapeLikelihood
from agnostic_pta.limits.posterior import Cells
from agnostic_pta.limits.products import PulsarShapes
from agnostic_pta.limits.sinusoids import distance_mpc
from agnostic_pta.limits.sources import BINARY, LINEAR, LINEAR_WAVE, WHOLE_BINARY
from agnostic_pta.limits.summary import limit_noise, lowest
from agnostic_pta.limits.upper_limit import (
    LIMITS,
    _averaged,
    limits_in_each_pulsar,
    ln_bayes_factors,
    pooled_limit,
    upper_limit,
)
from agnostic_pta.model.recipes import paper_model
from agnostic_pta.noise import array_noise, compress
from agnostic_pta.noise.splines import compress_on_splines
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.settings.model import Cutoffs, ModelSettings
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.simulate.mock import simulate

MOCK = {"n_pulsars": 6, "cadence_days": 120, "error_scatter": 0.1, "cadence_jitter": 0.5}
GAMMA, LOG10_AS = 13 / 3, np.linspace(-15.5, -12.5, 21)
PRIORS = {"crn_log10_A": (-15.5, -12.5), "crn_gamma": (GAMMA, GAMMA + 1e-6), "un_log10_A": (-20, -19)}
SKY, FREQUENCY, ONE = (0.2, 2.0), 6.5e-9, Cells.each(1)
THERE = Cells.towards(np.array([SKY]), 0)
PRECISE = SamplerSettings(min_ess=16_000)
"""The default aims at an error of 5%, which would hide a fault of that size."""
BACKGROUNDS = pytest.mark.parametrize("background", ["uncorrelated", "hd"])


class Case:
    """A small array with γ known and no flat spectra, for the library and for a grid in both amplitudes."""

    def __init__(self, background="uncorrelated", snr=None, amplitude=2e-14):
        common = {"frequencies": 4, "correlation": background, "amplitude": amplitude}
        signal = snr and {"waveform": "binary", "snr": snr, "parameters": {"f": FREQUENCY}}
        signal = signal and signal | {"cos_theta": SKY[0], "phi": SKY[1]}
        self.pulsars, self.truth = simulate(MockSettings(**MOCK, background=common, signal=signal), 1)
        self.array = compress_on_splines(array_noise(self.pulsars, cutoffs=Cutoffs(common=4, signal=16)))
        self.waves, self.rng = shapes.sinusoids(self.array, np.array([FREQUENCY])), np.random.default_rng(0)
        self.model = paper_model(self.array, ModelSettings(background=background, priors=PRIORS))
        self.noise = limit_noise(self.array, self.model, [self.waves], PRECISE, self.rng)

        self.r = np.concatenate([pulsar.residuals for pulsar in self.pulsars])
        matrices = (covariance(self.pulsars, a, GAMMA, 4, background) for a in LOG10_AS)
        self.precisions, ln_dets = zip(*(post_fit_precision(self.pulsars, m) for m in matrices), strict=True)
        self.ln_null = -(self.r @ self.precisions @ self.r + ln_dets) / 2
        self.ln_null -= logsumexp(self.ln_null)

    def likelihood(self, functions=None):
        return ShapeLikelihood.of(self.noise, self.waves.functions if functions is None else functions)

    def limit(self, source, cells=ONE, functions=None, function=upper_limit):
        found = function(self.likelihood(functions), source, cells, np.random.default_rng(0)).iloc[0]
        assert not found["rough"] and not found["prior_bound"]
        return found["limit"]

    def sources(self, is_binary, sky=None, pulsar_terms=False, count=2**13):
        """The complex amplitude in each pulsar, as in Ellis, Siemens and Creighton (2012)."""
        unit = qmc.Sobol(5 + len(self.pulsars), rng=0).random(count).T
        cos_iota, psi, phase = (2 * unit[0] - 1) * is_binary, np.pi * unit[1], 2 * np.pi * unit[2]
        plus, cross = antenna_patterns(self.array.positions, *sky or (2 * unit[3] - 1, 2 * np.pi * unit[4]))
        turned = (plus + 1j * cross).T.reshape(len(self.pulsars), -1) * np.exp(2j * psi)
        wave = (1 + cos_iota**2) * turned.real + 2j * cos_iota * turned.imag
        return wave, np.exp(1j * phase) * (1 - pulsar_terms * np.exp(2j * np.pi * unit[5:]))

    def ln_ratios(self, basis, sources, amplitudes):
        """(amplitudes, sources), with the background integrated out."""
        terms = []
        for precision, ln_null in zip(self.precisions, self.ln_null, strict=True):
            overlap = self.r @ precision @ basis @ sources
            norm = np.sum(sources * (basis.T @ precision @ basis @ sources), axis=0)
            terms.append(ln_null + np.outer(amplitudes, overlap) - np.outer(amplitudes**2 / 2, norm))
        return np.logaddexp.reduce(np.float32(terms))

    def of_waves(self, amplitudes, *kind, **more):
        phasors = block_diag(*(np.exp(2j * np.pi * FREQUENCY * p.toas)[:, None] for p in self.pulsars))
        wave = np.multiply(*self.sources(*kind, **more))
        basis = shapes.LARGEST_RESIDUAL * np.hstack([phasors.imag, phasors.real])
        return self.ln_ratios(basis, np.vstack([wave.real, wave.imag]), amplitudes)

    def of_a_burst(self, residuals, amplitudes, **more):
        basis = block_diag(*(residuals(pulsar.toas)[:, None] for pulsar in self.pulsars))
        return self.ln_ratios(basis, self.sources(False, **more)[0].real, amplitudes)


case = cache(Case)


def grid_to(largest, count=30):
    return (np.arange(count) + 0.5) / count * largest


def quantile(grid, ln_ratios):
    return np.interp(0.95, softmax(logsumexp(ln_ratios, axis=1)).cumsum(), grid + grid[0])


@BACKGROUNDS
@pytest.mark.parametrize(("source", "is_binary"), [(LINEAR_WAVE, False), (BINARY, True)])
@pytest.mark.parametrize(("cells", "sky"), [(ONE, None), (THERE, SKY)])
def test_limits_on_sinusoids_agree_with_a_dense_covariance(background, source, is_binary, cells, sky):
    found = case(background).limit(source, cells)
    grid = grid_to(3 * found)
    assert found == pytest.approx(quantile(grid, case(background).of_waves(grid, is_binary, sky)), rel=0.06)


@BACKGROUNDS
def test_a_limit_with_pulsar_terms_agrees_with_a_dense_covariance(background):
    found = case(background).limit(WHOLE_BINARY)
    grid = grid_to(4 * found, 20)
    expected = quantile(grid, case(background).of_waves(grid, True, pulsar_terms=True, count=2**15))
    assert found == pytest.approx(expected, rel=0.08)


@BACKGROUNDS
def test_a_source_that_the_background_absorbed_is_given_back(background):
    loud = case(background, snr=20)
    found = loud.limit(BINARY, THERE)
    grid = grid_to(1.3 * found)
    assert found == pytest.approx(quantile(grid, loud.of_waves(grid, True, SKY, count=2**15)), rel=0.04)


@pytest.mark.parametrize("snr", [30, 300])
def test_a_loud_source_has_its_limit_just_above_it(snr):
    loud = case(snr=snr, amplitude=4e-16)
    found = loud.limit(BINARY) * loud.waves.table["bound"][0]
    assert 1 - 2 / snr < found / 10 ** loud.truth["signal"]["parameters"]["log10_A"] < 1.3


@BACKGROUNDS
def test_a_bayes_factor_agrees_with_a_dense_covariance(background):
    faint, least = case(background, snr=5), 1e-5
    found = ln_bayes_factors(faint.likelihood(), BINARY, ONE, np.array([least]), faint.rng)[0, 0]
    ln_ratios = faint.of_waves(least ** grid_to(1, 50), True)
    assert found == pytest.approx(logsumexp(ln_ratios) - np.log(ln_ratios.size), abs=0.2)


def test_limits_and_bayes_factors_scatter_by_their_stated_errors():
    own, found = Case(snr=5), []
    for rng in np.random.default_rng(0).spawn(12):
        own.noise = limit_noise(own.array, own.model, [own.waves], SamplerSettings(), rng)
        limit = upper_limit(own.likelihood(), BINARY, ONE, rng).iloc[0]
        ln_factors = ln_bayes_factors(own.likelihood(), BINARY, ONE, np.array([1e-5]), rng)[:, 0]
        found.append([np.log(limit["limit"]), ln_factors[0], limit["error"], error(ln_factors)])
    scatter, stated = np.std(found, axis=0, ddof=1)[:2], np.sqrt(np.mean(np.square(found), axis=0))[2:]
    assert (scatter / stated > 0.4).all() and (scatter / stated < 1.7).all()


def test_more_rounds_do_not_lessen_the_error_of_the_states_that_they_share():
    """Each group's ln limit is the sum of two like normal errors, one of which is new in each round."""
    rng, cells, rounds, sigma = np.random.default_rng(0), 2000, 8, 0.1
    by_group = rng.normal(0, sigma, (cells, GROUPS)) + rng.normal(0, sigma, (rounds, cells, GROUPS))
    found = _averaged([pd.DataFrame(np.exp(own @ KEPT.T / GROUPS), columns=LIMITS) for own in by_group])
    expected = sigma * np.sqrt((1 + 1 / rounds) / GROUPS)
    assert np.log(found["limit"]).std() == pytest.approx(expected, rel=0.05)
    assert np.sqrt(np.mean(found["error"] ** 2)) == pytest.approx(expected, rel=0.05)


@BACKGROUNDS
def test_limits_on_memory_agree_with_a_dense_covariance(background):
    own = case(background)
    ramps = shapes.memory(own.array.knots)
    functions, epoch = ramps.functions[[35]], ramps.table["mjd"][35] * DAY
    marginalised = own.limit(LINEAR, functions=functions)
    pooled = own.limit(LINEAR, functions=functions, function=pooled_limit)
    grid = grid_to(8 * pooled, 80)
    ln_ratios = own.of_a_burst(lambda t: shapes.LARGEST_STRAIN * np.maximum(t - epoch, 0), grid, count=2**12)
    assert marginalised == pytest.approx(quantile(grid, ln_ratios), rel=0.06)
    assert pooled == pytest.approx(quantile(grid, ln_ratios - logsumexp(ln_ratios, axis=0)), rel=0.06)


def test_correlations_do_to_a_shape_among_many_what_they_do_to_it_alone():
    own = case("hd")
    ramps = shapes.memory(own.array.knots).functions
    (numbers, maps), ln_changes = distortions(own.noise, ramps)
    (_, maps_alone), ln_changes_alone = distortions(own.noise, ramps[[45]])
    assert numbers[45] > SHAPES_AT_ONCE
    np.testing.assert_allclose(maps[numbers[45]], maps_alone[0], rtol=1e-4, atol=1e-7)
    np.testing.assert_allclose(ln_changes[45], ln_changes_alone[0], atol=1e-6)


def test_a_limit_on_one_pulsars_memory_agrees_with_a_dense_covariance():
    own = case()
    ramps = shapes.memory(own.array.knots)
    found = limits_in_each_pulsar(own.likelihood(ramps.functions[[35]]))[0, 2]
    in_each = [np.maximum(pulsar.toas - ramps.table["mjd"][35] * DAY, 0)[:, None] for pulsar in own.pulsars]
    grid, either_sign = grid_to(3 * found, 100), np.outer(np.arange(6) == 2, [1, -1])
    ln_ratios = own.ln_ratios(shapes.LARGEST_STRAIN * block_diag(*in_each), either_sign, grid)
    assert found == pytest.approx(quantile(grid, ln_ratios), rel=0.05)


def test_a_limit_on_a_pulse_agrees_with_a_dense_covariance():
    own = case()
    functions, table = shapes.pulses(own.array.knots)
    one = shapes.Shapes(functions[[108]], table.iloc[[108]].reset_index(drop=True))
    row = bursts.pulse_limits(own.noise, one, own.rng).iloc[0]
    grid = grid_to(4 * row["residual_limit_s"])
    ln_ratios = own.of_a_burst(lambda t: ndtr((t / DAY - row["mjd"]) / row["duration_days"]), grid)
    assert row["residual_limit_s"] == pytest.approx(quantile(grid, ln_ratios), rel=0.08)


def strains_of(family, knots):
    times = np.linspace(knots.start, knots.start + knots.span, 8000)
    return times, family.functions @ knots.splines().derivative()(times).T


def test_each_bursts_bound_is_the_strain_that_its_residuals_integrate():
    knots = replace(case().array.knots, intervals=200)
    for family in (shapes.memory(knots), shapes.pulses(knots)):
        peaks = np.abs(strains_of(family, knots)[1][:, 0]).max(axis=1) / family.table["bound"]
        assert np.median(peaks) == pytest.approx(1, abs=0.1)

    cusps = shapes.cusps(knots)
    times, strains = strains_of(cusps, knots)
    row = cusps.table.iloc[-16]
    lag = np.abs(times / DAY - row["mjd"]) / (row["width_days"] / 2)
    expected = cumulative_trapezoid(np.maximum(1 - np.cbrt(lag), 0), times)
    assert cumulative_trapezoid(-strains[-16, 0] / row["bound"], times) == pytest.approx(
        expected, abs=0.005 * expected[-1]
    )

    packets = shapes.packets(knots)
    times, strains = strains_of(packets, knots)
    hrss = np.sqrt(np.trapezoid(strains**2, times)) / packets.table[["bound"]].to_numpy()
    assert np.median(hrss, axis=0) == pytest.approx([1, 1], abs=0.01)


def test_a_sinusoid_that_the_timing_model_absorbs_returns_the_prior():
    own = case()
    spin = shapes.LARGEST_RESIDUAL * own.array.knots.times[None, None]
    found = upper_limit(own.likelihood(spin), LINEAR, ONE, own.rng).iloc[0]
    assert found["prior_bound"] and found["limit"] == pytest.approx(0.95, abs=0.01)


def test_inner_products_give_the_likelihood_of_a_real_noise_model():
    array, rng = compress(make_array("epta_dr2"), NoiseSettings(preset="epta_dr2")), np.random.default_rng(0)
    array, functions = array.select([1]), 3e-7 * rng.normal(size=(1, 2, array.n_signal_columns))
    pulsar, points = array.pulsars[0], random_points(array, 3, seed=0)
    own = [column_variances(pulsar.processes, pulsar.n_noise_columns, point) for point in points]
    variances = [with_common([one], array.common.variances(x))[0] for one, x in zip(own, points, strict=True)]
    ln_null, overlaps, (xx, xy, yy) = PulsarShapes(pulsar, functions).under(np.array(variances))
    model = paper_model(array, ModelSettings()).without_events()
    null, signal = (
        np.array([direct.ln_likelihood(data, model, x) for x in points])
        for data in (array, array.minus(functions.sum(axis=1)))
    )
    assert ln_null - ln_null[0] == pytest.approx(null - null[0], abs=1e-3)
    assert (overlaps.sum(axis=0) - xx / 2 - xy - yy / 2)[:, 0] == pytest.approx(signal - null, rel=1e-3)


def test_tempering_finds_the_integrals_and_the_widths_of_narrow_peaks():
    rng, widths, numbers = np.random.default_rng(0), np.array([0.1, 0.01, 1e-4]), np.arange(3)

    def peaks(numbers, cube):
        return normal.logpdf(cube, 0.5, widths[numbers, None, None]).sum(axis=2), cube[..., 0]

    cube = rng.random((3, 4096, 3))
    last, ln_integrals = temper(
        peaks, numbers, Particles(cube, *peaks(numbers, cube)), np.zeros(1), 1024, rng
    )
    assert ln_integrals == pytest.approx(np.zeros(3), abs=0.4)
    assert last.quantities.std(axis=1) == pytest.approx(widths, rel=0.12)


def test_a_distance_is_the_one_at_which_enterprise_gives_that_strain():
    from enterprise_extensions.deterministic import cw_delay

    times, source = np.linspace(0, 3e8, 50), {"log10_mc": 9.2, "log10_fgw": np.log10(8e-9), "cos_inc": 0.4}
    where = np.array([0.6, 0, 0.8]), (1, 0)
    by_distance = cw_delay(times, *where, log10_dist=np.log10(distance_mpc(10**9.2, 8, 5e-15)), **source)
    assert by_distance == pytest.approx(cw_delay(times, *where, log10_h=np.log10(5e-15), **source), rel=1e-4)


def test_the_lowest_limit_is_not_one_that_the_prior_sets():
    table = {"frequency_nhz": [1, 5, 9], "h0": [1e-13, 3e-13, 2e-13], "flag": [True, False, False]}
    assert lowest(pd.DataFrame(table), "h0", "flag") == {"frequency_nhz": 9, "h0": 2e-13, "of": 3}
