"""The noise posterior and the importance sampling under it, against quadrature and known distributions."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp
from scipy.stats import qmc

from agnostic_pta.core import direct
from agnostic_pta.core.array import column_variances
from agnostic_pta.core.fast.noise_table import noise_table
from agnostic_pta.core.parameters import priors_of
from agnostic_pta.core.products import Correlations
from agnostic_pta.inference.importance import (
    GROUPS,
    error,
    ln_sum,
    normalised,
    replicated,
    resample_in_groups,
    tempered,
)
from agnostic_pta.inference.mixture import fit_mixture, uniform
from agnostic_pta.inference.noise_posterior import NoiseDraws, null_posterior
from agnostic_pta.inference.noise_states import Population, States
from agnostic_pta.model.likelihood import Likelihood
from agnostic_pta.model.recipes import paper_model
from agnostic_pta.noise import compress
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.settings.model import Cutoffs, ModelSettings
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.simulate.mock import simulate

MOCK = MockSettings(n_pulsars=4, cadence_days=60, background={"amplitude": 3e-14, "correlation": "hd"})


def noise_model(array, **settings):
    return paper_model(array, ModelSettings(**settings)).without_events()


@pytest.fixture(scope="module")
def red():
    """Pulsars with more noise columns than the common process, and some points of their noise."""
    noise = NoiseSettings(red={"mode": "sampled", "frequencies": 11})
    array, rng = compress(simulate(MOCK, 0)[0], noise, Cutoffs(common=7, signal=3)), np.random.default_rng(0)
    bounds = {p.name: (-15, -13) if p.role == "amplitude" else (1, 5) for p in noise_model(array).parameters}
    return array, [{name: rng.uniform(*pair) for name, pair in bounds.items()} for _ in range(3)]


def test_the_table_of_one_pulsar_equals_the_plain_likelihood(red):
    whole, points = red
    array, pulsar = whole.select([1]), whole.pulsars[1]
    signals = 1e-7 * np.random.default_rng(1).standard_normal((2, array.n_signal_columns))
    common = np.array([array.common.variances(point) for point in points])
    own = np.array([column_variances(pulsar.processes, pulsar.n_noise_columns, point) for point in points])
    expected = np.zeros((3, 3, 2))
    for c, j, s in np.ndindex(expected.shape):
        values = points[j] | {name: points[c][name] for name in array.common.priors}
        expected[c, j, s] = direct.ln_likelihood(array.minus(signals[[s]]), noise_model(array), values)
    table = noise_table(pulsar, common, own, signals)
    assert np.ptp(expected) > 10 and table - table[0, 0, 0] == pytest.approx(
        expected - expected[0, 0, 0], abs=1e-6
    )


def test_correlations_equal_the_plain_likelihood(red):
    array, (point, *_) = red
    signals = 1e-7 * np.random.default_rng(2).standard_normal((2, *array.no_signal().shape))
    own = [column_variances(pulsar.processes, pulsar.n_noise_columns, point) for pulsar in array.pulsars]
    common = array.common.variances(point)
    expected = [
        direct.ln_likelihood(array.minus(signal), noise_model(array, background="hd"), point)
        - direct.ln_likelihood(array.minus(signal), noise_model(array), point)
        for signal in signals
    ]
    found = Correlations.of(array, own, common, len(common), signals).ln_ratios(common)
    assert found == pytest.approx(expected, abs=1e-6)


def moments(values, weights):
    return weights @ values, np.sqrt(weights @ values**2 - (weights @ values) ** 2)


@pytest.mark.parametrize("background", ["uncorrelated", "hd"])
def test_draws_of_the_common_spectrum_agree_with_quadrature(background):
    array = compress(simulate(MOCK, 0)[0], cutoffs=Cutoffs(common=4, signal=4))
    model = noise_model(array, background=background, priors={"crn_log10_A": (-15, -12.5)})
    likelihood, rng = Likelihood(array, model=model), np.random.default_rng(3)
    noise = null_posterior(array, priors_of(model.parameters), rng)
    draws = NoiseDraws.of(array, noise, 4, rng)
    ln_weights = draws.ln_weights + (background == "hd") * draws.ln_correlation_ratios(array, 8)
    points = qmc.scale(qmc.Sobol(len(model.parameters), rng=0).random(2**13), *likelihood.bounds.T)
    ln_l = np.array([likelihood.get_lnlikelihood(point) for point in points])
    weights = np.exp(ln_l - logsumexp(ln_l))
    exact = [array.common.variances(dict(zip(likelihood.param_names, x, strict=True))) for x in points]
    mean, spread = moments(np.log10(exact), weights)
    found = moments(np.log10(draws.states.common.variances[draws.common]), normalised(ln_weights))
    assert spread[0] < 0.8, "the data must constrain the common process"
    assert np.abs((found[0] - mean) / spread).max() < 0.35
    assert found[1] == pytest.approx(spread, rel=0.25)


def test_a_mixture_integrates_a_peak_across_the_cubes_edge_and_knows_its_error():
    rng, pulls = np.random.default_rng(4), []
    for _ in range(100):
        near = rng.normal(0, 0.03, (30, 2)) % 1
        mixture = fit_mixture(
            near, np.ones(30), lambda _: np.array(0.1), rng, width=0.3, kernels=20, prior_share=0.2
        )
        points, ln_prior = mixture.draw(200, rng)
        ln_peak = stats.norm.logpdf((points + 0.5) % 1 - 0.5, scale=0.02).sum(axis=1)
        found = ln_sum(replicated(ln_prior + ln_peak - np.log(200)), axis=1)
        pulls.append(found[0] / error(found))
    assert abs(np.mean(pulls)) < 0.35 and 0.6 < np.std(pulls) < 1.4


def test_resampled_draws_show_the_error_of_their_parent_sample():
    """Of a mean under uneven weights, which many copies of a few draws must not seem to pin down."""
    rng, means, errors = np.random.default_rng(5), [], []
    for _ in range(300):
        x = rng.standard_normal(10 * GROUPS)
        chosen, ln_weights = resample_in_groups(x, 100 * GROUPS, rng)
        assert np.array_equal(chosen % GROUPS, np.arange(len(chosen)) % GROUPS)
        found = ln_sum(replicated(ln_weights + x[chosen] / 2), axis=1) - ln_sum(
            replicated(ln_weights), axis=1
        )
        means.append(found[0])
        errors.append(error(found))
    assert np.std(means) / np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.2)


def test_a_few_states_give_the_ratio_of_two_integrals_as_well_as_their_many_draws():
    """Two normal likelihoods of equal area, on a uniform prior."""
    rng, ln_ratios, of_all, errors = np.random.default_rng(7), [], [], []
    for _ in range(200):
        cube = rng.random((400, 1))
        ln_likelihoods = stats.norm.logpdf(cube[:, 0], [[0.45], [0.55]], 0.08)
        states = States(cube, cube, np.full(400, -np.log(400)))
        few = Population(uniform(1), 1.0, states, normalised(ln_likelihoods)).thinned(32, rng)
        terms = np.exp(few.ln_weights + stats.norm.logpdf(few.cube[:, 0], [[0.45], [0.55]], 0.08))
        replicates = np.diff(np.log(few.factors @ terms.T))[:, 0]
        ln_ratios.append(replicates[0])
        of_all.append(np.diff(logsumexp(ln_likelihoods, axis=1))[0])
        errors.append(error(replicates))
    assert np.std(np.subtract(ln_ratios, of_all)) < np.std(of_all) / 3
    assert abs(np.mean(ln_ratios)) < 0.03
    assert np.std(ln_ratios) / np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.2)


def test_tempering_leaves_the_effective_size_that_is_asked_for():
    weights = tempered(100 * np.random.default_rng(6).standard_normal((3, 200)), 10)
    sizes = 1 / np.sum(weights**2, axis=1)
    assert np.all((sizes >= 10) & (sizes < 60))
