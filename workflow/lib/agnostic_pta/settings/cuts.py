"""Settings that leave TOAs out."""

from typing import Annotated, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from agnostic_pta.settings.base import Range, Settings


def _listed(given: object) -> object:
    return given if isinstance(given, list | tuple) else [given]


Names = Annotated[tuple[str, ...], BeforeValidator(_listed), Field(min_length=1)]


class Cut(Settings):
    """The TOAs that meet all of its conditions are left out. Names and values may hold `*` and `?`."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    pulsars: Names | None = None
    """Default: all of them."""
    mjd: Range | None = None
    """From the first of these dates to the second."""
    frequency_mhz: Range | None = None
    """From the first of these radio frequencies to the second."""
    backends: Names | None = None
    """Any of these."""
    flags: dict[str, Names] = Field(default_factory=dict)
    """For each of these tim-file flags, any of its values, as in `{fe: [430, L-wide]}`."""

    @model_validator(mode="after")
    def _has_a_condition(self) -> Self:
        if not (self.mjd or self.frequency_mhz or self.backends or self.flags):
            raise ValueError("give mjd, frequency_mhz, backends or flags; for whole pulsars there is exclude")
        return self
