"""Population Monte Carlo for an event: proposals that start from a scan and climb to the peaks."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import LN_ZERO, Indices, ess, ln_or_zero, ln_sum, tempered
from agnostic_pta.inference.mixture import fit_mixture, uniform
from agnostic_pta.support.progress import side_by_side
from agnostic_pta.support.weights import resample
from agnostic_pta.verdict.batches import (
    Batch,
    Integrand,
    Proposal,
    draw_batches,
    paired,
    patterns_per_envelope,
)
from agnostic_pta.verdict.decide import LN_DOUBT
from agnostic_pta.verdict.envelopes import Leads
from agnostic_pta.verdict.pattern_proposal import PatternProposal
from agnostic_pta.verdict.scan import scan_all

CLIMBING_ENVELOPES = 112
"""In each step of the climb."""
KERNELS, WIDEST_KERNEL = 64, 0.22
"""The second is in the unit cube: the width along a parameter that the data do not constrain."""
ELITE = 10
"""The effective number of draws that a proposal is fitted to, at the least."""
ANCHORS, ANCHOR_EFFORT = 6, 10
"""Patterns adapt on so many favoured envelopes, with so many times their usual draws."""
WIDEST = 0.6
"""Kernels start at this share of the data's resolution."""
PRIOR_SHARE, MORE_IF_WIDE = 0.08, 0.35
"""The prior's share is the first plus the second times the width: a faint event could be anywhere."""
PEAK_HEIGHT, MOST_DIFFUSE = 2.0, 0.5
"""Kernels go where the posterior exceeds the prior by the first. The prior has the rest, up to the second."""
FAMILY_PRIOR_SHARE = 0.15
"""Of the envelopes, which are shared out between the families by their prior."""
ARRIVED_ESS, MOST_FURTHER_STEPS = 4, 4
"""A climb goes on while a likely peak rests on fewer envelopes than the first."""
LN_NARROW = 30.0
"""With lower ln odds, an event's peak on the sky is wide enough for the prior's draws to find it."""
IN_PLAY = 0.02
"""A hypothesis with less attention than this gets few patterns."""


class EnvelopePool(NamedTuple):
    """The envelopes that have been drawn under one fixed noise."""

    families: Indices
    cube: Array
    ln_marginals: Array
    """(hypotheses and then pulsars, envelopes), as in a `Batch`."""
    volumes: Array
    """The share of its family's prior that each stands for."""
    steps: int

    def extended(self, batches: list[Batch]) -> "EnvelopePool":
        return EnvelopePool(
            np.concatenate([self.families, *(batch.families for batch in batches)]),
            np.concatenate([self.cube, *(batch.cube for batch in batches)]),
            np.hstack([self.ln_marginals, *(batch.ln_marginals for batch in batches)]),
            np.concatenate([self.volumes, *(np.exp(batch.ln_density) for batch in batches)]),
            self.steps + 1,
        )

    def with_leads(self, leads: Leads | None) -> "EnvelopePool":
        """Of a scan. For every hypothesis and pulsar, the leads together count as much as all of its bank."""
        if not leads or not len(self.cube):
            return self
        count = len(leads.cube)
        ln_shares = ln_sum(self.ln_marginals, axis=1)[:, None] - np.full(count, math.log(count))
        return self._replace(
            families=np.r_[self.families, leads.families],
            cube=np.vstack([self.cube, leads.cube]),
            ln_marginals=np.hstack([self.ln_marginals, ln_shares]) - math.log(2),
            volumes=np.r_[self.volumes, np.zeros(count)],
        )

    def ln_odds_since(self, first: int) -> Array:
        """From the envelopes after this many, which are those of one scan or none."""
        return ln_sum(self.ln_marginals[:, first:], axis=1) - math.log(self.steps - bool(first))


def _attention(ln_odds: Array, n_shared: int) -> Array:
    """How much each hypothesis, and then each pulsar's glitch, should shape the proposal. The best has 1.

    A rough estimate may lag the best by more for a louder event, and yet catch up.
    """
    shared, glitches = ln_odds[:n_shared], ln_odds[n_shared:]
    ln_coincidence = np.logaddexp(0, glitches).sum()
    best = max(shared.max(initial=LN_ZERO), ln_coincidence if n_shared else glitches.max())
    slack = 3 + 0.08 * max(best, 0)
    if not n_shared:
        return np.exp((glitches - best) / slack)
    # Glitches matter as far as they are probable, and the loudest as it is the next to be taken out.
    probable = np.exp(-np.logaddexp(0, -glitches)) + np.exp(glitches - np.logaddexp(0, glitches.max()))
    of_glitches = np.exp((ln_coincidence - best) / slack) * probable / max(probable.sum() / 2, 1)
    return np.r_[np.exp((shared - shared.max()) / slack), of_glitches]


def _posterior_width(ln_odds: float) -> float:
    """In resolutions, it is about 2 over the S/N."""
    return min(WIDEST, 2 / math.sqrt(2 * max(ln_odds, 0) + 20))


def _prior_share(width: float) -> float:
    return PRIOR_SHARE + MORE_IF_WIDE * width


def _with_envelopes(
    integrand: Integrand,
    proposal: Proposal,
    pool: EnvelopePool,
    attention: Array,
    width: float,
    rng: np.random.Generator,
) -> Proposal:
    """The proposal with its envelopes fitted to a pool."""
    heeded = np.flatnonzero(attention > 1e-3 * attention.max())
    weights = attention[heeded] @ tempered(pool.ln_marginals[heeded], ELITE)
    envelopes, mixtures = integrand.envelopes, list(proposal.envelopes)
    masses = np.bincount(pool.families, weights, len(mixtures)) / weights.sum()
    for family, size in enumerate(envelopes.sizes):
        if masses[family] > 1e-2 and size:
            own = pool.families == family
            posterior = weights[own] / weights[own].sum()
            peaks = np.maximum(posterior - PEAK_HEIGHT * pool.volumes[own] / pool.steps, 1e-6 * posterior)
            resolution = partial(envelopes.resolution, family, integrand.noise.metric, WIDEST_KERNEL / width)
            mixtures[family] = fit_mixture(
                pool.cube[own, :size],
                peaks,
                resolution,
                rng,
                width=width,
                kernels=math.ceil(KERNELS * math.sqrt(masses[family])),
                prior_share=float(np.clip(1 - peaks.sum(), _prior_share(width), MOST_DIFFUSE)),
            )
    shares = (1 - FAMILY_PRIOR_SHARE) * masses + FAMILY_PRIOR_SHARE * integrand.catalogue.shares()
    return proposal._replace(envelopes=mixtures, family_shares=shares)


def _anchors(
    batches: list[Batch], weights: Array, rng: np.random.Generator
) -> Iterator[tuple[Batch, Indices]]:
    """A few envelopes, drawn by these weights, and a stationary one if the weights allow it.

    The scan has no stationary envelope, so its anchor is what finds a stationary source's direction.
    """
    chosen, start = np.unique(resample(weights, ANCHORS, rng)), 0
    for batch in batches:
        own = weights[start : (stop := start + len(batch.cube))]
        drawn = chosen[(chosen >= start) & (chosen < stop)] - start
        if len(drawn) or (batch.is_stationary and own.any()):
            yield batch, drawn if len(drawn) else np.array([own.argmax()])
        start = stop


def _best_envelope(batches: list[Batch], n_shared: int) -> Array:
    """The products of the one that gives most to the odds of any shared hypothesis."""
    batch = max(batches, key=lambda batch: batch.ln_marginals[:n_shared].max())
    return batch.products.products[batch.ln_marginals[:n_shared].max(axis=0).argmax()]


def _refitted_pattern(
    integrand: Integrand,
    batches: list[Batch],
    width: float,
    loud_envelope: Array | None,
    pattern: PatternProposal,
    weights: Array,
    in_play: bool,
    rng: np.random.Generator,
) -> PatternProposal:
    """One step towards a hypothesis's best patterns, given envelopes with these weights.

    `loud_envelope` has the products of the best envelope of any hypothesis, if the event is loud.
    """
    if not weights.any():
        return pattern
    count = max(patterns_per_envelope(pattern, in_play, 1, ANCHOR_EFFORT), 32)
    drawn = pattern.draw(integrand.array, count, rng)
    if loud_envelope is not None:
        drawn = pattern.with_best_fits(drawn, integrand.array, loud_envelope, rng)
    posteriors = np.zeros(count)
    for batch, chosen in _anchors(batches, weights, rng):
        used = max(patterns_per_envelope(pattern, in_play, batch.cost, ANCHOR_EFFORT), 32 // batch.cost)
        numbers = np.tile(np.arange(used), (len(chosen), 1))
        pairs = paired(integrand.catalogue, pattern, batch.products, chosen, drawn, numbers, rng)
        posteriors[:used] += tempered(pairs.ln_weights, ELITE / 2).sum(axis=0)
    return pattern.refitted(drawn.cube, posteriors, width, _prior_share(width), rng)


class EventSampler:
    """Draws batches for one integrand, and learns from each."""

    def __init__(
        self,
        integrand: Integrand,
        rng: np.random.Generator,
        leads: Leads | None = None,
        start: "EventSampler | None" = None,
    ) -> None:
        """Climb from a scan and any leads, or from where a sampler under other noise has got to."""
        self.integrand, self._rng = integrand, rng
        self._scanned = self._empty_pool() if start else self._scan().with_leads(leads)
        self.proposal: Proposal = start.proposal if start else self._first_proposal()
        self._width: float = start._width if start else WIDEST
        self._climb()
        while self._width > 1.2 * _posterior_width(self.ln_best_odds):
            self._climb()
        for _ in range(MOST_FURTHER_STEPS):
            if self._has_arrived:
                break
            self._climb()

    def _climb(self) -> None:
        """One step, which forgets the steps before it."""
        self._pool = self._scanned
        self.draw(CLIMBING_ENVELOPES)
        self.learn()

    @property
    def _has_arrived(self) -> bool:
        ln_marginals = np.hstack([batch.ln_marginals for batch in self.batches])
        best = ln_marginals[ln_sum(ln_marginals, axis=1).argmax()]
        return bool(ln_sum(best) < LN_DOUBT or ess(best) > ARRIVED_ESS)

    @property
    def ln_best_odds(self) -> float:
        """Of any hypothesis or glitch, roughly."""
        return float(self._pool.ln_odds_since(len(self._scanned.cube)).max())

    def draw(self, count: int) -> None:
        """Replace `batches` with new ones of about this many envelopes."""
        self.batches = draw_batches(self.integrand, self.proposal, count, self._rng)

    def learn(self) -> None:
        """Fit the proposal anew, with the last batches too."""
        integrand, batches, n_shared = self.integrand, self.batches, len(self.proposal.patterns)
        self._pool = self._pool.extended(batches)
        ln_odds = self._pool.ln_odds_since(len(self._scanned.cube))
        attention = _attention(ln_odds, n_shared)
        self._width = max(self._width / 2, _posterior_width(ln_odds.max()))
        proposal = _with_envelopes(integrand, self.proposal, self._pool, attention, self._width, self._rng)

        # An envelope that suits one pattern may suit another whose draws have missed it.
        own = tempered(np.hstack([batch.ln_marginals[:n_shared] for batch in batches]), ANCHORS / 2)
        weights = own + (own > 0) * (attention[:n_shared] @ own) / max(attention[:n_shared].sum(), 1)
        allowed = np.hstack([batch.ln_marginals[:n_shared] for batch in batches]) > LN_ZERO / 2
        in_play = (attention[:n_shared] > IN_PLAY).tolist()
        is_loud = ln_odds[:n_shared].max(initial=LN_ZERO) > LN_NARROW
        loud_envelope = _best_envelope(batches, n_shared) if is_loud else None
        refit = partial(_refitted_pattern, integrand, batches, self._width, loud_envelope)
        patterns = side_by_side(
            refit, proposal.patterns, weights * allowed, in_play, self._rng.spawn(n_shared)
        )
        self.proposal = proposal._replace(patterns=patterns, in_play=in_play)

    def _empty_pool(self) -> EnvelopePool:
        rows = len(self.integrand.catalogue.hypotheses) + len(self.integrand.array.pulsars)
        return EnvelopePool(
            np.zeros(0, int),
            np.zeros((0, self.integrand.envelopes.width)),
            np.zeros((rows, 0)),
            np.zeros(0),
            0,
        )

    def _scan(self) -> EnvelopePool:
        """The scan stays in the pool: for faint events it knows more peaks than the first draws do."""
        integrand, catalogue = self.integrand, self.integrand.catalogue
        families, cube, (coherent, incoherent, *alone) = scan_all(
            integrand.noise, catalogue, integrand.envelopes, self._rng
        )
        rows = []
        for hypothesis in catalogue.hypotheses:
            ln_priors = ln_or_zero(catalogue.odds_by_family(hypothesis))[families]
            # Pulsar terms at other frequencies leave the Earth term coherent.
            otherwise = np.logaddexp(coherent, incoherent) if hypothesis.has_pulsar_terms else incoherent
            rows.append(ln_priors + (coherent if hypothesis.is_coherent else otherwise))
        return EnvelopePool(families, cube, np.array(rows + alone), 1 / np.bincount(families)[families], 1)

    def _first_proposal(self) -> Proposal:
        integrand, catalogue, pool = self.integrand, self.integrand.catalogue, self._scanned
        patterns = [PatternProposal.prior(hypothesis) for hypothesis in catalogue.hypotheses]
        envelopes = list(map(uniform, integrand.envelopes.sizes))
        prior = Proposal(envelopes, catalogue.shares(), patterns, [True] * len(patterns))
        if not len(pool.cube):
            return prior
        proposal = _with_envelopes(
            integrand, prior, pool, _attention(pool.ln_odds_since(0), len(patterns)), WIDEST, self._rng
        )
        # The scan has no stationary envelope, and only a rough idea of the others.
        return proposal._replace(family_shares=(2 * proposal.family_shares + catalogue.shares()) / 3)
