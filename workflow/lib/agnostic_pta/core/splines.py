"""A basis of cubic splines in time, which holds short events up to the frequency of an array's cadence."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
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
TIMES_PER_KNOT = 4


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

    def fitted(self, functions: Callable[[Array], Array]) -> Array:
        """The coefficients, by least squares, of functions of the time in s, which is their last axis."""
        times, fit = self._fit
        return functions(times) @ fit

    @cached_property
    def _fit(self) -> tuple[Array, Array]:
        times = self.start + self.span * np.linspace(0, 1, TIMES_PER_KNOT * self.intervals + 1)
        basis = self.splines()(times)
        return times, np.linalg.solve(basis.T @ basis, basis.T).T.astype(float)

    def splines(self) -> "BSpline":
        """B, as a function of the time in s."""
        from scipy.interpolate import BSpline  # It is slow to import, and most jobs need no spline.

        edges = self.start + self.span * np.arange(-3, self.intervals + 4) / self.intervals
        return BSpline(edges, np.eye(self.intervals + 3), 3)
