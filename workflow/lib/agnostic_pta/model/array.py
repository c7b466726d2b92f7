"""All that the likelihood needs to know of an array: one small Gram matrix per pulsar."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from agnostic_pta.model.physics import SIGNAL_PERIOD_IN_SPANS, Array, fourier_basis, power_law


@dataclass(frozen=True)
class Process:
    """A sampled power-law process, on consecutive sine and cosine columns of a pulsar's noise basis."""

    name: str
    """Prefix of its parameters: `crn`, or `{pulsar}_un`, `{pulsar}_red_noise` and so on."""
    first_column: int
    n_frequencies: int
    span: float
    """Its frequencies are k/span, in Hz."""
    log10_A_prior: tuple[float, float] = (-18.0, -11.0)
    gamma_prior: tuple[float, float] | None = (0.0, 7.0)
    """None for a flat spectrum, which has no γ."""

    @property
    def columns(self) -> slice:
        return slice(self.first_column, self.first_column + 2 * self.n_frequencies)

    @property
    def frequencies(self) -> Array:
        return np.arange(1, self.n_frequencies + 1) / self.span

    @property
    def priors(self) -> dict[str, tuple[float, float]]:
        amplitude = {f"{self.name}_log10_A": self.log10_A_prior}
        return amplitude | ({f"{self.name}_gamma": self.gamma_prior} if self.gamma_prior else {})

    def variances(self, values: Mapping[str, float]) -> Array:
        """Φ of each of its columns, in s²."""
        gamma = values[f"{self.name}_gamma"] if self.gamma_prior else 0.0
        return np.repeat(power_law(self.frequencies, self.span, values[f"{self.name}_log10_A"], gamma), 2)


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


@dataclass(frozen=True)
class CompressedArray:
    """Every noise basis starts with `fourier_basis(toas - start, k/span)`, which `common` uses."""

    pulsars: tuple[CompressedPulsar, ...]
    start: float
    """First TOA, in s."""
    span: float
    """T, in s."""
    common: Process
    n_signal_frequencies: int

    @property
    def names(self) -> list[str]:
        return [pulsar.name for pulsar in self.pulsars]

    @property
    def positions(self) -> Array:
        return np.array([pulsar.position for pulsar in self.pulsars])

    @property
    def signal_frequencies(self) -> Array:
        """k/3T, in Hz."""
        return np.arange(1, self.n_signal_frequencies + 1) / (SIGNAL_PERIOD_IN_SPANS * self.span)

    def signal_basis(self, times: Array) -> Array:
        """P, at times in s."""
        return fourier_basis(times - self.start, self.signal_frequencies)

    def without(self, names: Collection[str]) -> Self:
        """The same bases and span, with fewer pulsars."""
        return replace(self, pulsars=tuple(pulsar for pulsar in self.pulsars if pulsar.name not in names))


def column_variances(processes: Collection[Process], n_columns: int, values: Mapping[str, float]) -> Array:
    """The diagonal of φ for one pulsar, in s²."""
    variances = np.zeros(n_columns)
    for process in processes:
        variances[process.columns] += process.variances(values)
    return variances
