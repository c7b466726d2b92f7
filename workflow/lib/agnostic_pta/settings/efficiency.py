"""Settings of a campaign of injections into a dataset's own residuals."""

from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from agnostic_pta.settings.base import Range, Settings, Whole

NAMED_POPULATIONS: dict[str, dict[str, Any]] = {
    "packet": {"waveform": "sine_gaussian"},
    "cusp": {"waveform": "burst"},
    "memory": {"waveform": "memory"},
    "binary": {"waveform": "binary", "pulsar_terms": True},
}
PLAN_KEYS = ("injections", "batch_size")
"""They say how many injections there are, and change none."""


class PopulationSettings(Settings):
    """Isotropic sources of one waveform. A bare name is packet, cusp, memory, binary or a waveform's."""

    waveform: str
    """sinc, sinusoid, burst, sine_gaussian, memory, binary, evolving_binary, eccentric_binary,
    circular_binary, or your own."""
    name: str | None = None
    """In the tables and the figure. Default: the waveform's."""
    priors: dict[str, Range | float] = Field(default_factory=dict)
    """Bounds or values. The defaults are a template's, but with widths of up to a fifth of the span."""
    pulsar_terms: bool = False
    """Add the wave as it passed each pulsar."""
    strains: Range | None = None
    """The lowest and the highest. Default: from where nearly all are faint to where nearly all are loud."""

    @property
    def label(self) -> str:
        return self.name or self.waveform

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        return NAMED_POPULATIONS.get(given, {"waveform": given}) | {"name": given}

    @model_validator(mode="after")
    def _strength_is_a_strain(self) -> Self:
        if "log10_A" in self.priors:
            raise ValueError("give the strengths as strains, and not as a prior of log10_A")
        if self.strains and self.strains[0] <= 0:
            raise ValueError("strains must be above 0")
        return self


class EfficiencySettings(Settings):
    """A bare true stands for the defaults."""

    injections: Whole = Field(400, ge=1, le=1_000_000)
    """In all. The waveforms take turns, and a larger number adds to those that are done."""
    waveforms: tuple[PopulationSettings, ...] = Field(
        tuple(map(PopulationSettings.model_validate, NAMED_POPULATIONS)), min_length=1
    )
    """The populations of sources."""
    batch_size: Whole = Field(50, ge=1)
    """Injections in each job."""

    @model_validator(mode="before")
    @classmethod
    def _from_switch(cls, given: Any) -> Any:
        return {} if given is True else given

    @field_validator("waveforms")
    @classmethod
    def _distinct(cls, populations: tuple[PopulationSettings, ...]) -> tuple[PopulationSettings, ...]:
        labels = [population.label for population in populations]
        if repeated := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f"{repeated[0]} is there twice; give each a name of its own")
        return populations

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if self.injections < len(self.waveforms):
            raise ValueError(f"{len(self.waveforms)} waveforms need at least as many injections")
        return self
