"""Importance samples of every hypothesis under fixed noise.

All hypotheses share the draws of the envelope, which cost most. That also makes their ratios more precise
than each is alone.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.envelopes import Stationary
from agnostic_pta.core.event_waveforms import weight_posteriors
from agnostic_pta.core.events import event_parameters
from agnostic_pta.core.fast.cholesky import aligned_zeros
from agnostic_pta.core.fast.event_ratios import EnvelopeProducts, event_ratios, glitch_ratios, project
from agnostic_pta.core.fast.tiles import padded
from agnostic_pta.core.physics import Array
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.inference.importance import GROUPS, LN_ZERO, Indices, groups_of, ln_or_zero, ln_sum
from agnostic_pta.inference.mixture import KernelMixture
from agnostic_pta.support.progress import side_by_side
from agnostic_pta.verdict.catalogue import Catalogue
from agnostic_pta.verdict.envelopes import Envelopes, ln_glitch_priors
from agnostic_pta.verdict.free_waveform import draw_directions
from agnostic_pta.verdict.pattern_proposal import PatternDraws, PatternProposal

PATTERNS_PER_ENVELOPE = {0: 2, 1: 6, 2: 12, 3: 32}
"""By the number of a hypothesis's parameters beside its strength. Free weights count as three."""
BINARY_PATTERNS = 24
"""For pulsar terms. Their frequencies tie the direction to the chirp mass, so few of the pairs fit."""
POOL, LEAST_POOL = 6, 32
"""A group draws patterns for so many envelopes, and at least so many. Further envelopes use them again."""
OUT_OF_PLAY = 4
"""A hypothesis that lags far behind gets this many times fewer."""
GLITCH_STRENGTHS = 3
"""Nodes of the integral over a glitch's S/N, on a grid that is shifted at random for each envelope."""
STATIONARY_COST = 4
"""A stationary envelope has many functions, so it gets this many times fewer draws, and so do the patterns
that need work in each pulsar."""
LEAST_POWER = 1e-6
"""Of an envelope's power in the whole array: single precision cannot tell less from none."""
ROWS_AT_ONCE = 256
"""Of functions, in the pieces of work that cores share. They are the same for any number of cores."""


@dataclass(frozen=True, eq=False)
class Integrand:
    """What the evidences of one further event are integrals of."""

    array: CompressedArray
    catalogue: Catalogue
    envelopes: Envelopes
    others: Array
    """(signals, pulsars, knots): roots of the prior of other shared events, whose mean the array has lost."""
    null: InnerProducts
    """Under the noise without the event, which sets the scale of its S/N prior."""
    noise: InnerProducts
    """The fixed noise."""
    lost: Array | None = None
    """That mean, which may have been found under another noise."""

    @cached_property
    def spread(self) -> Array:
        """A root of the other events' posterior covariance."""
        return self.noise.posterior(self.others)[1]

    @cached_property
    def _whitened_spread(self) -> Array:
        return self.noise.whiten(self.spread)

    @cached_property
    def _residuals(self) -> Array:
        """Whitened, and less the other events' mean under the fixed noise.

        What another noise's mean leaves of them would count for any event of a similar shape, without bound.
        """
        if self.lost is None or not len(self.others):
            return self.noise.residuals
        whole, spread = self.noise.residuals + self.noise.whiten(self.lost), self._whitened_spread
        return whole - np.tensordot(np.tensordot(spread, whole, 2), spread, 1)

    def products(self, functions: Array, order: Indices, has_past: bool = False) -> EnvelopeProducts:
        """Of envelopes with these functions. In this order, neighbours have similar supports."""
        (count, used, _), others, residuals = functions.shape, self._whitened_spread, self._residuals
        m, n_pulsars = padded(used), len(self.array.pulsars)
        products = aligned_zeros(count, n_pulsars, m + padded(len(others)) + 1, m)
        powers, array_products = np.empty((count, n_pulsars)), np.zeros((count, m, m))

        def fill(some: Indices) -> None:
            products[some] = own = project(functions[some], self.noise, residuals, others)
            if self.noise is self.null:
                powers[some], array_products[some] = (
                    np.einsum("eaii->ea", own[..., :m, :]),
                    own[..., :m, :].sum(axis=1),
                )
            else:
                powers[some] = self.null.powers(functions[some])
                weighted = (functions[some].reshape(len(some) * used, -1) @ self.null.metric).reshape(
                    len(some), used, -1
                )
                array_products[some, :used, :used] = weighted @ functions[some].swapaxes(1, 2)

        side_by_side(fill, np.array_split(order, math.ceil(count * used / ROWS_AT_ONCE)))
        powers = np.maximum(powers, LEAST_POWER * powers.max(axis=1, keepdims=True)) + 1e-30
        array_products += LEAST_POWER * powers.sum(axis=1)[:, None, None] * np.eye(m)
        return EnvelopeProducts(products, powers, array_products, has_past)


class Pairs(NamedTuple):
    """Some envelopes, each with a few draws of one hypothesis's pattern, as (envelopes, draws)."""

    patterns: PatternDraws
    numbers: Indices
    """Of the patterns."""
    waveforms: Array
    """For free weights, the waveform's coefficients on a last axis, in s for weights of unit variance."""
    ln_ratios: Array
    """ln Λ."""
    ln_weights: Array


def paired(
    catalogue: Catalogue,
    proposal: PatternProposal,
    envelopes: EnvelopeProducts,
    which: Indices,
    patterns: PatternDraws,
    numbers: Indices,
    rng: np.random.Generator,
) -> Pairs:
    """The envelopes `which`, with these of the patterns. The weights lack the envelopes' own."""
    snr, ln_weights = catalogue.snr(patterns.cube[:, 0]), patterns.ln_weights[numbers]
    if not proposal.has_free_weights:
        ln_ratios = event_ratios(envelopes, which[:, None], patterns.couplings, snr, numbers)
        return Pairs(patterns, numbers, np.zeros((*numbers.shape, 0)), ln_ratios, ln_ratios + ln_weights)
    products, totals = envelopes.products[which], envelopes.array_products[which]
    A, b = products[:, :, : envelopes.size], products[:, :, -1]
    typical = np.median(snr) ** 2 * np.einsum("eaii->e", A) / np.einsum("eii->e", totals)
    directions, of_directions = draw_directions(A, b, typical, numbers.shape[1], rng)
    waveforms = (
        directions * (snr[numbers] / np.sqrt(np.sum(directions @ totals * directions, axis=2)))[..., None]
    )
    ln_ratios = weight_posteriors(products, waveforms)[0]
    return Pairs(patterns, numbers, waveforms, ln_ratios, ln_ratios + ln_weights + of_directions)


class Proposal(NamedTuple):
    envelopes: list[KernelMixture]
    family_shares: Array
    patterns: list[PatternProposal]
    in_play: list[bool]
    """For each hypothesis, whether it is worth its full number of patterns."""


def _cost(is_stationary: bool) -> int:
    """Of an envelope, over that of a localised one."""
    return STATIONARY_COST if is_stationary else 1


class Batch(NamedTuple):
    """Envelopes with a similar number of functions, each with a few patterns of every hypothesis."""

    is_stationary: bool
    families: Indices
    cube: Array
    functions: Array
    products: EnvelopeProducts
    ln_density: Array
    """Of each family's own prior over the proposal, divided by the number of its draws."""
    pairs: list[Pairs]
    """For each hypothesis. Over all batches, their weights add up to its odds."""
    glitch_snrs: Array
    """(envelopes, strengths)."""
    ln_glitch_weights: Array
    """(envelopes, strengths, pulsars). They add up to the odds of a glitch in each pulsar."""

    @property
    def cost(self) -> int:
        return _cost(self.is_stationary)

    @property
    def ln_marginals(self) -> Array:
        """(hypotheses and then pulsars, envelopes): each envelope's part of the odds."""
        shared = [ln_sum(pairs.ln_weights, axis=1) for pairs in self.pairs]
        return np.vstack([*shared, ln_sum(self.ln_glitch_weights, axis=1).T])


def patterns_per_envelope(proposal: PatternProposal, in_play: bool, cost: int, effort: int = 1) -> int:
    """`cost` is that of the envelope's batch."""
    terms = proposal.hypothesis.terms
    if proposal.hypothesis.has_pulsar_terms:
        return effort * BINARY_PATTERNS // (1 if in_play else OUT_OF_PLAY)
    count = PATTERNS_PER_ENVELOPE[3 if proposal.has_free_weights else min(len(event_parameters(terms)), 3)]
    count //= 2 if proposal.hypothesis.has_own_waveforms else 1
    fewer = (1 if in_play else OUT_OF_PLAY) * (1 if proposal.hypothesis.is_coherent else cost)
    return max(effort * count // fewer, 1)


def _alike(envelopes: Envelopes) -> list[list[int]]:
    """The families that can share a batch."""
    batches = defaultdict(list)
    for number, family in enumerate(envelopes.families):
        size = None if isinstance(family.envelope, Stationary) else padded(family.envelope.n_functions)
        batches[size, family.has_past].append(number)
    return list(batches.values())


def _draw_envelopes(
    integrand: Integrand, proposal: Proposal, count: int, members: list[int], rng: np.random.Generator
) -> Batch:
    """Those of a `count` that fall to these families, with their glitches but no patterns yet."""
    envelopes = integrand.envelopes
    is_stationary = envelopes.is_stationary(members[0])
    cost = _cost(is_stationary)
    counts = [
        GROUPS * math.ceil(count * proposal.family_shares[family] / cost / GROUPS) for family in members
    ]
    families = np.repeat(members, counts)
    cube, ln_density = np.zeros((len(families), envelopes.width)), np.zeros(len(families))
    parts, order = [], []
    for family in members:
        own = np.flatnonzero(families == family)
        points, ln_ratios = proposal.envelopes[family].draw(len(own), rng)
        cube[own, : points.shape[1]], ln_density[own] = points, ln_ratios - math.log(len(own))
        parts.append(envelopes.functions(family, points))
        order.append(own[envelopes.by_support(family, points)])
    most = max(part.shape[1] for part in parts)
    functions = np.concatenate([np.pad(part, ((0, 0), (0, most - part.shape[1]), (0, 0))) for part in parts])
    products = integrand.products(functions, np.concatenate(order), envelopes.has_past(members[0]))
    ln_glitches = ln_glitch_priors(integrand.catalogue, envelopes, families, cube) + ln_density[:, None]
    glitches = _draw_glitches(integrand.catalogue, products, ln_glitches, rng)
    return Batch(is_stationary, families, cube, functions, products, ln_density, [], *glitches)


def _pairs_of(
    catalogue: Catalogue,
    batch: Batch,
    proposal: PatternProposal,
    patterns: PatternDraws,
    each: int,
    rng: np.random.Generator,
) -> Pairs:
    """Give every envelope that the hypothesis allows `each` patterns of its own group."""
    ln_priors = ln_or_zero(catalogue.odds_by_family(proposal.hypothesis))[batch.families] + batch.ln_density
    count, allowed = len(ln_priors), np.flatnonzero(ln_priors > LN_ZERO / 2)
    turns = (np.arange(count)[:, None] // GROUPS * each + np.arange(each)) % (len(patterns.cube) // GROUPS)
    numbers = GROUPS * turns + groups_of(count)[:, None]
    width = batch.products.size * proposal.has_free_weights
    whole = Pairs(
        patterns, numbers, np.ones((count, each, width)), np.zeros((count, each)), np.zeros((count, each))
    )
    if len(allowed):
        some = paired(catalogue, proposal, batch.products, allowed, patterns, numbers[allowed], rng)
        whole.waveforms[allowed], whole.ln_ratios[allowed], whole.ln_weights[allowed] = some[2:]
    return whole._replace(ln_weights=whole.ln_weights + ln_priors[:, None] - math.log(each))


def _draw_pairs(
    integrand: Integrand,
    batches: list[Batch],
    proposal: PatternProposal,
    in_play: bool,
    rng: np.random.Generator,
) -> list[Pairs]:
    """One hypothesis's, for each batch. They share its patterns."""
    is_allowed = integrand.catalogue.odds_by_family(proposal.hypothesis) > 0
    each = [
        patterns_per_envelope(proposal, in_play, batch.cost) if is_allowed[batch.families].any() else 1
        for batch in batches
    ]
    needed = max(len(batch.cube) // GROUPS * own for batch, own in zip(batches, each, strict=True))
    patterns = proposal.draw(integrand.array, GROUPS * min(needed, max(POOL * max(each), LEAST_POOL)), rng)
    return [
        _pairs_of(integrand.catalogue, batch, proposal, patterns, own, rng)
        for batch, own in zip(batches, each, strict=True)
    ]


def _draw_glitches(
    catalogue: Catalogue, products: EnvelopeProducts, ln_priors: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The S/Ns and the ln weights of a `Batch`'s glitches, for ln priors by envelope and pulsar."""
    (low, high), nodes = catalogue.snr_range, np.arange(GLITCH_STRENGTHS) + rng.random((len(ln_priors), 1))
    snrs, step = low * (high / low) ** (nodes / GLITCH_STRENGTHS), math.log(high / low) / GLITCH_STRENGTHS
    ln_weights = ln_priors[:, None] + np.log(step / snrs / (1 / low - 1 / high))[..., None]
    return snrs, ln_weights + glitch_ratios(products, snrs) if ln_priors.max() > LN_ZERO / 2 else ln_weights


def draw_batches(
    integrand: Integrand, proposal: Proposal, count: int, rng: np.random.Generator
) -> list[Batch]:
    """About `count` envelopes, with some of every family in every group. The first batch has the bursts."""
    batches = [_draw_envelopes(integrand, proposal, count, own, rng) for own in _alike(integrand.envelopes)]
    draw, streams = partial(_draw_pairs, integrand, batches), rng.spawn(len(proposal.patterns))
    pairs = side_by_side(draw, proposal.patterns, proposal.in_play, streams)
    return [batch._replace(pairs=[own[i] for own in pairs]) for i, batch in enumerate(batches)]
