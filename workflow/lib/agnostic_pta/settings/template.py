"""Settings of a template search."""

from typing import Literal, Self

from pydantic import Field, model_validator

from agnostic_pta.settings.base import Range, Settings

MONOCHROMATIC = ("sinusoid", "binary", "circular_binary")


class TemplateSettings(Settings):
    waveform: str
    """sinc, sinusoid, burst, sine_gaussian, memory, binary, evolving_binary, eccentric_binary,
    circular_binary, or your own."""
    priors: dict[str, Range | float] = Field(default_factory=dict)
    """Bounds of a uniform prior, or a value to hold, for any parameter of the source or its waveform."""
    method: Literal["nestle", "importance"] = "nestle"
    """`nestle` is checked against importance sampling; `importance` runs that alone, and is faster."""
    start_from_agnostic: bool = False
    """Look also where the agnostic posterior points. ln B is importance sampling's, over the full prior."""
    fixed_noise: bool = False
    """Hold all the noise fixed, which is quicker. Otherwise the Bayes factor marginalises it."""
    pulsar_terms: bool = False
    """Add them at the Earth term's frequency, with unknown phases. It needs `fixed_noise`, and no `hd`."""
    noise_values: Literal["fit", "agnostic"] = "fit"
    """Where noise is held: at its best fit without a signal, or at the agnostic posterior's medians."""
    flat_spectra: bool = True
    """Count each pulsar's flat spectrum among its noise, as the agnostic search does. The paper does not."""
    projection: bool = True
    """Project the waveform on a small basis wherever that changes ln L by less than 0.1."""
    live_points: int = Field(400, ge=50, le=20_000)
    """nestle's. The importance sampler explores with twice as many."""
    max_calls: int = Field(2_000_000, ge=10_000)
    """Budget of likelihood calls, for each method."""

    @model_validator(mode="after")
    def _pulsar_terms_apply(self) -> Self:
        if self.pulsar_terms and self.waveform not in MONOCHROMATIC:
            raise ValueError(f"pulsar_terms are for a waveform of one frequency: {', '.join(MONOCHROMATIC)}")
        if self.pulsar_terms and not self.fixed_noise:
            raise ValueError("pulsar_terms need fixed_noise: true")
        return self

    @property
    def needs_agnostic(self) -> bool:
        return self.start_from_agnostic or self.noise_values == "agnostic"
