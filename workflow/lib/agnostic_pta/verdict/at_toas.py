"""The findings at one pulsar's TOAs, which know their telescope, backend and radio frequency."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.core.products import with_common
from agnostic_pta.noise import PulsarNoise
from agnostic_pta.noise.covariance import Covariance
from agnostic_pta.noise.held import covariance_with
from agnostic_pta.noise.processes import REFERENCE_MHZ
from agnostic_pta.verdict.features import GlitchPart
from agnostic_pta.verdict.findings import Findings


@dataclass(frozen=True, eq=False)
class AtToas:
    """Its large matrices are made on first use."""

    noise: PulsarNoise
    found: Findings

    @property
    def number(self) -> int:
        return self.found.left.names.index(self.noise.name)

    @cached_property
    def splines(self) -> Array:
        return self.found.left.signal_basis(self.noise.pulsar.toas)

    @cached_property
    def covariance(self) -> Covariance:
        """With the typical noise that the findings leave."""
        variances = with_common(*self.found.noise.typical(self.found.left))
        return covariance_with(self.noise, variances[self.number])

    def power_law(self, chromatic_index: float) -> Array:
        """Each TOA's weight in a delay that goes as ν^-index. TOAs of infinite frequency have none."""
        radio = self.noise.pulsar.freqs
        if chromatic_index == 0:
            return np.ones(len(radio))
        return np.where(np.isfinite(radio), (radio / REFERENCE_MHZ) ** -chromatic_index, 0)

    def delay(self, parts: list[GlitchPart]) -> Array:
        """The posterior mean of these glitches."""
        delays = (self.splines @ part.signal * self.power_law(part.chromatic_index) for part in parts)
        return sum(delays, np.zeros(len(self.splines)))

    @cached_property
    def glitches(self) -> Array:
        """The posterior mean of all the pulsar's own."""
        parts = (part for feature in self.found.features for part in feature.glitch_parts)
        return self.delay([part for part in parts if part.pulsar == self.number])

    @cached_property
    def left(self) -> Array:
        """The residuals without the posterior mean of anything that was found."""
        return self.noise.residuals - self.splines @ self.found.signal[self.number] - self.glitches
