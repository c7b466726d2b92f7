"""One round of evidences, with the noise integrated out; and the pooling of rounds.

The Bayes factor under fixed noise is corrected by a mean over its own posterior of signals s: that of the
likelihood ratio of s with the noise integrated out, over its ratio with the noise fixed. Every hypothesis
gets the same states of the noise.
"""

import math
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.inference.importance import GROUPS, ln_or_zero, ln_sum, normalised, replicated
from agnostic_pta.inference.noise_posterior import NoiseStates
from agnostic_pta.verdict.batches import Integrand
from agnostic_pta.verdict.leaders import Leaders
from agnostic_pta.verdict.place import Evidence, GlitchEvidence, Place, beside_glitches
from agnostic_pta.verdict.signals import EventSamples, GlitchSamples, Signals, joined


class Round(NamedTuple):
    place: Place
    ln_correlation_odds: Array
    """For Hellings-Downs correlations, given each of the leaders."""


def _ln_correlation_ratios(
    integrand: Integrand, leaders: Leaders, states: NoiseStates, signals: Array, whitened: Array
) -> Array:
    """(common states, signals). Each signal has the pulsars' own noise that its nearest leader leaves."""
    array, noise = integrand.array, leaders.noise
    centres = integrand.noise.whiten(leaders.signals).reshape(len(leaders.signals), -1)
    nearest = np.argmax(
        whitened.reshape(len(signals), -1) @ centres.T - np.sum(centres**2, axis=1) / 2, axis=1
    )
    ratios, width = np.zeros((len(states.common.cube), len(signals))), noise.correlated_columns(array)
    for leader in np.unique(nearest):
        typical, own = noise.typical(array, leader), nearest == leader
        ratios[:, own] = states.ln_correlation_ratios(array, typical, width, signals[own])
    return ratios


def _ln_overlaps(products: Array, ln_weights: Array) -> Array:
    """ln E[exp(-<s|y>)], for <s|y> with the weighted signals y on the last axis."""
    return ln_sum(ln_weights - ln_sum(ln_weights, axis=-1)[..., None] - products, axis=-1)


def _ln_marginals(
    integrand: Integrand, leaders: Leaders, states: NoiseStates, joint: Array, signals: Array, whitened: Array
) -> tuple[Array, Array]:
    """(replicates, signals): ln L without correlations and with them, each times its prior probability.

    `joint` is (replicates, common states, signals): ln L without them, times the states' weights.
    """
    probability = integrand.catalogue.correlation_probability
    ln_without, ln_with = ln_or_zero(np.array([1 - probability, probability]))
    ratios = _ln_correlation_ratios(integrand, leaders, states, signals, whitened) if probability else 0
    return ln_sum(joint, axis=1) + ln_without, ln_sum(joint + ratios, axis=1) + ln_with


def _glitch_evidence(fixed: InnerProducts, glitches: Signals, ln_corrections: Array) -> GlitchEvidence:
    assert isinstance(glitches.samples, GlitchSamples)
    ln_weights = replicated(glitches.ln_weights) + ln_corrections
    mean = np.einsum("na,nak->ak", normalised(ln_weights[0], axis=0), glitches.signals)
    return GlitchEvidence(glitches.samples, ln_weights, mean, fixed.snrs(mean))


def _ln_rival_overlaps(whitened: Array, is_source: np.ndarray, ln_weights: Array) -> Array:
    """For each signal of a source, with the signals of its shared rivals. It is 0 for the others."""
    is_rival, overlaps = ~is_source, np.zeros(len(whitened))
    if is_rival.any():
        flat = whitened.reshape(len(whitened), -1)
        overlaps[is_source] = _ln_overlaps(flat[is_source] @ flat[is_rival].T, ln_weights[is_rival])
    return overlaps


def run_round(
    integrand: Integrand, events: list[Signals], glitches: Signals, leaders: Leaders, rng: np.random.Generator
) -> Round:
    """The evidences of these signals, which are weighted for the integrand's fixed noise."""
    array, fixed, states = integrand.array, integrand.noise, NoiseStates.of(leaders.noise, rng)
    # One table serves the leaders, of which the first is no signal, then each hypothesis, then the glitches.
    signals = np.concatenate([leaders.signals, *(one.with_others for one in events), glitches.signals])
    n_leaders, n_shared = len(leaders.signals), len(signals) - len(glitches.signals)
    shared, alone = slice(n_shared), slice(n_shared, None)
    whitened, each = fixed.whiten(signals), states.ln_likelihoods(array, signals)
    ln_fixed = fixed.ln_ratios(whitened)

    ln_common_weights = states.common.ln_weights + ln_or_zero(states.common.factors)
    joint = each[..., shared].sum(axis=0) + ln_common_weights[..., None]
    uncorrelated, correlated = _ln_marginals(
        integrand, leaders, states, joint, signals[shared], whitened[shared]
    )
    marginal = np.logaddexp(uncorrelated, correlated)
    corrections = marginal - marginal[:, :1] - ln_fixed[shared].sum(axis=1)

    # A glitch changes one pulsar's likelihood alone, so it needs only the common process's null posterior.
    null = joint[..., :1] - ln_sum(joint[..., :1], axis=1)[:, None]
    gains = ln_sum(null + each[..., alone] - each[..., :1], axis=2).transpose(1, 2, 0)
    of_glitches = _glitch_evidence(fixed, glitches, gains - ln_fixed[alone])
    place = _place(integrand, events, corrections[:, n_leaders:], of_glitches, whitened[n_leaders:])
    return Round(place, (correlated - uncorrelated)[0, :n_leaders])


def held_round(integrand: Integrand, events: list[Signals], glitches: Signals) -> Place:
    """As `run_round`, with the noise held."""
    fixed, shared = integrand.noise, np.concatenate([one.with_others for one in events])
    whitened = fixed.whiten(np.concatenate([shared, glitches.signals]))
    of_glitches = _glitch_evidence(fixed, glitches, np.zeros(1))
    return _place(integrand, events, np.zeros((GROUPS + 1, len(shared))), of_glitches, whitened)


def _place(
    integrand: Integrand,
    events: list[Signals],
    corrections: Array,
    of_glitches: GlitchEvidence,
    whitened: Array,
) -> Place:
    """`corrections` are to the ln weights of the events' signals. `whitened` ends with the glitches'."""
    fixed, catalogue = integrand.noise, integrand.catalogue
    edges = np.cumsum([0, *(len(one.signals) for one in events)])
    shared, alone = np.split(whitened, edges[-1:])
    ln_weights = corrections + np.hstack([corrections[:, :0], *(replicated(e.ln_weights) for e in events)])

    with_glitches = shared.swapaxes(0, 1) @ alone.transpose(1, 2, 0)
    glitch_overlaps = _ln_overlaps(with_glitches, of_glitches.ln_weights[0].T[:, None]).T
    screened = beside_glitches(ln_weights[:1], glitch_overlaps, of_glitches.ln_odds[:1])[0]
    is_source = np.repeat([h.kind == "source" for h in catalogue.hypotheses], np.diff(edges)).astype(bool)
    rival_overlaps = _ln_rival_overlaps(shared, is_source, screened)

    evidences = []
    for hypothesis, one, start, stop in zip(catalogue.hypotheses, events, edges, edges[1:], strict=False):
        own = slice(start, stop)
        mean = np.tensordot(normalised(screened[own]), one.signals, 1)
        assert isinstance(one.samples, EventSamples)
        evidences.append(
            Evidence(
                name=hypothesis.name,
                kind=hypothesis.kind,
                prior_odds=hypothesis.odds,
                samples=one.samples,
                ln_weights=ln_weights[:, own],
                ln_glitch_overlaps=glitch_overlaps[own],
                ln_rival_overlaps=rival_overlaps[own],
                signal=mean,
                snrs=fixed.snrs(mean),
                parent_ess=float(one.parent_ess),
                correction_variance=float(np.var(corrections[0, own])),
            )
        )
    return Place(evidences, of_glitches, 1)


def _pooled_mean(ln_odds: Array, values: list[Array]) -> Array:
    """Of the rounds' values, by their odds on the first axis."""
    weights = normalised(ln_odds, axis=0)
    return np.sum(
        np.array(values) * weights.reshape(*weights.shape, *[1] * (values[0].ndim + 1 - weights.ndim)), axis=0
    )


def pooled(rounds: list[Place]) -> Place:
    """The mean of independent rounds."""
    ln_share, evidences = -math.log(len(rounds)), []
    for same in zip(*(place.evidences for place in rounds), strict=True):
        ln_odds = np.array([place.ln_odds([one])[0] for place, one in zip(rounds, same, strict=True)])
        evidences.append(
            same[0]._replace(
                samples=joined([one.samples for one in same]),
                ln_weights=np.hstack([one.ln_weights for one in same]) + ln_share,
                ln_glitch_overlaps=np.vstack([one.ln_glitch_overlaps for one in same]),
                ln_rival_overlaps=np.concatenate([one.ln_rival_overlaps for one in same]),
                signal=_pooled_mean(ln_odds, [one.signal for one in same]),
                snrs=_pooled_mean(ln_odds, [one.snrs for one in same]),
                parent_ess=1 / float(normalised(ln_odds) ** 2 @ [1 / one.parent_ess for one in same]),
                correction_variance=float(np.mean([one.correction_variance for one in same])),
            )
        )
    each = [place.glitches for place in rounds]
    ln_odds = np.array([one.ln_odds[0] for one in each])
    glitches = GlitchEvidence(
        joined([one.samples for one in each]),
        np.concatenate([one.ln_weights for one in each], axis=1) + ln_share,
        _pooled_mean(ln_odds, [one.signal for one in each]),
        _pooled_mean(ln_odds, [one.snrs for one in each]),
    )
    return Place(evidences, glitches, len(rounds))
