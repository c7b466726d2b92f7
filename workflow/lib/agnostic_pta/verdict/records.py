"""What the verdict says of each thing that it finds, in physical units. docs/outputs.md has the keys."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import error


class Measured(NamedTuple):
    value: float
    error: float

    @classmethod
    def of(cls, replicates: Array) -> "Measured":
        return cls(float(replicates[0]), error(replicates))

    def keys(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_error": self.error}


@dataclass(frozen=True)
class Shape:
    snr: float
    frequency_nhz: float
    envelope: str
    localised_probability: float
    mjd: float | None = None
    """This and the next two are None for a lasting signal."""
    mjd_error: float | None = None
    duration_days: float | None = None


@dataclass(frozen=True)
class Position:
    cos_theta: float
    phi: float
    ra_deg: float
    dec_deg: float
    area_90_deg2: float
    absorbed_terms: list[str]
    """Of the timing models, which its waveform cannot show."""


@dataclass(frozen=True)
class ChirpMass:
    """In suns, and redshifted: the median and the 90% interval."""

    chirp_mass: float | None = None
    chirp_mass_low: float | None = None
    chirp_mass_high: float | None = None


@dataclass(frozen=True)
class Event:
    """Something that several pulsars share."""

    kind: str
    hypothesis: str
    ln_odds: Measured
    """For its kind, against nothing."""
    ln_source_odds: Measured
    shape: Shape
    pulsars: list[str]
    ln_bayes_factors: dict[str, Measured]
    converged: bool
    scale: float
    """By which the residuals were multiplied for its weighing."""
    position: Position | None = None
    mass: ChirpMass | None = None
    instrument: str | None = None
    false_alarm_probability: float | None = None
    """Of the best candidate, and of any other that has the odds of a source."""

    def keys(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "hypothesis": self.hypothesis,
            "instrument": self.instrument,
            **self.ln_odds.keys("ln_odds"),
            **self.ln_source_odds.keys("ln_source_odds"),
            "false_alarm_probability": self.false_alarm_probability,
            **asdict(self.shape),
            "pulsars": self.pulsars,
            "hypotheses": {
                name: value.keys("ln_bayes_factor") for name, value in self.ln_bayes_factors.items()
            },
            "converged": self.converged,
            "weighed_at_snr": self.scale * self.shape.snr,
            **(asdict(self.position) if self.position else {}),
            **(asdict(self.mass) if self.mass else {}),
        }


@dataclass(frozen=True)
class Colour:
    """How a glitch depends on the radio frequency and the backend."""

    chromatic_index: float
    """0, 2 or 4 if one of those explains it best, and otherwise the fitted one."""
    fitted_index: float | None = None
    """This and its error are None for a pulsar with one radio frequency."""
    fitted_index_error: float | None = None
    only_in: str | None = None
    """The backend or band that has it alone, if one does."""


@dataclass(frozen=True)
class Transient:
    """A glitch: a burst in one pulsar alone."""

    pulsar: str
    colour: Colour
    ln_odds: Measured
    shape: Shape

    def keys(self) -> dict[str, Any]:
        shape = {key: value for key, value in asdict(self.shape).items() if key != "localised_probability"}
        return {"pulsar": self.pulsar} | asdict(self.colour) | self.ln_odds.keys("ln_odds") | shape
