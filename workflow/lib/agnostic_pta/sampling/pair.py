"""Chains of the signal model and of the model without a signal, which adapt and advance side by side."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import block_diag

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.model.physics import Array
from agnostic_pta.sampling import explore, moves
from agnostic_pta.sampling.chains import advance, new_chain, points_of
from agnostic_pta.sampling.checkpoint import Journal
from agnostic_pta.sampling.fit import Training, fit
from agnostic_pta.sampling.modes import shares_in
from agnostic_pta.sampling.moves import LEAPS, LN_LIKELIHOOD, Plan
from agnostic_pta.sampling.proposal import Proposal
from agnostic_pta.settings.sampler import SamplerSettings

LEG = 20
"""Sweeps between two chances to write a checkpoint."""
BRIDGE_STRIDE = 4
"""Sweeps of the signal model for each of the null model, and for each bridge between them."""
NULL_SWEEPS = 24
QUIET_STARTS = 2
TRAINING_SIZE = 4000
# Explorers stay in every fit with this weight, so that a mode that they found is never forgotten,
# unless its ln L is hopelessly far below that of the chains.
EXPLORER_WEIGHT, HOPELESS = 0.3, 25
# A chain with no leap in its last so many sweeps is in a place that the proposal misses.
STRANDED = 12
# The factors by which the chains grow between fits of the proposal.
REFIT_SPACING, RESCUE_SPACING = 1.8, 1.02
CLIMB = Plan(signal=24, jumps=0, pulsar=0, common=0, redraws=0.0, walks=0.5)
ROAM = Plan(signal=7, jumps=0, common=4, redraws=0.0, walks=0.4)
# With a correlated background, any change of the noise costs a large factorisation.
UNCORRELATED, CORRELATED = Plan(), Plan(jumps=1, pulsar=4, common=2)


@dataclass
class Side:
    """One model's chains."""

    model: Likelihood
    starts: list[Array]
    """Where each chain stands."""
    explored: Array
    """Records of the warm-up."""
    proposal: Proposal = field(init=False)
    legs: list[Array] = field(default_factory=list)
    """Each is (chains, sweeps, record)."""

    def records(self, first_leg: int) -> Array:
        return np.concatenate(self.legs[first_leg:], axis=1)

    def stranded(self) -> list[Array]:
        return [records for records in self.legs[-1][:, -STRANDED:] if not records[:, LEAPS].any()]

    def training(self, records: Array, stranded: Sequence[Array] = ()) -> Training:
        """Each stranded chain becomes an explorer, and starts a component of its own."""
        recent = np.concatenate(records)
        recent = recent[:: -(-len(recent) // TRAINING_SIZE)]
        floor = np.median(recent[:, LN_LIKELIHOOD]) - HOPELESS
        explored = self.explored[self.explored[:, LN_LIKELIHOOD] > floor]
        known = points_of(np.vstack([recent, explored]))
        shares = shares_in(self.proposal.signal, self.proposal.ln_weights, known)
        shares = block_diag(shares, *(np.ones((len(chain), 1)) for chain in stranded))
        weights = np.where(np.arange(len(shares)) < len(recent), 1, EXPLORER_WEIGHT)
        self.explored = np.vstack([self.explored, *stranded])
        return Training(np.vstack([known, *map(points_of, stranded)]), weights, shares)


class Pair:
    """`rank` is the number of correlated modes in both models; `hints` are points to explore from."""

    def __init__(
        self,
        model: Likelihood,
        rank: int,
        settings: SamplerSettings,
        journal: Journal,
        tick: Callable[[int], object],
        hints: Array | None,
    ) -> None:
        self.rank, self._journal, self._tick = rank, journal, tick
        self._fitted_at = 1
        self._plan = CORRELATED if rank else UNCORRELATED
        signal = model if rank == model.rank else model.variant(rank=rank)
        null = model.variant(signal=False, rank=rank)
        chains = range(settings.chains)
        noise = np.array([self._step(f"noise-{i}", explore.explore_noise, null, NULL_SWEEPS) for i in chains])
        self.null = Side(null, list(noise[:, -1]), np.concatenate(noise))
        samples = points_of(self.null.explored)
        if hints is None:
            hints = self._step("scan", explore.scanned_starts, signal, samples)
        rng = journal.generator("quiet")
        starts = np.vstack([hints, *(explore.quiet_start(signal, x, rng) for x in samples[-QUIET_STARTS:])])
        # The chains go on from the first few explorers.
        starts = np.resize(starts, (max(len(starts), settings.chains), starts.shape[1]))
        self.signal = Side(signal, list(starts), np.zeros((0, starts.shape[1] + moves.EXTRA_COLUMNS)))
        # A run that is asked for more precision looks for longer.
        self.settled = self._warm_up(int(np.clip(math.sqrt(settings.min_ess) / 3.5, 4, 9)))
        del self.signal.starts[settings.chains :]

    def _step(self, name: str, compute: Callable[..., Array], *arguments: object) -> Array:
        records = self._journal.step(f"rank{self.rank}-{name}", compute, *arguments)
        self._tick(len(records))
        return records

    def _advance(
        self, side: Side, name: str, compute: Callable[..., Array], plan: Plan, sweeps: int
    ) -> Array:
        arguments = side.model, side.proposal, plan
        records = [
            self._step(f"{name}-{i}", compute, *arguments, x, sweeps) for i, x in enumerate(side.starts)
        ]
        side.starts = [chain[-1] for chain in records]
        return np.array(records)

    def _fit(self, signal: Training, null: Training) -> None:
        self.signal.proposal, self.null.proposal = fit(self.signal.model.model, signal, null)

    def _adapt(self) -> None:
        """Refit as the chains grow, so that the adaptation dies away; and sooner if a chain is stranded."""
        done = len(self.signal.legs)
        stranded = self.signal.stranded() if done else []
        if done >= (RESCUE_SPACING if stranded else REFIT_SPACING) * self._fitted_at:
            signal, null = self.signal.records(done // 8), self.null.records(done // 8)
            self._fit(self.signal.training(signal, stranded), self.null.training(null))
            self._fitted_at = done

    def _warm_up(self, sweeps: int) -> Array:
        """Each explorer learns its own mode, its signal first. Then they jump between each other's."""
        signal, null = self.signal, self.null
        n, noise = len(signal.starts), points_of(null.explored)
        self._fit(
            Training(np.array(signal.starts), np.ones(n), np.eye(n, n + 1, 1) + 1e-3 * np.eye(1, n + 1)),
            Training(noise, np.ones(len(noise)), np.ones((len(noise), 1))),
        )
        self._advance(signal, "climb", advance, CLIMB, 1)
        for stage, (plan, length) in enumerate(
            [(ROAM, sweeps // 2 + 1), (ROAM, sweeps), (self._plan, sweeps)]
        ):
            records = self._advance(signal, f"explore{stage}", advance, plan, length)
            null_records = self._advance(null, f"noise{stage}", advance, self._plan, 2 * sweeps)
            self._fit(signal.training(records), null.training(null_records))
            signal.explored = np.vstack([signal.explored, *records[:, 1:]])
            null.explored = np.concatenate(null_records)
        return records

    def _leg(
        self,
        model: Likelihood,
        proposal: Proposal,
        plan: Plan,
        start: Array,
        sweeps: int,
        rng: np.random.Generator,
    ) -> Array:
        """Like `advance`, with a proposed jump to the other model from evenly spaced records."""
        records = advance(model, proposal, plan, start, sweeps, rng)
        other, stride = (
            self.null if model is self.signal.model else self.signal,
            sweeps * BRIDGE_STRIDE // LEG,
        )
        bridged = records[::stride].copy()
        target = new_chain(other.model, other.proposal, plan, other.model.bounds.mean(axis=1))
        moves.bridge(new_chain(model, proposal, plan, start), bridged, target, rng)
        records[::stride] = bridged
        return records

    def run_leg(self) -> None:
        self._adapt()
        for name, side, sweeps in (("signal", self.signal, LEG), ("null", self.null, LEG // BRIDGE_STRIDE)):
            side.legs.append(self._advance(side, f"{name}{len(side.legs)}", self._leg, self._plan, sweeps))
