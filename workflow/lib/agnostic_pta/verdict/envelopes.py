"""The functions of the catalogue's envelopes on an array's splines, at points of the unit cube."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.envelopes import Stationary
from agnostic_pta.core.physics import SIGNAL_PERIOD_IN_SPANS, Array, fourier_basis
from agnostic_pta.inference.importance import Indices, ln_or_zero
from agnostic_pta.inference.mixture import from_cube
from agnostic_pta.verdict.catalogue import BURSTS, Catalogue, Family

TAIL, MOST_FUNCTIONS = 0.02, 40
"""A stationary envelope keeps eigenfunctions for all but this share of its power, up to this many."""
UNSEEN = 1e-4
"""Of the largest eigenvalue: directions of the Fourier basis below this are lost in the timing fit."""
FAINTEST = 1e-5
"""A localised function ends where it falls below this, which spares products with the rest of the span."""
STATIONARY_RESOLUTION = 0.3
"""In the unit cube."""


class Leads(NamedTuple):
    """Envelopes that an earlier weighing has favoured."""

    families: Indices
    cube: Array


class Envelopes:
    """They depend on the array's sampling and fixed noise, and on no fit."""

    def __init__(self, array: CompressedArray, families: tuple[Family, ...]) -> None:
        self.array, self.families = array, families
        self._parameters = [family.parameters(array) for family in families]
        self.sizes = [len(parameters) for parameters in self._parameters]
        self.width = max(1, *self.sizes)
        """Of a cube that holds the points of any family, each in its first columns."""

    def is_stationary(self, family: int) -> bool:
        return isinstance(self.families[family].envelope, Stationary)

    def has_past(self, family: int) -> bool:
        return self.families[family].has_past

    def points(self, family: int, cube: Array) -> Array:
        return from_cube([parameter.bounds for parameter in self._parameters[family]], cube)

    def by_role(self, role: str, families: Indices, cube: Array) -> Array:
        """The parameter with this role of each envelope, or NaN where it has none."""
        values = np.full(len(cube), np.nan)
        for family in np.unique(families):
            for column in (
                i for i, parameter in enumerate(self._parameters[family]) if parameter.role == role
            ):
                values[families == family] = self.points(family, cube[families == family])[:, column]
        return values

    def functions(self, family: int, cube: Array) -> Array:
        """(envelopes, functions, knots)."""
        envelope, points = self.families[family].envelope, self.points(family, cube)
        if isinstance(envelope, Stationary):
            return self._strongest(envelope, points).astype(np.float32)
        functions = envelope.functions(self.array.knots.times.astype(np.float32), points).swapaxes(1, 2)
        return np.ascontiguousarray(functions * (np.abs(functions) > FAINTEST))

    def by_support(self, family: int, cube: Array) -> Indices:
        """An order in which neighbours have similar durations and times, so that they share few knots."""
        own = np.full(len(cube), family)
        time, log_duration = (self.by_role(role, own, cube) for role in ("time", "log_duration"))
        return np.lexsort((time, np.round(2 * log_duration)))

    def resolution(self, family: int, metric: Array, coarsest: float, cube: Array) -> Array:
        """Steps in the cube that change an envelope's plain shape by about its size, under this metric."""
        if self.is_stationary(family):
            return np.full(cube.shape, STATIONARY_RESOLUTION)
        step, (count, size) = 1e-4, cube.shape
        moved = (cube[:, None] + step * np.eye(size + 1, size, -1)).reshape(-1, size)
        envelope = self.families[family].envelope
        assert not isinstance(envelope, Stationary)
        functions = envelope.functions(self.array.knots.times, self.points(family, moved))
        shapes = functions[..., : envelope.n_plain].swapaxes(1, 2)
        weighted = (shapes.reshape(-1, len(metric)) @ metric).reshape(count, size + 1, envelope.n_plain, -1)
        shapes = shapes.reshape(weighted.shape).swapaxes(2, 3)
        norms = np.sum((weighted @ shapes) ** 2, axis=(2, 3))
        overlaps = np.sum((weighted[:, :1] @ shapes[:, 1:]) ** 2, axis=(2, 3))
        mismatch = 1 - overlaps / np.sqrt(norms[:, :1] * norms[:, 1:] + 1e-300)
        return np.minimum(step / np.sqrt(np.maximum(mismatch, 1e-16)), coarsest)

    @cached_property
    def observed(self) -> Array:
        """(pulsars, 2): the times of each pulsar's first and last TOA, in spans and to the nearest knot."""
        seen = (np.flatnonzero(np.abs(np.diag(gram)) > 1e-9 * np.diag(gram).max()) for gram in self._grams)
        return np.clip([self.array.knots.times[[knots[0] + 1, knots[-1] - 1]] for knots in seen], 0, 1)

    @property
    def _grams(self) -> list[Array]:
        size = self.array.n_signal_columns
        return [p.gram[p.n_noise_columns :, p.n_noise_columns :][:size, :size] for p in self.array.pulsars]

    @cached_property
    def _fourier(self) -> tuple[Array, Array]:
        """The signal basis P at the knots, and a root of P'D⁻¹P without the directions that nothing sees."""
        harmonics = np.arange(1, self.array.n_signal_frequencies + 1) / SIGNAL_PERIOD_IN_SPANS
        basis = fourier_basis(self.array.knots.times, harmonics)
        values, vectors = np.linalg.eigh(basis.T @ np.sum(self._grams, axis=0) @ basis)
        seen = values > UNSEEN * values[-1]
        return basis, vectors[:, seen] * np.sqrt(values[seen])

    def _strongest(self, envelope: Stationary, points: Array) -> Array:
        basis, root = self._fourier
        variances = np.array([envelope.variances(self.array.n_signal_frequencies, p) for p in points])
        mapped = variances[..., None] * root
        powers, rotations = (
            part[..., ::-1][..., :MOST_FUNCTIONS] for part in np.linalg.eigh(root.T @ mapped)
        )
        kept = np.cumsum(powers, axis=1) - powers < (1 - TAIL) * powers.sum(axis=1, keepdims=True)
        functions = mapped @ (rotations * (kept / np.sqrt(np.abs(powers) + 1e-300))[:, None])
        return functions[..., : kept.sum(axis=1).max()].swapaxes(1, 2) @ basis.T


def ln_glitch_priors(catalogue: Catalogue, envelopes: Envelopes, families: Indices, cube: Array) -> Array:
    """(envelopes, pulsars): ln of a glitch's prior odds, over the density of each family's own prior.

    A glitch is a burst whose date lies within its pulsar's data.
    """
    times, (first, last) = envelopes.by_role("time", families, cube)[:, None], envelopes.observed.T
    indices = np.array([len(envelopes.array.chromatic_indices(a)) for a in range(len(first))])
    odds = catalogue.glitch_odds / indices * catalogue.shares(BURSTS)[families, None]
    return ln_or_zero(odds * ((first <= times) & (times <= last)) / np.maximum(last - first, 1e-3))
