"""The evidences of events, against the plain likelihood and against quadrature of a dense covariance."""

import math
from dataclasses import replace
from functools import cache
from itertools import product
from unittest.mock import patch

import numpy as np
import pytest
from dense_mocks import YEAR, correlations
from scipy import stats
from scipy.linalg import null_space
from scipy.special import logsumexp, ndtri
from scipy.stats import qmc

from agnostic_pta.core import direct
from agnostic_pta.core.array import column_variances
from agnostic_pta.core.event_waveforms import draw_coefficients, weight_posteriors
from agnostic_pta.core.events import Couplings, EventAt, couplings, event_parameters, shared_roots
from agnostic_pta.core.fast.event_ratios import event_ratios
from agnostic_pta.core.orbits import DELAYS
from agnostic_pta.core.parameters import Parameter
from agnostic_pta.core.physics import antenna_patterns
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.core.terms import Model
from agnostic_pta.inference.importance import error
from agnostic_pta.inference.noise_posterior import (
    fit_noise_posterior,
    ln_correlation_bayes_factors,
    noise_prior,
)
from agnostic_pta.model.recipes import paper_model
from agnostic_pta.noise import array_noise
from agnostic_pta.noise.splines import compress_on_splines
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.settings.model import Cutoffs, ModelSettings
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.verdict import weigh
from agnostic_pta.verdict.batches import Integrand
from agnostic_pta.verdict.catalogue import BURSTS, HYPOTHESES, TONE, Catalogue
from agnostic_pta.verdict.effort import Effort, Goal
from agnostic_pta.verdict.envelopes import Envelopes

N, POINTS = 4, 2**12
COMMON, FLAT = {"crn_log10_A": (-14.6, -13.6), "crn_gamma": (3.5, 5.0)}, (-14.5, -12.7)
FAINT, LOUD = 5, 16
BINARY = "source with pulsar terms"
NEAR_THE_LINE = (
    Parameter("frequency", (5.5, 8.0), role="frequency"),
    Parameter("log10_side_lines", (-2.0, -1.0)),
)
NARROW_TONE = replace(TONE, envelope=replace(TONE.envelope, parameters=lambda n: NEAR_THE_LINE))
"""Dense quadrature cannot find a loud line in the whole band."""
EACH_HYPOTHESIS = pytest.mark.parametrize("hypothesis", HYPOTHESES, ids=lambda hypothesis: hypothesis.name)


class Small:
    """Four pulsars with a sinusoid, as dense matrices after the timing fit."""

    def __init__(self, snr):
        trial = {"name": "sinusoid", "snr": snr, "frequency_nhz": 7}
        mock = MockSettings(n_pulsars=N, cadence_days=240, background={"amplitude": 1e-14}, trials=[trial])
        self.pulsars = simulate(mock, 0)[0]
        self.data = compress_on_splines(array_noise(self.pulsars, cutoffs=Cutoffs(common=3, signal=3)))
        self.priors = COMMON | {f"{pulsar.name}_un_log10_A": FLAT for pulsar in self.pulsars}
        toas, free = self.pulsars[0].toas, null_space(self.pulsars[0].Mmat.T).T
        self.residuals = np.array([free @ pulsar.residuals for pulsar in self.pulsars])
        self.splines, self.f = free @ self.data.knots.splines()(toas), np.arange(1, 4) / np.ptp(toas)
        self.waves = free @ np.cos(2 * np.pi * self.f[:, None, None] * np.subtract.outer(toas, toas)) @ free.T
        self.catalogue = replace(Catalogue.of(self.data, ModelSettings()), noise_priors=self.priors)
        rng = np.random.default_rng(0)
        self.noise = noise_prior(self.data, self.priors, rng)
        for _ in range(3):
            self.noise = fit_noise_posterior(self.data, self.noise, self.data.no_signal()[None], rng)

    def weigh(self, seed, min_ess=1000, **changes):
        """The place at this effort, and the inner products that scale its prior."""
        catalogue, goal = (
            replace(self.catalogue, **changes),
            Goal(Effort.of(SamplerSettings(min_ess=min_ess))),
        )
        envelopes, others = Envelopes(self.data, catalogue.families), self.data.no_signals()
        with patch.object(weigh, "Integrand", wraps=Integrand) as made:
            place = weigh.weigh(
                self.data, catalogue, envelopes, others, self.noise, goal, np.random.default_rng(seed)
            ).place
        # Its S/N prior is under the noise of no event, as it has fitted that.
        return place, made.call_args.args[4]

    def power_law(self, log10_A, gamma):
        spectrum = 100.0**log10_A / (12 * np.pi**2) * (self.f * YEAR) ** -gamma * YEAR**3 * self.f[0]
        return np.tensordot(spectrum, self.waves, 1)

    def ln_likelihoods(self, cube, correlated, mixing=None, waveform=None, members=range(N)):
        """`cube` holds the noise. An event is a covariance between the pulsars and one between the times."""
        low, high = np.transpose(list(self.priors.values()))
        x, size = (low + cube[:, : len(low)] * (high - low))[..., None], len(self.splines)
        gamma = np.where(cube[:, -1, None, None] < correlated, correlations(self.pulsars, "hd"), np.eye(N))
        total = np.einsum("nab,nij->naibj", gamma, self.power_law(x[:, 0], x[:, 1]))
        for a in range(N):
            total[:, a, :, a] += self.power_law(x[:, 2 + a], 0) + 5e-7**2 * np.eye(size)
        if mixing is not None:
            total += np.einsum("nab,nij->naibj", mixing, waveform).real
        total = total[:, members][:, :, :, members].reshape(len(cube), len(members) * size, -1)
        # With the residuals as a last row, the Cholesky factor's last row holds them whitened.
        bordered = np.pad(total, ((0, 0), (0, 1), (0, 1)), constant_values=1e30)
        bordered[:, -1, :-1] = bordered[:, :-1, -1] = self.residuals[members].ravel()
        roots = np.linalg.cholesky(bordered)
        ln_diagonals = np.log(np.einsum("nii->ni", roots[:, :-1, :-1]))
        return -np.sum(roots[:, -1, :-1] ** 2 / 2 + ln_diagonals, axis=1)


small = cache(Small)


def mixing(name, pulsars, u):
    """The covariance between the pulsars, from uniform numbers, and the diagonal that is expected."""
    positions, theta, phi = (
        np.array([p.pos for p in pulsars]),
        np.arccos(2 * u[:, 0] - 1),
        2 * np.pi * u[:, 1],
    )
    if name == "incoherent":
        presence = 0.15 + 0.85 * u[:, :1]
        return (u[:, 1 : 1 + N] < presence)[..., None] * np.eye(N), presence * np.ones(N)
    if name == "glitch":
        return (np.arange(N) == 1) * np.ones((len(u), 1, 1)) * np.eye(N), np.tile(
            np.arange(N) == 1, (len(u), 1)
        )
    if name == "free":  # Given the waveform, the weights are integrated out.
        return np.tile(np.eye(N), (len(u), 1, 1)), np.ones((len(u), N))
    if "source" in name:
        weights = np.stack(antenna_patterns(positions, np.cos(theta), phi), axis=-1)
        if name.startswith("linearly"):
            weights = weights @ np.stack([np.cos(np.pi * u[:, 2:3]), np.sin(np.pi * u[:, 2:3])], axis=1)
        if name.startswith("elliptically"):
            cos, sin, cos_iota = np.cos(np.pi * u[:, 2]), np.sin(np.pi * u[:, 2]), 2 * u[:, 3] - 1
            ellipse = (1 + cos_iota**2) / 2 * np.array([cos, sin]) + 1j * cos_iota * np.array([-sin, cos])
            weights = weights @ ellipse.T[..., None]
    else:
        direction = np.stack(
            [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=1
        )
        weights = {
            "clock": np.ones((len(u), N, 1)),
            "dipole": (direction @ positions.T)[..., None],
            "rotating dipole": np.tile(positions, (len(u), 1, 1)),
        }[name]
    total = weights @ weights.conj().swapaxes(1, 2) * (1 + ("pulsar terms" in name) * np.eye(N))
    return total, np.einsum("naa->na", total).real


def ln_integrand(case, null, name, family, correlated, u):
    """ln L at points of the unit cube: the envelope, strength, pattern, a free waveform and the noise."""
    envelopes = Envelopes(case.data, (family,))
    roots, snr = envelopes.functions(0, u[:, :4]).astype(float), 1 / (1 / 4 - u[:, 4] * (1 / 4 - 1 / 400))
    if name == "free":
        roots = ndtri(u[:, None, 10 : 10 + roots.shape[1]]) @ roots
    between, variances = mixing(name, case.pulsars, u[:, 5 : 6 + N])
    # The prior of the strength is in S/N under the noise without the event.
    powers = np.einsum("efk,akl,efl->ea", roots, null.metrics, roots, optimize=True)
    functions = roots @ case.splines.T
    if name.startswith("elliptically"):  # Complex weights turn the phase of an analytic signal.
        functions = functions[:, ::2] + 1j * functions[:, 1::2]
    waveform = (
        (snr**2 / np.sum(variances * powers, axis=1))[:, None, None]
        * functions.swapaxes(1, 2)
        @ functions.conj()
    )
    return case.ln_likelihoods(u[:, -(N + 3) :], correlated, between, waveform)


def ln_integral(ln_function, size, count=POINTS):
    """Over the unit cube, with its error: by quasi-random points, whose density is refitted on each axis."""
    bins = 16
    densities = np.ones((size, bins))
    for step, draws in enumerate((POINTS // 4,) * 4 + (count,)):
        edges = np.hstack([np.zeros((size, 1)), np.cumsum(densities, axis=1)]) / bins
        uniform = qmc.Sobol(size, rng=step).random(draws).T
        u = np.transpose(
            [np.interp(*pair, np.linspace(0, 1, bins + 1)) for pair in zip(uniform, edges, strict=True)]
        )
        cells = (u * bins).astype(int)
        ln_l = np.concatenate([ln_function(some) for some in np.split(u, draws // 512)])
        ln_weights = ln_l - np.log(densities[np.arange(size), cells]).sum(axis=1)
        weights = np.exp(ln_weights - ln_weights.max())
        softened = np.minimum(weights, np.sort(weights)[-50])
        shares = np.array([np.bincount(own, softened, bins) for own in cells.T]) / softened.sum()
        densities = 0.1 + 0.9 * (bins * shares + densities) / 2
    return logsumexp(ln_weights) - math.log(count), stats.sem(weights) / weights.mean()


@cache
def ln_null(snr, correlated):
    return ln_integral(lambda u: small(snr).ln_likelihoods(u, correlated), N + 3)


def assert_agrees(ours, null, snr, name, family, correlated):
    size, count = N + (19 if name == "free" else 13), POINTS * (2 if snr == LOUD else 1)
    if snr == LOUD and "ly polarised" in name:  # Each further angle narrows the peak.
        count *= 4 if name.startswith("linearly") else 16
    value, spread = ln_integral(
        lambda u: ln_integrand(small(snr), null, name, family, correlated, u), size, count
    )
    without, null_spread = ln_null(snr, correlated)
    both = math.hypot(spread, null_spread, error(ours))
    print(round(value - without, 2), round(spread, 2), ours[0].round(2), round(error(ours), 2))
    assert both < 0.5
    assert ours[0] == pytest.approx(value - without, abs=3.5 * both)


@cache
def tones(snr, family):
    # The catalogue limits some hypotheses to other families.
    hypotheses = [replace(h, only=()) for h in HYPOTHESES]
    # By default, a loud event's explanations that do not lead are too rough for a sharp comparison.
    return small(snr).weigh(0, 40_000 if snr == LOUD else 1000, families=(family,), hypotheses=hypotheses)


@EACH_HYPOTHESIS
def test_each_pattern_agrees_with_quadrature(hypothesis):
    place, null = tones(FAINT, TONE)
    assert np.ptp([e.ln_bayes_factor[0] for e in place.evidences]) > 2, "the data must tell them apart"
    assert_agrees(place.evidence(hypothesis.name).ln_bayes_factor, null, FAINT, hypothesis.name, TONE, 0.5)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(h.name, marks=[pytest.mark.slow] if h.name.startswith("elliptically") else [])
        for h in HYPOTHESES
        if h.kind in ("source", "noise")
    ],
)
def test_a_loud_source_and_its_close_rivals_agree_with_quadrature(name):
    place, null = tones(LOUD, NARROW_TONE)
    assert place.best.ln_bayes_factor[0] > 10
    assert_agrees(place.evidence(name).ln_bayes_factor, null, LOUD, name, NARROW_TONE, 0.5)


@pytest.mark.parametrize(
    ("name", "correlated"),
    [("packet", 1), ("step", 0), ("ramp", 0), ("decay", 0), ("periodic", 0), ("stationary", 0)],
)
def test_each_envelope_agrees_with_quadrature(name, correlated):
    [family] = (family for family in small(FAINT).catalogue.families if family.name == name)
    place, null = small(FAINT).weigh(
        1, hypotheses=HYPOTHESES[:1], families=(family,), correlation_probability=correlated
    )
    assert_agrees(place.best.ln_bayes_factor, null, FAINT, HYPOTHESES[0].name, family, correlated)


def test_a_glitch_agrees_with_quadrature():
    place, null = small(FAINT).weigh(2, families=BURSTS[:1], correlation_probability=0, glitch_odds=1)
    assert_agrees(place.glitches.ln_odds[:, 1], null, FAINT, "glitch", BURSTS[0], 0)


def test_the_correlations_agree_with_quadrature():
    estimates = ln_correlation_bayes_factors(small(FAINT).data, small(FAINT).noise, np.random.default_rng(3))
    found, expected = next(estimates), ln_null(FAINT, 1)[0] - ln_null(FAINT, 0)[0]
    assert found[0] == pytest.approx(expected, abs=0.1 + 3 * error(found))


class AtFixedNoise:
    """One envelope of the loud case, and the plain likelihood beside any further terms."""

    def __init__(self, array, others, lost_share=1.0, family=BURSTS[0]):
        self.array, self.noise = (
            small(LOUD).data,
            paper_model(small(LOUD).data, ModelSettings()).without_events(),
        )
        self.values = {name: np.mean(bounds) for name, bounds in small(LOUD).priors.items()}
        variances = [
            column_variances([array.common, *p.processes], p.n_noise_columns, self.values)
            for p in array.pulsars
        ]
        envelopes = Envelopes(array, (family,))
        mean = lost_share * InnerProducts.under(array, variances).posterior(others)[0]
        products = InnerProducts.under(array.minus(mean), variances)
        self.functions = envelopes.functions(0, np.array([[0.4, 0.9, 0.3, 0.8]]))
        integrand = Integrand(array, small(LOUD).catalogue, envelopes, others, products, products, mean)
        self.products = integrand.products(self.functions, np.zeros(1, int), family.has_past)
        self.inner = products

    def ln_likelihood(self, *terms):
        return direct.ln_likelihood(self.array, Model((*self.noise.terms, *terms)), self.values)

    def scale(self, seen, snr):
        return snr / np.sqrt(seen.variances[0] @ self.products.powers[0])

    def ln_ratio(self, seen, snr):
        return event_ratios(self.products, np.zeros(1, int), seen, np.array([snr]), np.zeros(1, int))[0]


@pytest.mark.parametrize("snr", [5.0, 50.0])
@EACH_HYPOTHESIS
def test_each_hypothesis_equals_the_plain_likelihood_of_its_terms(hypothesis, snr):
    array, rng = small(LOUD).data, np.random.default_rng(4)
    case = AtFixedNoise(array, array.no_signals())
    point = np.array([[rng.uniform(*parameter.bounds) for parameter in event_parameters(hypothesis.terms)]])
    seen, functions = (
        couplings(hypothesis.terms, array, point).for_envelope(False),
        case.functions[0].astype(float),
    )
    scale, found = case.scale(seen, snr), case.ln_ratio(seen, snr)
    if hypothesis.name == "free":
        waveform = rng.standard_normal((1, 1, len(functions)))
        functions, found = (
            waveform[0] @ functions,
            weight_posteriors(case.products.products, scale * waveform)[0].item(),
        )
    subsets = np.array(list(product([0, 1], repeat=N)))
    terms = (
        EventAt(scale * seen.weights[0], scale**2 * seen.own[0] * present, functions, seen.in_quadrature)
        for present in subsets
    )
    chances = np.prod(np.where(subsets, seen.presence, 1 - seen.presence), axis=1)
    expected = logsumexp([case.ln_likelihood(term) for term in terms], b=chances) - case.ln_likelihood()
    assert found == pytest.approx(expected, rel=1e-4, abs=1e-3)


def terms_with_a_past(seen, functions):
    """The Earth term of an inspiral, and the pulsars' terms at each delay."""
    yield EventAt(seen.weights[0], np.zeros(N), functions[:2])
    for shares, pair in zip(seen.delays[0].T, functions[2:].reshape(DELAYS, 2, -1), strict=True):
        yield EventAt(np.zeros((0, N)), DELAYS * shares * seen.own[0], pair)


@pytest.mark.parametrize(
    ("name", "family"),
    [(BINARY, "inspiral"), (BINARY, "periodic"), ("elliptically polarised source", "periodic")],
)
def test_a_binary_has_the_plain_likelihood_of_its_terms_and_draws_from_their_posterior(name, family):
    array, rng, count = small(LOUD).data, np.random.default_rng(5), 4000
    [hypothesis] = (one for one in HYPOTHESES if one.name == name)
    [chosen] = (one for one in small(LOUD).catalogue.families if one.name == family)
    case = AtFixedNoise(array, array.no_signals(), family=chosen)
    point = np.array([[rng.uniform(*parameter.bounds) for parameter in event_parameters(hypothesis.terms)]])
    unit, functions = (
        couplings(hypothesis.terms, array, point).for_envelope(chosen.has_past),
        case.functions[0].astype(float),
    )
    seen = unit.times(np.array([case.scale(unit, 12)]))
    terms = [EventAt(seen.weights[0], seen.own[0], functions, seen.in_quadrature)]
    terms = list(terms_with_a_past(seen, functions)) if chosen.has_past else terms
    assert case.ln_ratio(unit, 12.0) == pytest.approx(
        case.ln_likelihood(*terms) - case.ln_likelihood(), abs=1e-3
    )

    roots = np.hstack([term.root(array, None) for term in terms]).T.reshape(
        -1, N, len(array.pulsars[0].gram) - 1
    )
    mean, spread = case.inner.posterior(roots[..., -array.n_signal_columns :])
    same = np.zeros(count, int)
    drawn = draw_coefficients(case.products.products[same], seen.at(same), rng).whole @ functions
    assert (
        np.linalg.norm(case.inner.snrs(drawn.mean(axis=0) - mean))
        < 0.15
        < np.linalg.norm(case.inner.snrs(mean))
    )
    assert np.sum(case.inner.snrs(drawn - mean) ** 2) / count == pytest.approx(
        np.sum(case.inner.snrs(spread) ** 2), rel=0.05
    )


@pytest.mark.parametrize("lost_share", [1.0, 0.5], ids=["its own mean", "that of another noise"])
def test_an_event_beside_another_equals_the_plain_likelihood_of_both(lost_share):
    array = small(LOUD).data
    clock = EventAt(
        np.full((1, N), 1e-6),
        np.zeros(N),
        Envelopes(array, BURSTS).functions(1, np.array([[0.4, 0.5, 0.8]]))[0],
    )
    both, alone = (
        AtFixedNoise(array, roots, lost_share)
        for roots in (shared_roots(clock.weights, clock.functions), array.no_signals())
    )
    seen = Couplings(np.array([[[1, 0.5, -0.2, 0.8], [0.1, -1, 0.3, 0.4]]]), np.zeros((1, N)), np.ones(1))
    source = EventAt(both.scale(seen, 10) * seen.weights[0], np.zeros(N), both.functions[0])
    expected = both.ln_likelihood(clock, source) - both.ln_likelihood(clock)
    assert both.ln_ratio(seen, 10.0) == pytest.approx(expected, abs=1e-2)
    assert abs(alone.ln_ratio(seen, 10.0) - expected) > 0.5, "the two must overlap"


def test_taking_a_signal_out_equals_compressing_without_it():
    case = small(FAINT)
    signal, before = (
        1e-6 * np.random.default_rng(3).standard_normal(case.data.no_signal().shape),
        case.data.pulsars[0].gram.copy(),
    )
    data, left = case.data.minus(signal), case.residuals - signal @ case.splines.T
    assert [pulsar.gram[-1, -1] for pulsar in data.pulsars] == pytest.approx(
        np.sum(left**2, axis=1) / 5e-7**2
    )
    assert np.array_equal(case.data.pulsars[0].gram, before)
    products = InnerProducts.under(data, [np.zeros(6)] * N)
    expected = np.sum(signal @ case.splines.T * (left - signal @ case.splines.T / 2)) / 5e-7**2
    assert products.ln_ratios(products.whiten(signal)).sum() == pytest.approx(expected, rel=1e-4)
    assert data.signal_basis(case.pulsars[0].toas).sum(axis=1) == pytest.approx(1)


def test_noise_that_is_added_to_a_pulsar_equals_a_term_of_its_own():
    array = small(LOUD).data
    case = AtFixedNoise(array, array.no_signals())
    functions = 1e-6 * case.functions[0].astype(float)
    added = direct.ln_likelihood(array.with_noise({2: functions}), case.noise, case.values)
    assert added == pytest.approx(case.ln_likelihood(EventAt(np.zeros((0, N)), np.eye(N)[2], functions)))
    assert abs(added - case.ln_likelihood()) > 0.5


def test_what_the_others_predict_of_an_event_leaves_each_pulsar_its_joint_residual():
    """C⁻¹r and the blocks of C⁻¹ with the event in the noise."""
    rng = np.random.default_rng(8)
    bases, roots = rng.standard_normal((N, 9, 6)), rng.standard_normal((3, N, 5))
    noise = InnerProducts([basis.T @ basis for basis in bases])
    mean, spread = noise.predictions(roots, 3)
    whitened = noise.whiten(roots).reshape(3, -1).astype(float)
    joint = np.linalg.inv(np.eye(5 * N) + whitened.T @ whitened).reshape(N, 5, N, 5)
    for a in range(N):
        own = noise.whiten(spread)[:, a].astype(float)
        alone = np.linalg.inv(np.eye(5) + own.T @ own)
        assert alone == pytest.approx(joint[a, :, a], abs=1e-4)
        expected = np.tensordot(joint[a], noise.residuals, 2)
        assert alone @ (noise.residuals - noise.whiten(mean))[a] == pytest.approx(expected, abs=1e-4)
    both = noise.predictions(roots, 2)[0] + noise.predictions(roots[::-1], 1)[0]
    assert both == pytest.approx(mean, abs=1e-5)
