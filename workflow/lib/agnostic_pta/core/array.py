"""All that the likelihood needs to know of an array: one small Gram matrix per pulsar."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from agnostic_pta.core.gaussian import integrate_out
from agnostic_pta.core.parameters import Parameter, Priors, priors_of
from agnostic_pta.core.physics import SIGNAL_PERIOD_IN_SPANS, YEAR, Array, fourier_basis
from agnostic_pta.core.spectra import SPECTRA, Spectrum
from agnostic_pta.core.splines import CHROMATIC_INDICES, Knots

BROAD_DISTANCE = (1.0, 0.7)
"""Of a pulsar whose distance is unknown: 1 kpc, within a factor of 2."""


@dataclass(frozen=True)
class Process:
    """A sampled spectrum, on consecutive sine and cosine columns of a pulsar's noise basis."""

    name: str
    """Prefix of its parameters: `crn`, or `{pulsar}_un`, `{pulsar}_red_noise` and so on."""
    first_column: int
    n_frequencies: int
    span: float
    """Its frequencies are k/span, in Hz."""
    log10_A_prior: tuple[float, float] = (-18.0, -11.0)
    gamma_prior: tuple[float, float] | None = (0.0, 7.0)
    """None for a flat spectrum, which has no γ."""
    # Checkpoints are keyed on the repr, and on a probe of the likelihood that sees this field.
    family: str = field(default="power_law", repr=False)
    """The key of its spectrum in `SPECTRA`, if it is not flat."""

    @property
    def columns(self) -> slice:
        return slice(self.first_column, self.first_column + 2 * self.n_frequencies)

    @property
    def frequencies(self) -> Array:
        return np.arange(1, self.n_frequencies + 1) / self.span

    @property
    def spectrum(self) -> Spectrum:
        return SPECTRA[self.family if self.gamma_prior else "flat"]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        given = {"log10_A": self.log10_A_prior, "gamma": self.gamma_prior}
        own = (replace(p, bounds=given.get(p.name) or p.bounds) for p in self.spectrum.parameters)
        return tuple(parameter.of(self.name) for parameter in own)

    @property
    def priors(self) -> Priors:
        return priors_of(self.parameters)

    @property
    def ln_unit(self) -> float:
        """ln of the unit of `Spectrum.ln_power`, in s²."""
        return math.log(YEAR**3 / (12 * math.pi**2 * self.span))

    def variances(self, values: Mapping[str, Any]) -> Array:
        """Φ of each of its columns, in s², on the last axis. The values may be arrays."""
        p = [np.asarray(values[parameter.name])[..., None] for parameter in self.parameters]
        return np.exp(self.ln_unit + self.spectrum.ln_power(self._ln_frequencies, p)).repeat(2, -1)

    @cached_property
    def _ln_frequencies(self) -> Array:
        return np.log(self.frequencies * YEAR)


@dataclass(frozen=True)
class CompressedPulsar:
    name: str
    position: Array
    n_toas: int
    n_noise_columns: int
    processes: tuple[Process, ...]
    """Its own sampled processes, the flat spectrum first. Processes may share columns."""
    gram: Array
    """X'D⁻¹X for X = [noise basis F, signal basis P, residuals r]; D holds all that is not sampled."""
    ln_det: float
    """ln det D, up to a constant."""
    distance: tuple[float, float] = field(default=BROAD_DISTANCE, repr=False)
    """Its median in kpc, and the scatter of its logarithm."""

    def _signal_columns(self, size: int, index: int) -> slice:
        first = self.n_noise_columns + size * CHROMATIC_INDICES.index(index)
        return slice(first, first + size)

    def _with_residuals(self, combination: Array) -> Self:
        """The pulsar whose residuals are this combination of the columns X."""
        gram, products = self.gram.copy(), self.gram @ combination
        gram[-1], gram[:, -1] = products, products
        gram[-1, -1] = products @ combination
        return replace(self, gram=gram)

    def minus(self, signal: Array) -> Self:
        """The pulsar without a signal, which is given by its coefficients on the signal basis."""
        if not signal.any():
            return self
        combination = np.zeros(len(self.gram))
        combination[self._signal_columns(len(signal), 0)], combination[-1] = -signal, 1
        return self._with_residuals(combination)

    def minus_noise(self, coefficients: Array) -> Self:
        """The pulsar without the noise that has these coefficients on the first columns of F."""
        return self._with_residuals(np.r_[-coefficients, np.zeros(len(self.gram) - 1 - len(coefficients)), 1])

    def scaled(self, factor: float) -> Self:
        """The pulsar with its residuals multiplied by a factor."""
        return self._with_residuals(np.r_[np.zeros(len(self.gram) - 1), factor])

    def with_noise(self, roots: Array, chromatic_index: int = 0) -> Self:
        """The pulsar with further noise in D: signals, one in each row, with standard normal amplitudes."""
        if not len(roots):
            return self
        columns = self._signal_columns(roots.shape[1], chromatic_index)
        cross = roots @ self.gram[columns]
        added = integrate_out(cross[:, columns] @ roots.T, cross)
        gram = self.gram - added.explained.T @ added.explained
        return replace(self, gram=gram, ln_det=self.ln_det + added.ln_det)


@dataclass(frozen=True)
class CompressedArray:
    """An array on a signal basis of sinusoids or of splines. Its methods return new arrays.

    Every noise basis starts with `fourier_basis(toas - start, k/span)`, which `common` uses.
    """

    pulsars: tuple[CompressedPulsar, ...]
    start: float
    """First TOA, in s."""
    span: float
    """T, in s."""
    common: Process
    n_signal_frequencies: int
    """Of a stationary envelope, and of the signal basis unless that is of splines."""
    spline_intervals: int = field(default=0, repr=False)
    """If it is not 0, the signal basis is of splines, once for each of a pulsar's chromatic indices."""

    @property
    def names(self) -> list[str]:
        return [pulsar.name for pulsar in self.pulsars]

    @property
    def positions(self) -> Array:
        return np.array([pulsar.position for pulsar in self.pulsars])

    @property
    def distances(self) -> Array:
        return np.array([pulsar.distance for pulsar in self.pulsars])

    @property
    def signal_frequencies(self) -> Array:
        """k/3T, in Hz."""
        return np.arange(1, self.n_signal_frequencies + 1) / (SIGNAL_PERIOD_IN_SPANS * self.span)

    def signal_basis(self, times: Array) -> Array:
        """P, at times in s."""
        if self.spline_intervals:
            return self.knots.splines()(times)
        return fourier_basis(times - self.start, self.signal_frequencies)

    @cached_property
    def knots(self) -> Knots:
        return Knots(self.start, self.span, self.spline_intervals)

    @property
    def n_signal_columns(self) -> int:
        return len(self.knots.times) if self.spline_intervals else 2 * self.n_signal_frequencies

    def no_signal(self) -> Array:
        """Zeros in the shape of a signal: its coefficients in s, by pulsar and column of the signal basis."""
        return np.zeros((len(self.pulsars), self.n_signal_columns))

    def no_signals(self) -> Array:
        """An empty stack of signals."""
        return np.zeros((0, len(self.pulsars), self.n_signal_columns))

    def chromatic_indices(self, a: int) -> tuple[int, ...]:
        """Those for which pulsar number `a` has a signal basis."""
        pulsar = self.pulsars[a]
        return CHROMATIC_INDICES[: (len(pulsar.gram) - 1 - pulsar.n_noise_columns) // self.n_signal_columns]

    def select(self, members: Sequence[int]) -> Self:
        """The same bases and span, with the pulsars of these numbers alone."""
        return replace(self, pulsars=tuple(self.pulsars[a] for a in members))

    def channel(self, chromatic_index: int) -> Self:
        """The array whose only signal basis is the one that goes as ν^-index."""
        pulsars = []
        for pulsar in self.pulsars:
            columns = pulsar._signal_columns(self.n_signal_columns, chromatic_index)
            kept = np.r_[: pulsar.n_noise_columns, columns, -1]
            pulsars.append(replace(pulsar, gram=pulsar.gram[np.ix_(kept, kept)]))
        return replace(self, pulsars=tuple(pulsars))

    def minus(self, signal: Array) -> Self:
        """The array without a signal, of shape (pulsars, signal columns)."""
        return replace(self, pulsars=tuple(p.minus(own) for p, own in zip(self.pulsars, signal, strict=True)))

    def scaled(self, factor: float) -> Self:
        """The array with its residuals multiplied by a factor."""
        return self if factor == 1 else replace(self, pulsars=tuple(p.scaled(factor) for p in self.pulsars))

    def with_noise(self, roots: Mapping[int, Array], chromatic_index: int = 0) -> Self:
        """The array with further noise in the pulsars of these numbers, as a pulsar's `with_noise`."""
        pulsars = (
            pulsar.with_noise(roots[a], chromatic_index) if a in roots else pulsar
            for a, pulsar in enumerate(self.pulsars)
        )
        return replace(self, pulsars=tuple(pulsars))

    def without(self, names: Collection[str]) -> Self:
        """The same bases and span, with fewer pulsars."""
        return replace(self, pulsars=tuple(pulsar for pulsar in self.pulsars if pulsar.name not in names))


def column_variances(processes: Collection[Process], n_columns: int, values: Mapping[str, float]) -> Array:
    """The diagonal of φ for one pulsar, in s²."""
    variances = np.zeros(n_columns)
    for process in processes:
        variances[process.columns] += process.variances(values)
    return variances
