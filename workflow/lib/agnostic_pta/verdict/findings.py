"""All that the search for events has found in an array."""

from collections.abc import Mapping
from typing import NamedTuple

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.physics import Array
from agnostic_pta.inference.noise_posterior import NoisePosterior
from agnostic_pta.verdict.features import Feature
from agnostic_pta.verdict.place import Place


class Findings(NamedTuple):
    features: list[Feature]
    rest: Place
    """Of whatever is left."""
    left: CompressedArray
    """The achromatic array beside all the features."""
    noise: NoisePosterior
    """Of that array."""
    without_glitches: CompressedArray
    """The achromatic array with its glitches in the noise, and its events still in the residuals."""
    surely_left: CompressedArray
    """As `left`, but beside those features alone that are sure."""
    searched: Mapping[float, CompressedArray]
    """For each scale of the residuals, the achromatic array in which features were found."""

    @property
    def places(self) -> list[Place]:
        """All in which a source could be. The last is that of what is left."""
        return [*(feature.place for feature in self.features if not feature.chromatic_index), self.rest]

    @property
    def signal(self) -> Array:
        """The posterior mean of all the events."""
        return sum((feature.signal for feature in self.features if feature.best), self.left.no_signal())

    def further_parts(self, event: Feature) -> Array:
        """The posterior mean of what an event has beyond its own signal."""
        parts = (part.signal for part in self.features if part.part_of == event.number)
        return sum(parts, self.left.no_signal())
