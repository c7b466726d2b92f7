"""A source's posterior, as an integrand on the unit cube."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import Indices
from agnostic_pta.limits.kernels import Runs, Waves, ln_likelihoods, typical_snrs
from agnostic_pta.limits.likelihood import ShapeLikelihood
from agnostic_pta.limits.sources import ANGLES, Source

AMPLITUDE, STATE, COS_THETA, PHI, SHAPE, FIRST_ANGLE = range(6)
DIMENSIONS = FIRST_ANGLE + ANGLES
MEDIAN_SNR = 1.5
"""Of the sources in the cube. Their S/N has a tail that goes as its inverse square."""


class Cells(NamedTuple):
    """The sources that each limit is for."""

    first: Indices
    counts: Indices
    """So many shapes from the first are equally likely."""
    directions: Array | None = None
    """(limits, 2): cos θ and φ. Without them, the sources are isotropic."""

    @classmethod
    def each(cls, count: int) -> Self:
        """One for each of so many shapes."""
        return cls(np.arange(count), np.ones(count, int))

    @classmethod
    def towards(cls, directions: Array, first: int, count: int = 1) -> Self:
        return cls(np.full(len(directions), first), np.full(len(directions), count), directions)


def stretched(unit: Any, snr: Array | float) -> tuple[Array, Array]:
    """Amplitudes from 0 to 1, for sources that have this S/N at 1; and ln of their derivatives."""
    median = MEDIAN_SNR / snr
    stretch = 1 / (1 + median - unit)
    return median * unit * stretch, np.log(median * (1 + median) * stretch**2)


def _index(unit: Array, count: Indices | int) -> Indices:
    return np.minimum((unit * count).astype(int), count - 1)


@dataclass(frozen=True, eq=False)
class Posterior:
    """An `Integrand` whose quantity is the amplitude, in units of its prior's bound."""

    likelihood: ShapeLikelihood
    source: Source
    cells: Cells
    lowest: Array | None = None
    """For each cell. With these, the amplitude is uniform in its logarithm, and otherwise in itself."""

    def states(self, cube: Array) -> Indices:
        """The numbers of the common states."""
        return self.likelihood.by_loudness[_index(cube[..., STATE], len(self.likelihood.by_loudness))]

    def waves(self, numbers: Indices, cube: Array) -> tuple[Waves, Array]:
        """Of unit amplitude, for points of these cells; and ln of the prior's density."""
        points: Array = np.ascontiguousarray(cube.T, np.float32)
        if self.cells.directions is None:
            cos_theta, phi = 2 * points[COS_THETA] - 1, 2 * np.pi * points[PHI]
        else:
            cos_theta, phi = self.cells.directions[numbers].T.astype(np.float32)
        directions = np.stack([cos_theta, np.sqrt(1 - cos_theta**2), np.cos(phi), np.sin(phi)])
        amplitudes, ln_prior = self.source.oriented(points[FIRST_ANGLE:])
        return Waves(directions, amplitudes), ln_prior

    def _amplitudes(self, numbers: Indices, unit: Array, runs: Runs, waves: Waves) -> tuple[Array, Array]:
        """With ln of the prior's density at each."""
        if self.lowest is not None:
            return self.lowest[numbers] ** (1 - unit), np.zeros(len(unit))
        return stretched(unit, typical_snrs(self.likelihood, runs, waves))

    def ln_values(self, runs: Runs, waves: Waves, amplitudes: Array) -> Array:
        """ln L of waves of unit amplitude, once they have these amplitudes."""
        waves = waves._replace(amplitudes=waves.amplitudes * amplitudes.astype(np.float32))
        return ln_likelihoods(self.likelihood, runs, waves, self.source.has_pulsar_terms)

    def __call__(self, numbers: Indices, cube: Array) -> tuple[Array, Array]:
        points, own = cube.reshape(-1, DIMENSIONS), numbers.repeat(cube.shape[1])
        n_states, states = len(self.likelihood.by_loudness), self.states(points)
        shapes = self.cells.first[own] + _index(points[:, SHAPE], self.cells.counts[own])
        # Sources of a similar S/N need as many phases of a pulsar term, so they go into one run.
        order = np.argsort(shapes * n_states + states + points[:, AMPLITUDE] / 2)
        points, own, runs = points.take(order, axis=0), own[order], Runs.of(shapes[order], states[order])

        waves, ln_prior = self.waves(own, points)
        amplitudes, ln_density = self._amplitudes(own, points[:, AMPLITUDE], runs, waves)
        ln_values = self.ln_values(runs, waves, amplitudes)

        found = np.empty((2, len(order)))
        found[0, order], found[1, order] = ln_values + ln_prior + ln_density + np.log(n_states), amplitudes
        return found[0].reshape(cube.shape[:2]), found[1].reshape(cube.shape[:2])

    def ln_null(self) -> Array:
        """(cells, common states): ln L without a signal, at each cell's first shape."""
        n_states = len(self.likelihood.by_loudness)
        runs = Runs.of(self.cells.first.repeat(n_states), np.tile(np.arange(n_states), len(self.cells.first)))
        nothing = np.zeros((4, runs.edges[-1]), np.float32)
        return ln_likelihoods(self.likelihood, runs, Waves(nothing, nothing), False).reshape(-1, n_states)
