"""Chains of the signal model and of the model without a signal, which adapt and advance side by side."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.physics import Array
from agnostic_pta.sampling import explore, mixture, moves
from agnostic_pta.sampling.chains import advance, new_chain, points_of
from agnostic_pta.sampling.checkpoint import Journal
from agnostic_pta.sampling.moves import Plan
from agnostic_pta.sampling.proposal import Proposal

LEG = 40
"""Sweeps between two chances to write a checkpoint."""
BRIDGE_STRIDE = 4
"""Sweeps of the signal model for each of the null model, and for each bridge between them."""
NULL_EXPLORERS = 6
SETTLING_SWEEPS = 18
TRAINING_SIZE = 4000
# Explorers stay in every fit with this weight, so that a mode that they found is never forgotten.
EXPLORER_WEIGHT = 0.25
SIGNAL_PLAN, NULL_PLAN = Plan(), Plan(pulsar=2, common=6)


@dataclass
class Side:
    """One model's chains."""

    model: Likelihood
    plan: Plan
    explored: Array
    """(explorers, sweeps, record)."""
    proposal: Proposal = field(init=False)
    starts: list[Array] = field(default_factory=list)
    legs: list[Array] = field(default_factory=list)
    """Each is (chains, sweeps, record)."""

    def records(self, first_leg: int) -> Array:
        return np.concatenate(self.legs[first_leg:], axis=1)

    def first_training(self) -> mixture.Training:
        """One component for each explorer."""
        points = np.vstack(points_of(self.explored))
        shares = np.repeat(np.eye(len(self.explored)), self.explored.shape[1], axis=0)
        return mixture.Training(points, np.ones(len(points)), shares)

    def training(self, records: Array) -> mixture.Training:
        recent, explored = np.vstack(points_of(records)), np.vstack(points_of(self.explored))
        recent = recent[:: -(-len(recent) // TRAINING_SIZE)]
        points = np.vstack([recent, explored])
        weights = np.r_[np.ones(len(recent)), np.full(len(explored), EXPLORER_WEIGHT)]
        return mixture.Training(points, weights, mixture.component_shares(self.proposal, points))


class Pair:
    """`rank` is the number of correlated modes in both models; `hints` are points to explore from."""

    def __init__(
        self,
        model: Likelihood,
        rank: int,
        n_chains: int,
        journal: Journal,
        tick: Callable[[int], object],
        hints: Array | None,
    ) -> None:
        self.rank, self._journal, self._tick = rank, journal, tick
        signal = model if rank == model.rank else Likelihood(model.array, model.settings, rank=rank)
        null = Likelihood(model.array, model.settings, signal=False, rank=rank)
        explored = [
            self._step(f"null-{i}", explore.explore, null, None, explore.NULL_SWEEPS)
            for i in range(NULL_EXPLORERS)
        ]
        self.null = Side(null, NULL_PLAN, np.array(explored)[:, explore.NULL_SWEEPS // 2 :])
        if hints is None:
            hints = self._step(
                "scan", explore.scanned_starts, signal, np.vstack(points_of(self.null.explored))
            )
        explored = [
            self._step(f"explore-{i}", explore.explore, signal, x, explore.SWEEPS)
            for i, x in enumerate(hints)
        ]
        self.signal = Side(signal, SIGNAL_PLAN, np.array(explored)[:, explore.SWEEPS // 4 :])
        self._fit(self.signal.first_training(), self.null.first_training())
        self.settled = self._settle(self.signal, "signal", n_chains)
        self.refit(self.settled, self._settle(self.null, "null", n_chains))

    def _step(self, name: str, compute: Callable[..., Array], *arguments: object) -> Array:
        records = self._journal.step(f"rank{self.rank}-{name}", compute, *arguments)
        self._tick(len(records))
        return records

    def _fit(self, signal: mixture.Training, null: mixture.Training) -> None:
        self.signal.proposal, self.null.proposal = mixture.fit(self.signal.model.bounds, signal, null)

    def refit(self, signal_records: Array, null_records: Array) -> None:
        self._fit(self.signal.training(signal_records), self.null.training(null_records))

    def _settle(self, side: Side, name: str, n_chains: int) -> Array:
        """Let the explorers jump between each other's modes. Each chain then starts where another ended."""
        starts = side.explored[np.arange(max(n_chains, len(side.explored))) % len(side.explored), -1]
        settled = [
            self._step(
                f"settle-{name}-{i}", advance, side.model, side.proposal, side.plan, start, SETTLING_SWEEPS
            )
            for i, start in enumerate(starts)
        ]
        side.starts = [records[-1] for records in settled[:n_chains]]
        return np.array(settled)[:, SETTLING_SWEEPS // 6 :]

    @staticmethod
    def _leg(side: Side, other: Side, start: Array, sweeps: int, rng: np.random.Generator) -> Array:
        records = advance(side.model, side.proposal, side.plan, start, sweeps, rng)
        stride = sweeps * BRIDGE_STRIDE // LEG
        bridged = records[::stride].copy()
        origin, target = (new_chain(s.model, s.proposal, s.plan, s.starts[0]) for s in (side, other))
        moves.bridge(origin, bridged, target, rng)
        records[::stride] = bridged
        return records

    def run_leg(self) -> None:
        for name, side, other, sweeps in (
            ("signal", self.signal, self.null, LEG),
            ("null", self.null, self.signal, LEG // BRIDGE_STRIDE),
        ):
            leg = [
                self._step(f"{name}-{chain}-{len(side.legs)}", self._leg, side, other, start, sweeps)
                for chain, start in enumerate(side.starts)
            ]
            side.legs.append(np.array(leg))
            side.starts = [records[-1] for records in leg]
