"""The posterior of an array's noise, and the likelihood of signals with that noise integrated out.

Given a signal and an uncorrelated common process, the pulsars are independent. So each has weighted states
of its own, and the sum over all their combinations is a product of short sums. Hellings-Downs correlations
enter by reweighting that likelihood.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.fast.noise_table import noise_table
from agnostic_pta.core.parameters import Priors
from agnostic_pta.core.physics import Array
from agnostic_pta.core.products import Correlations, correlated_columns
from agnostic_pta.inference.importance import (
    GROUPS,
    Indices,
    ess,
    ln_sum,
    replicated,
    tempered,
)
from agnostic_pta.inference.noise_states import ELITE, FewStates, Population, Processes, distinct, refitted
from agnostic_pta.support.progress import side_by_side
from agnostic_pta.support.weights import resample

DRAWS_PER_PARAMETER, COMMON_DRAWS = 48, 80
"""In each step of the adaptation."""
STATES_PER_PARAMETER, COMMON_STATES = 16, 16
"""Those that are left after thinning, for the sums over many signals."""
STAND_INS = 3
"""The states of the common process that stand for it, given each signal, while the pulsars adapt."""
GOOD_ESS = 14
"""Draws are good enough if they have this effective size given every signal."""
MOST_OWN_DRAWS, MOST_COMMON_DRAWS = 8, 3
"""Noise that changes with the signal gets up to so many times the usual draws."""
MOST_STEPS = 8
LOUD_QUANTILE = 0.8


class Variances(NamedTuple):
    """One state of all the noise, by noise column."""

    own: list[Array]
    common: Array


class NoisePosterior(NamedTuple):
    """Draws of the noise that cover its posteriors after each of a few signals is taken out."""

    priors: Priors
    common: Population
    own: list[Population]

    def typical(self, array: CompressedArray, signal: int = 0) -> Variances:
        """Given one of the signals that it was fitted to, by its number."""
        precisions = [pulsar.gram.diagonal()[: pulsar.n_noise_columns] for pulsar in array.pulsars]
        best = np.max([own[array.common.columns] for own in precisions], axis=0)
        own = [population.typical(signal, p) for population, p in zip(self.own, precisions, strict=True)]
        return Variances(own, self.common.typical(signal, best))

    def correlated_columns(self, array: CompressedArray) -> int:
        """The number of columns in which correlations matter, if the common process is on its loud side."""
        return correlated_columns(array, self.typical(array).own, self.common.quantile(LOUD_QUANTILE))

    def of_one_pulsar(self, array: CompressedArray, a: int) -> "NoisePosterior":
        """For a pulsar by itself, with the common process held at the state of its median power."""
        states, posterior = self.common.states, self.common.posteriors[0]
        order = np.argsort(states.variances[:, 1])
        median = order[np.searchsorted(posterior[order].cumsum(), 0.5)]
        values = _common(array, self.priors).values(states.cube[median, None])
        held = {name: (float(value[0]), float(value[0])) for name, value in values.items()}
        common = _common(array, held).prior(GROUPS, np.random.default_rng(0))
        return NoisePosterior(self.priors | held, common, [self.own[a]])


def _common(array: CompressedArray, priors: Priors) -> Processes:
    return Processes([array.common], array.common.columns.stop, priors)


def _own(array: CompressedArray, a: int, priors: Priors) -> Processes:
    return Processes(array.pulsars[a].processes, array.pulsars[a].n_noise_columns, priors)


def _stand_ins(common: Population, signals: int, rng: np.random.Generator) -> Array:
    """(signals × stand-ins, columns): common variances, spread over each signal's posterior."""
    order = np.argsort(common.states.variances[:, 0])
    rows = (
        common.posteriors if len(common.posteriors) == signals else [common.posteriors.mean(axis=0)] * signals
    )
    weights = tempered(np.log(np.array(rows)[:, order] + 1e-300), ELITE / 2)
    return common.states.variances[order[np.concatenate([resample(w, STAND_INS, rng) for w in weights])]]


def _fit_own(
    array: CompressedArray,
    posterior: NoisePosterior,
    common: Array,
    signals: Array,
    a: int,
    rng: np.random.Generator,
) -> Population:
    """Draw one pulsar's states, and again from a better proposal until they are good."""
    processes, population, each = _own(array, a, posterior.priors), posterior.own[a], np.arange(len(signals))
    usual = DRAWS_PER_PARAMETER * len(processes.names)
    count = population.wanted_draws(usual, MOST_OWN_DRAWS) if len(signals) > 1 else usual
    for _ in range(MOST_STEPS):
        states = processes.draw(population.proposal, count, rng)
        table = noise_table(array.pulsars[a], common, states.variances, signals[:, a])
        given = table.reshape(len(signals), STAND_INS, -1, len(signals))[each, :, :, each] + states.ln_weights
        ln_posteriors = ln_sum(given - ln_sum(given, axis=2)[..., None], axis=1)
        population = refitted(population, states, ln_posteriors, rng)
        if ess(ln_posteriors).min() > GOOD_ESS:
            wanted = population.wanted_draws(usual, MOST_OWN_DRAWS)
            if 2 * count > wanted:
                break
            count = wanted
    return population


def _fit_common(
    array: CompressedArray, posterior: NoisePosterior, signals: Array, rng: np.random.Generator
) -> tuple[Population, bool]:
    """Draw the common process's states once. Also returns whether they are good."""
    count = posterior.common.wanted_draws(COMMON_DRAWS, MOST_COMMON_DRAWS if len(signals) > 1 else 1)
    states = _common(array, posterior.priors).draw(posterior.common.proposal, count, rng)
    own = [one.thinned(GROUPS, rng) for one in posterior.own]

    def ln_likelihoods(a: int) -> Array:
        table = noise_table(array.pulsars[a], states.variances, own[a].variances, signals[:, a])
        return ln_sum(table + own[a].ln_weights[:, None], axis=1).T

    ln_posteriors = states.ln_weights + np.sum(side_by_side(ln_likelihoods, range(len(own))), axis=0)
    is_good = bool(ess(ln_posteriors).min() > GOOD_ESS)
    return refitted(posterior.common, states, ln_posteriors, rng), is_good


def noise_prior(array: CompressedArray, priors: Priors, rng: np.random.Generator) -> NoisePosterior:
    """Where `fit_noise_posterior` starts if nothing is known."""
    own = [_own(array, a, priors).prior(GROUPS, rng) for a in range(len(array.pulsars))]
    return NoisePosterior(priors, _common(array, priors).prior(COMMON_DRAWS, rng), own)


def fit_noise_posterior(
    array: CompressedArray, start: NoisePosterior, signals: Array, rng: np.random.Generator
) -> NoisePosterior:
    """New draws of the noise that each of a few signals leaves. The pulsars and the common adapt in turn."""
    posterior, members = start, range(len(array.pulsars))
    for _ in range(MOST_STEPS):
        fit = partial(_fit_own, array, posterior, _stand_ins(posterior.common, len(signals), rng), signals)
        posterior = posterior._replace(own=side_by_side(fit, members, rng.spawn(len(members))))
        common, is_good = _fit_common(array, posterior, signals, rng)
        posterior = posterior._replace(common=common)
        if is_good:
            break
    return posterior


def null_posterior(array: CompressedArray, priors: Priors, rng: np.random.Generator) -> NoisePosterior:
    """Of the noise without a signal."""
    posterior = noise_prior(array, priors, rng)
    for _ in range(2):  # The first fit only finds the peak.
        posterior = fit_noise_posterior(array, posterior, array.no_signal()[None], rng)
    return posterior


class NoiseStates(NamedTuple):
    """A few states of the common process and of each pulsar, whose combinations stand for the noise."""

    common: FewStates
    own: list[FewStates]

    @classmethod
    def of(cls, posterior: NoisePosterior, rng: np.random.Generator) -> "NoiseStates":
        own = [
            one.thinned(STATES_PER_PARAMETER * one.states.cube.shape[1] * len(distinct(one.posteriors)), rng)
            for one in posterior.own
        ]
        return cls(
            posterior.common.thinned(COMMON_STATES * min(len(distinct(posterior.common.posteriors)), 2), rng),
            own,
        )

    def ln_likelihoods(self, array: CompressedArray, signals: Array) -> Array:
        """(pulsars, replicates, common states, signals): ln L with each pulsar's own noise integrated out."""

        def integrated(a: int) -> Array:
            own = self.own[a]
            table = noise_table(array.pulsars[a], self.common.variances, own.variances, signals[:, a])
            table += own.ln_weights[:, None]
            largest = table.max(axis=1, keepdims=True)
            table -= largest
            terms = np.exp(np.maximum(table.astype(np.float32), -60))
            sums = own.factors.astype(np.float32) @ terms
            return (np.log(sums) + largest).swapaxes(0, 1)

        return np.array(side_by_side(integrated, range(len(self.own))))

    def ln_correlation_ratios(
        self, array: CompressedArray, typical: Variances, width: int, signals: Array
    ) -> Array:
        """(common states, signals): what correlations add to ln L, with the pulsars' own noise held."""
        correlations = Correlations.of(array, *typical, width, signals)
        return np.array(side_by_side(correlations.ln_ratios, self.common.variances))


class NoiseDraws(NamedTuple):
    """Weighted draws of all the noise without a signal or correlations. Their groups take turns."""

    states: NoiseStates
    common: Indices
    own: Indices
    """(draws, pulsars): like `common`, the number of a state."""
    ln_weights: Array

    @classmethod
    def of(
        cls, array: CompressedArray, posterior: NoisePosterior, each: int, rng: np.random.Generator
    ) -> "NoiseDraws":
        """With this many draws of the pulsars' own noise for each state of the common process."""
        states, nothing = NoiseStates.of(posterior, rng), np.zeros((1, array.n_signal_columns))
        common, ln_weights, own = np.tile(np.arange(COMMON_STATES), each), states.common.ln_weights, []
        for pulsar, mine in zip(array.pulsars, states.own, strict=True):
            table = (
                noise_table(pulsar, states.common.variances, mine.variances, nothing)[..., 0]
                + mine.ln_weights
            )
            ln_weights = ln_weights + ln_sum(table, axis=1)
            own.append(np.argmax(table[common] + rng.gumbel(size=table[common].shape), axis=1))
        return cls(states, common, np.transpose(own), ln_weights[common] - ln_sum(ln_weights[common]))

    def variances(self, draw: int) -> Variances:
        own = [states.variances[j] for states, j in zip(self.states.own, self.own[draw], strict=True)]
        return Variances(own, self.states.common.variances[self.common[draw]])

    def ln_correlation_ratios(self, array: CompressedArray, width: int) -> Array:
        """What Hellings-Downs correlations in the first columns add to each draw's ln L."""

        def ln_ratio(draw: int) -> float:
            own, common = self.variances(draw)
            return Correlations.of(array, own, common, width, array.no_signal()[None]).ln_ratios(common)[0]

        return np.array(side_by_side(ln_ratio, range(len(self.common))))


def ln_correlation_bayes_factors(
    array: CompressedArray, start: NoisePosterior, rng: np.random.Generator
) -> Iterator[Array]:
    """Ever more precise replicates of ln B for Hellings-Downs correlations, by likelihood reweighting.

    The draws of one fit share its states and its faults, so each group of the jackknife has fits of its own.
    """
    posterior, ln_estimates = start, []
    while True:
        for _ in range(GROUPS):
            posterior = fit_noise_posterior(array, posterior, array.no_signal()[None], rng)
            draws = NoiseDraws.of(array, posterior, 1, rng)
            ln_ratios = draws.ln_correlation_ratios(array, posterior.correlated_columns(array))
            ln_estimates.append(ln_sum(draws.ln_weights + ln_ratios))
        yield ln_sum(replicated(np.array(ln_estimates)), axis=1) - np.log(len(ln_estimates))
