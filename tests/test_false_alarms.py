"""The quick statistic against dense formulae, and the three nulls against their known distributions."""

import math
from copy import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import logsumexp

from agnostic_pta.core.physics import DAY, antenna_patterns, fourier_basis, hellings_downs
from agnostic_pta.inference.noise_posterior import Variances
from agnostic_pta.noise import array_noise
from agnostic_pta.noise.splines import compress_on_splines
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.verdict.catalogue import Catalogue
from agnostic_pta.verdict.envelopes import Envelopes
from agnostic_pta.verdict.nulls.bank import _inverse_roots, _orthonormal
from agnostic_pta.verdict.nulls.false_alarms import tally
from agnostic_pta.verdict.nulls.leading import Leading
from agnostic_pta.verdict.nulls.statistic import COARSE_SKY, Statistic, ln_mean_over_angle
from agnostic_pta.verdict.nulls.trials import Trials

N, ERROR = 10, 5e-7
COMMON = np.repeat((3e-6 / np.arange(1, 21) ** 2) ** 2, 2)


@cache
def uneven():
    """Its pulsars, and their trials under a red process that is louder than the white noise."""
    mock = MockSettings(n_pulsars=N, cadence_days=50, late_start=0.6, cadence_jitter=0.5, background=None)
    pulsars = simulate(mock, 0)[0]
    array = compress_on_splines(array_noise(pulsars))
    catalogue, variances = Catalogue.of(array, ModelSettings()), Variances([np.zeros(40)] * N, COMMON)
    return pulsars, Trials(array, variances, catalogue, Envelopes(array, catalogue.families)), catalogue


def uncorrelated(count, rng):
    return uneven()[1].with_backgrounds(np.zeros((count, len(COMMON))), rng)


def bump(mjd, weights, snr):
    """Whitened."""
    trials = uneven()[1]
    days = (trials.array.start + trials.array.span * trials.array.knots.times) / DAY
    whitened = trials.noise.whiten(np.outer(weights, np.exp(-0.5 * ((days - mjd) / 120) ** 2)))
    return whitened * snr / np.linalg.norm(whitened)


def test_a_tally_is_a_valid_p_value_and_stops_once_the_answer_is_known():
    rng = np.random.default_rng(0)
    tallies = [tally(rng.standard_normal, rng.standard_normal(), 400, 0.05) for _ in range(2000)]
    probabilities = np.array([one.probability for one in tallies])
    for level in (0.01, 0.05, 0.3):
        assert stats.binomtest(int(np.sum(probabilities <= level)), len(tallies), level).pvalue > 0.01
    assert {len(one.statistics) for one in tallies if one.probability < 0.05} == {400}
    assert np.median([len(one.statistics) for one in tallies]) < 50
    assert tally(rng.standard_normal, 9, 400, 0.05)[2:] == (1 / 401, 1 / 401)
    assert tally(np.zeros, 1e-6, 400, 0.05).probability == 1, "a tie counts against the candidate"


def test_a_statistic_that_is_no_number_is_never_rare():
    for draw, observed in ((np.zeros, math.nan), (lambda count: np.full(count, math.nan), 0)):
        with pytest.raises(FloatingPointError):
            tally(draw, observed, 400, 0.05)


def test_two_nearly_equal_functions_have_finite_scores():
    trials, rng = uneven()[1], np.random.default_rng(9)
    first = rng.standard_normal((200, 1, trials.array.n_signal_columns))
    functions = first * np.array([[1], [1.3]]) + 1e-6 * rng.standard_normal((200, 2, first.shape[2]))
    assert np.isfinite(_inverse_roots(_orthonormal(functions.astype(np.float32), trials.noise)[1])).all()


@pytest.mark.parametrize("size", [0.1, 1, 3, 10, 300])
def test_the_mean_over_an_angle_agrees_with_quadrature(size):
    (xx, xy, yy), angles = size * np.array([1.0, 0.4, 0.3]), np.linspace(0, np.pi, 2000, endpoint=False)
    exponents = (xx * np.cos(angles) ** 2 + xy * np.sin(2 * angles) + yy * np.sin(angles) ** 2) / 2
    assert ln_mean_over_angle(xx, xy, yy) == pytest.approx(logsumexp(exponents, b=1 / 2000), abs=0.05)


def ln_dense(scores, covariances):
    """ln of the mean Λ over these covariances of the signal, for each row of the scores alike."""
    totals = np.eye(N) + np.array(covariances)
    gains = np.einsum("fa,nab,fb->n", scores, np.eye(N) - np.linalg.inv(totals), scores)
    return logsumexp(gains / 2 - len(scores) / 2 * np.linalg.slogdet(totals)[1], b=1 / len(totals))


def test_each_closed_form_agrees_with_a_dense_likelihood():
    _, trials, catalogue = uneven()
    rng, statistic = np.random.default_rng(1), Statistic.of(trials.array.positions, catalogue)
    shares, scores, snr_squared = rng.dirichlet(np.ones(N)), 2 * rng.standard_normal((2, N)), 60.0
    parts = scores, shares, snr_squared, 0.0, True
    three = Leading(*(np.broadcast_to(part, (1, 3, *np.shape(part))) for part in parts))
    ours = {
        name: value[0, -1]
        for name, value in (statistic.of_sources(three) | statistic.of_rivals(three)).items()
    }

    def of_its_snr(covariance):
        return snr_squared / 2 * covariance / np.trace(covariance)

    patterns = statistic.sky[..., :COARSE_SKY].T * np.sqrt(shares)[:, None]
    planes = [np.linalg.qr(pattern)[0] for pattern in patterns]
    angles = np.linspace(0, np.pi, 90, endpoint=False)
    directions = np.array([np.cos(angles), np.sin(angles)]).T
    earth_terms = patterns @ patterns.swapaxes(1, 2)
    expected = {
        "linearly polarised source": [np.outer(p @ n, p @ n) for p in planes for n in directions],
        "unpolarised source": [plane @ plane.T for plane in planes],
        "source with pulsar terms": earth_terms * (1 + np.eye(N)),
        "clock": [np.sqrt(np.outer(shares, shares))],
        "dipole": [np.outer(one, one) for one in statistic.dipoles.T * np.sqrt(shares)],
    }
    for name, covariances in expected.items():
        assert ours[name] == pytest.approx(ln_dense(scores, list(map(of_its_snr, covariances))), abs=0.05), (
            name
        )
    free = [ln_dense((n @ scores)[None], [snr_squared * np.diag(shares)]) for n in directions]
    assert ours["free"] == pytest.approx(logsumexp(free, b=1 / len(free)), abs=0.05)


def test_a_redrawn_background_has_the_covariance_of_the_toas():
    (pulsars, trials, _), count = uneven(), 4000
    array, shape = trials.array, np.sin(2 * np.pi * 2.3 * trials.array.knots.times)
    drawn = trials.with_backgrounds(np.tile(0.7 * COMMON, (count, 1)), np.random.default_rng(2))
    overlaps = trials.noise.overlaps(drawn) @ shape

    bases = [fourier_basis(p.toas - array.start, array.common.frequencies) for p in pulsars]
    filters = []
    for pulsar, basis in zip(pulsars, bases, strict=True):
        unfitted = np.linalg.svd(pulsar.Mmat / np.linalg.norm(pulsar.Mmat, axis=0))[0][
            :, pulsar.Mmat.shape[1] :
        ]
        own = unfitted.T @ (ERROR**2 * np.eye(len(basis)) + basis * COMMON @ basis.T) @ unfitted
        filters.append(unfitted @ np.linalg.solve(own, unfitted.T @ array.signal_basis(pulsar.toas) @ shape))
    between, whole = 0.7 * hellings_downs(array.positions) + 0.3 * np.eye(N), block_diag(*filters)
    red = whole @ block_diag(*bases)
    expected = ERROR**2 * whole @ whole.T + red @ np.kron(between, np.diag(COMMON)) @ red.T
    scales = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert np.abs(expected / scales - np.eye(N)).max() > 0.15, "the correlations must matter"
    assert np.cov(overlaps.T) / scales == pytest.approx(expected / scales, abs=4.5 / math.sqrt(count))


def test_scores_are_standard_normal_in_noise_and_after_shifts():
    trials, rng = uneven()[1], np.random.default_rng(3)
    noise = uncorrelated(300, rng)
    is_seen = trials.bank.shares > 0.02
    moved = (
        np.concatenate([move(one, 1, rng) for one in noise]) for move in (trials.shifted, trials.retuned)
    )
    for whitened in (noise, *moved):
        variances = np.mean(trials.bank.scores(trials.noise.overlaps(whitened)) ** 2, axis=(1, 3))
        assert variances[is_seen].mean() == pytest.approx(1, abs=0.05) and variances.max() < 1.3


def test_a_shift_keeps_a_glitch_and_moves_it_within_its_pulsars_span():
    pulsars, trials, _ = uneven()
    late = int(np.argmax([pulsar.toas[0] for pulsar in pulsars]))
    shifted = trials.shifted(bump(56000, np.arange(N) == late, 10), 40, np.random.default_rng(4))
    snrs = np.linalg.norm(
        trials.bank.peaks(trials.bank.scores(trials.noise.overlaps(shifted)))[1].scores, axis=2
    )
    assert np.median(snrs[:, late]) > 8.5 and not np.delete(snrs, late, axis=1).any()
    peaks = (
        trials.array.start
        + trials.array.span * trials.array.knots.times[np.abs(shifted[:, late]).argmax(axis=1)]
    )
    first, last = pulsars[late].toas[[0, -1]]
    assert first - 200 * DAY < peaks.min() and np.ptp(peaks) > 0.7 * (last - first)


@pytest.mark.parametrize(
    ("null", "glitches", "excess"),
    [
        (Trials.time_shifts, 0, "two-sided"),
        (Trials.time_shifts, 3, "greater"),
        (Trials.sky_scrambles, 3, "two-sided"),
    ],
)
def test_probabilities_are_uniform_in_noise_or_on_the_safe_side(null, glitches, excess):
    """A shifted glitch meets other sampling, fits the bank a little worse, and so makes its trial louder."""
    (pulsars, trials, catalogue), rng, ranks = uneven(), np.random.default_rng(5), []
    for data in uncorrelated(100, rng):
        for a in rng.choice(N, glitches):
            data += bump(rng.uniform(*pulsars[a].toas[[0, -1]]) / DAY, np.arange(N) == a, 5)
        placed = copy(trials)
        placed._statistic = Statistic.of(rng.permutation(trials.array.positions), catalogue)
        ranks.append(np.sum(null(placed, data)(19, rng) >= placed.statistic(data)))
    assert stats.kstest((ranks + rng.random(len(ranks))) / 20, "uniform", alternative=excess).pvalue > 0.01


@pytest.mark.parametrize(("snr", "pattern"), [(14, "source"), (35, "source"), (14, "clock"), (14, "random")])
def test_only_a_source_is_rare_in_both_shifts_and_scrambles(snr, pattern):
    trials, rng = uneven()[1], np.random.default_rng(6)
    source = np.ravel(antenna_patterns(trials.array.positions, 0.3, 2.0)[0])
    weights = {"source": source, "clock": np.ones(N), "random": rng.standard_normal(N)}[pattern]
    data = uncorrelated(1, rng)[0] + bump(56000, weights, snr)
    shares = [
        np.mean(null(data)(200, rng) >= trials.statistic(data))
        for null in (trials.time_shifts, trials.sky_scrambles)
    ]
    assert (max(shares) < 0.05) == (pattern == "source")


def test_leaving_a_pulsar_out_gives_the_statistic_of_the_smaller_array():
    (_, trials, catalogue), rng = uneven(), np.random.default_rng(7)
    source = np.ravel(antenna_patterns(trials.array.positions, 0.3, 2.0)[0])
    data, best = uncorrelated(1, rng)[0] + bump(56000, source, 12), int(np.abs(source).argmax())
    others = np.delete(np.arange(N), best)
    smaller = replace(trials.array, pulsars=tuple(trials.array.pulsars[a] for a in others))
    variances = Variances([np.zeros(40)] * (N - 1), COMMON)
    expected = Trials(smaller, variances, catalogue, Envelopes(smaller, catalogue.families)).statistic(
        data[others]
    )
    assert abs(expected - trials.statistic(data)) > 1, "the pulsar must matter"
    assert trials.statistic(data, trials.bank.without(best)) == pytest.approx(expected, abs=0.3)
