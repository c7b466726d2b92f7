"""Places on the sky at which to search."""

from typing import Self

from pydantic import Field, model_validator

from agnostic_pta.settings.base import Settings


class Target(Settings):
    """With a frequency it is a binary, with a date a burst, with both a wave packet, and else anything."""

    name: str = Field(min_length=1, max_length=100)
    """For its row of targets.tsv."""
    ra_deg: float = Field(ge=0, le=360)
    """Right ascension, J2000."""
    dec_deg: float = Field(ge=-90, le=90)
    """Declination."""
    radius_deg: float = Field(0, ge=0, le=180)
    """The source lies anywhere within this angle of that position."""
    frequency_nhz: float | None = Field(None, gt=0, le=1e9)
    """Of the wave, as it is observed in the middle of the span: twice that of a circular orbit."""
    frequency_error_nhz: float = Field(0, ge=0)
    """It lies anywhere within this of that frequency."""
    mjd: float | None = Field(None, ge=15000, le=100_000)
    """The date of a burst."""
    mjd_error: float = Field(30, gt=0)
    """It lies anywhere within so many days of that date."""
    distance_mpc: float | None = Field(None, gt=0, le=1e6)
    """Luminosity distance, for a limit on the chirp mass."""

    @model_validator(mode="after")
    def _printable(self) -> Self:
        if not self.name.isprintable():
            raise ValueError("a name cannot hold control characters")
        return self

    @property
    def is_binary(self) -> bool:
        return self.frequency_nhz is not None and self.mjd is None
