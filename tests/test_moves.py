"""With the likelihood switched off, every move must leave the prior as it is, however wrong the proposal."""

import math

import numpy as np
import pytest
from scipy import special, stats
from toy import switched_off

from agnostic_pta.sampling import histograms, proposal, students
from agnostic_pta.sampling.chains import advance, ln_likelihoods, points_of
from agnostic_pta.sampling.fit import Training, fit
from agnostic_pta.sampling.moves import Plan
from agnostic_pta.support.jit import entry

CHAINS = 3000
STILL = Plan(signal=0, jumps=0, pulsar=0, common=0, redraws=0.0, walks=0.0)
SIGNAL, PULSARS, COMMON = slice(-6, None), slice(2, -6), slice(0, 2)
MOVES = {
    "redraw": (STILL._replace(signal=8, redraws=1.0), SIGNAL),
    "step within a component": (STILL._replace(signal=8), SIGNAL),
    "walk": (STILL._replace(signal=8, walks=1.0), SIGNAL),
    "jump": (STILL._replace(jumps=30), slice(None)),
    "pulsar": (STILL._replace(pulsar=8), PULSARS),
    "common": (STILL._replace(common=8), COMMON),
    "free common": (STILL._replace(free_common=8), COMMON),
    "common, over several states": (STILL._replace(common=8, states=4), slice(0, -6)),
    "all": (Plan(free_common=1), slice(None)),
}


@pytest.fixture(scope="module")
def lopsided():
    """A proposal that was fitted to two modes, which differ in every parameter."""
    bounds, rng = switched_off().bounds, np.random.default_rng(0)
    places = np.vstack([rng.beta(1, 2, (900, len(bounds))), rng.beta(2, 1.2, (300, len(bounds)))])
    points, ones = bounds[:, 0] + places * np.ptp(bounds, axis=1), np.ones(len(places))
    shares = np.repeat([[0.01, 0.99, 0], [0.01, 0, 0.99]], [900, 300], axis=0)
    fitted, _ = fit(
        switched_off().model, Training(points, ones, shares), Training(points[:, :-6], ones, ones[:, None])
    )
    assert len(fitted.ln_weights) >= 3
    return fitted


def assert_uniform(points, bounds):
    p_values = stats.kstest((points - bounds[:, 0]) / np.ptp(bounds, axis=1), stats.uniform.cdf).pvalue
    assert p_values.min() > 1e-3 / len(bounds)


@pytest.mark.parametrize(
    ("move", "background"), [*((move, "uncorrelated") for move in MOVES), ("common", "hd"), ("all", "hd")]
)
def test_a_move_keeps_the_prior(lopsided, move, background):
    model, rng, (plan, moved) = switched_off(background), np.random.default_rng(1), MOVES[move]
    starts = rng.uniform(*model.bounds.T, size=(CHAINS, len(model.bounds)))
    assert np.ptp(ln_likelihoods(model, starts)) < 1e-6
    ends = np.array([points_of(advance(model, lopsided, plan, x, 3, rng))[-1] for x in starts])
    assert (ends != starts)[:, moved].mean(axis=0).min() > 0.5
    assert_uniform(ends, model.bounds)


@pytest.mark.parametrize("name", ["propose_near_sample", "propose_difference", "propose_from_prior"])
def test_a_move_of_one_pulsar_keeps_the_prior(lopsided, name):
    bounds, rng = switched_off().bounds, np.random.default_rng(2)
    extra = {"propose_near_sample": [np.zeros(len(lopsided.noise.archive))], "propose_difference": [2.0]}
    points = rng.uniform(*bounds.T, size=(CHAINS, len(bounds)))
    starts, propose = points.copy(), entry(getattr(histograms, name))
    for x in [*points] * 8:
        trial = x.copy()
        if propose(lopsided.noise, (2, 5), trial, *extra.get(name, ()), rng) > math.log(rng.random()):
            x[:] = trial
    assert (points != starts)[:, 2:5].mean() > 0.5
    assert_uniform(points, bounds)


def test_the_components_are_student_t_densities_of_the_logits(lopsided):
    signal, rng = lopsided.signal, np.random.default_rng(3)
    x = rng.uniform(*switched_off().bounds.T)
    place = ((x[SIGNAL] - signal.box.low) / signal.box.width - signal.box.cut) % 1
    ln_jacobian = -np.log(place * (1 - place) * signal.box.width).sum()
    for k, (mean, factor) in enumerate(zip(signal.means, signal.factors, strict=True)):
        expected = stats.multivariate_t(mean, factor @ factor.T, students.FREEDOM).logpdf(
            special.logit(place)
        )
        assert entry(students.ln_density_of)(signal, k, x) == pytest.approx(expected + ln_jacobian)


def test_the_proposal_integrates_to_one(lopsided):
    bounds, scratch = switched_off().bounds, np.zeros(len(lopsided.ln_weights))
    ln_density = entry(proposal.ln_density)
    points = np.random.default_rng(4).uniform(*bounds.T, size=(20_000, len(bounds)))
    values = np.exp([ln_density(lopsided, x, scratch) for x in points]) * np.ptp(bounds, axis=1).prod()
    assert stats.sem(values) < 0.04
    assert values.mean() == pytest.approx(1, abs=4 * stats.sem(values))
