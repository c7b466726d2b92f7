"""What an evidence method is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from agnostic_pta.model.physics import Array

LnLikelihood = Callable[[Array], Array]
"""From parameters of shape (points, names) to ln L."""

MIN_ESS = 200
"""With fewer effective samples, neither an evidence nor its error can be trusted."""


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / np.sum(weights**2))


@dataclass(frozen=True)
class Estimate:
    ln_evidence: float
    error: float
    points: Array
    """Parameters, of shape (points, names)."""
    weights: Array
    calls: int
    finished: bool
    """Whether the method stopped by its own criterion, and not for want of budget."""

    @property
    def converged(self) -> bool:
        return self.finished and (self.error == 0 or effective_size(self.weights) >= MIN_ESS)

    def samples(self, rng: np.random.Generator) -> Array:
        """As many equally weighted samples as the weighted ones are worth, by systematic resampling."""
        count = round(effective_size(self.weights))
        cumulative = np.cumsum(self.weights)
        chosen = np.searchsorted(cumulative, (rng.random() + np.arange(count)) / count * cumulative[-1])
        return self.points[rng.permutation(chosen)]

    def record(self) -> dict[str, Any]:
        return {
            "ln_evidence": self.ln_evidence,
            "error": self.error,
            "ess": effective_size(self.weights),
            "calls": self.calls,
            "converged": self.converged,
        }
