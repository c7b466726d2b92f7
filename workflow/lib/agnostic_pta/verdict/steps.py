"""What the steps of one search for events share: its priors, its effort and its random numbers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.physics import Array
from agnostic_pta.inference.noise_posterior import NoisePosterior
from agnostic_pta.verdict.catalogue import Catalogue
from agnostic_pta.verdict.effort import Effort, Goal
from agnostic_pta.verdict.envelopes import Envelopes
from agnostic_pta.verdict.weigh import Weighing, weigh

Remember = Callable[[Callable[[], Weighing]], Weighing]
"""Runs the next weighing, or recalls it from an earlier run of the same search."""


@dataclass(frozen=True)
class Steps:
    catalogue: Catalogue
    effort: Effort
    seed: int
    remember: Remember
    _counter: count = field(default_factory=count)

    def number(self) -> int:
        """One that no earlier step has had."""
        return next(self._counter)

    def rng(self) -> np.random.Generator:
        """A stream for each step, so that a step which is recalled leaves the later ones as they were."""
        return np.random.default_rng([self.seed, 2, self.number()])

    def weigh(
        self,
        array: CompressedArray,
        catalogue: Catalogue,
        envelopes: Envelopes,
        others: Array,
        noise: NoisePosterior,
        goal: Goal,
        lost: Array | None = None,
    ) -> Weighing:
        rng = self.rng()
        return self.remember(lambda: weigh(array, catalogue, envelopes, others, noise, goal, rng, lost))
