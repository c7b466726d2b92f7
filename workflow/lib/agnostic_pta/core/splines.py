"""A basis of cubic splines in time, which holds short events up to the frequency of an array's cadence."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from agnostic_pta.core.physics import DAY, SIGNAL_PERIOD_IN_SPANS, Array

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

CHROMATIC_INDICES = (0, 2, 4)
"""A pulsar with several radio frequencies ν has the splines times ν^-index for each of these."""
KNOTS_PER_CYCLE = 2.6
"""At the highest frequency, where a cubic spline then loses 3% of a wave's power."""


@dataclass(frozen=True)
class Knots:
    start: float
    span: float
    """Both in s."""
    intervals: int

    @property
    def times(self) -> Array:
        """In spans. A function's values at these are its coefficients, which smooths it a little."""
        return np.arange(-1, self.intervals + 2) / self.intervals

    @property
    def n_frequencies(self) -> int:
        """The highest frequency, in 1/3T."""
        return int(SIGNAL_PERIOD_IN_SPANS * self.intervals / KNOTS_PER_CYCLE)

    def days(self, duration: ArrayLike) -> Array:
        """The σ of a Gaussian of this many spans, once the splines have smoothed it."""
        return np.hypot(duration, 1 / (math.sqrt(3) * self.intervals)) * self.span / DAY

    def splines(self) -> "BSpline":
        """B, as a function of the time in s."""
        from scipy.interpolate import BSpline  # It is slow to import, and most jobs need no spline.

        edges = self.start + self.span * np.arange(-3, self.intervals + 4) / self.intervals
        return BSpline(edges, np.eye(self.intervals + 3), 3)
