"""What one weighing has found: an event, a further part of one, or the glitches of some pulsars."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.inference.noise_posterior import Variances
from agnostic_pta.verdict.decide import LN_SURE
from agnostic_pta.verdict.held import Held
from agnostic_pta.verdict.place import Evidence, Place

CARRIER_SNR = 2.5
"""A pulsar carries an event if it sees it with this S/N."""
LOUD_SNR = 14.0
"""An envelope misses up to 30% of a waveform. Of a fainter event, that is less than any event's S/N."""
LN_NO_SOURCE = -4.0
"""A glitch whose ln odds of being a source are lower is not weighed again for that alone."""


class GlitchPart(NamedTuple):
    """What one weighing has found in one pulsar. A loud glitch takes several."""

    pulsar: int
    chromatic_index: int
    signal: Array
    """The posterior mean on the splines, in s at the reference frequency."""
    roots: Array
    """(signals, knots): of the covariance with which it is held."""


@dataclass(frozen=True, eq=False)
class Feature:
    number: int
    place: Place
    best: Evidence | None
    """None for glitches."""
    pulsars: list[int]
    """Those that have the glitches."""
    held: Held
    left: Variances
    """The typical noise that it leaves."""
    beside: frozenset[int] = frozenset()
    """The numbers of the features that were in the model when it was weighed."""
    is_first_sight: bool = True
    """Whether its weighing was cut short if it took long."""
    is_outdated: bool = False
    """Whether a chromatic glitch has since been found in one of its pulsars."""
    chromatic_index: int = 0
    """Unless this is 0, it is one glitch, and its place is that of its pulsar alone."""
    scale: float = 1.0
    """By which the residuals were multiplied for its weighing."""
    glitch_odds: float = 1.0
    """The prior odds of a glitch in that weighing."""
    instrument: str | None = None
    """The telescope or backend whose fault explains it best, if one does."""

    @property
    def part_of(self) -> int | None:
        """The number of the event of which it is a further part, which is the name of its hypothesis."""
        return int(self.best.name) if self.best and self.best.kind == "part" else None

    @property
    def is_event(self) -> bool:
        return self.best is not None and self.part_of is None

    @property
    def is_sure(self) -> bool:
        """Whether its odds against nothing are so far above the threshold that any seed would find it."""
        if self.best:
            return bool(self.place.ln_plain_odds(self.place.evidences)[0] > LN_SURE)
        return bool(self.surely_glitching)

    @property
    def surely_glitching(self) -> list[int]:
        ln_odds = self.place.glitches.ln_odds[0, self.place.glitching]
        return [a for a, own in zip(self.pulsars, ln_odds, strict=True) if own > LN_SURE]

    def heeded(self, features: list["Feature"]) -> list["Feature"]:
        """Those beside which it is weighed. A sure one ignores the doubtful, or its odds would jump as one of
        them crosses the threshold."""
        others = (other for other in features if other.number != self.number)
        return [other for other in others if other.is_sure or not self.is_sure]

    @property
    def is_loud(self) -> bool:
        return bool(np.linalg.norm(self.snrs) > LOUD_SNR)

    @property
    def may_have_parts(self) -> bool:
        return self.is_event and len(self.held.shared) > 0 and self.is_loud

    @property
    def explanation(self) -> str | list[int]:
        return self.best.kind if self.best else self.pulsars

    @property
    def signal(self) -> Array:
        """The posterior mean of an event or a part, in s."""
        assert self.best
        return self.best.signal / self.scale

    @property
    def glitch_parts(self) -> list[GlitchPart]:
        signals = self.place.glitches.signal[self.place.glitching] / self.scale
        return [
            GlitchPart(a, self.chromatic_index, signal, self.held.own[a] / self.scale)
            for a, signal in zip(self.pulsars, signals, strict=True)
        ]

    @property
    def snrs(self) -> Array:
        """In each pulsar of its place."""
        if self.best:
            return self.best.snrs / self.scale
        snrs = self.place.glitches.snrs
        return snrs * np.isin(np.arange(len(snrs)), self.place.glitching) / self.scale

    @property
    def best_sample(self) -> tuple[Array, Array]:
        """The weights and the shared waveforms of an event's weightiest sample."""
        assert self.best
        sample = self.place.weights(self.best).argmax()
        return self.best.samples.weights[sample] / self.scale, self.best.samples.waveforms[sample].astype(
            float
        )

    def is_stale(self, features: list["Feature"]) -> bool:
        """Whether its odds are rough, or one of these that was found later could change its explanation."""
        if self.part_of is not None:
            return False
        if self.is_outdated or (self.is_first_sight and not self.place.is_precise):
            return True
        new = (other for other in self.heeded(features) if other.number not in self.beside)
        later = [other for other in new if other.part_of != self.number]
        if not later:
            return False
        if self.is_event or self.place.ln_source_odds[0] > LN_NO_SOURCE:
            return True
        rivals = (other for other in later if other.best or not self.is_sure)
        return any(other.snrs[self.pulsars].max() > CARRIER_SNR for other in rivals)


def count_glitching(features: Iterable[Feature]) -> int:
    """The pulsars that surely have a glitch. Glitches are not counted, since a loud one comes in parts."""
    return len({a for feature in features if not feature.best for a in feature.surely_glitching})
