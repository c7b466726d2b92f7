"""Settings of the upper limits."""

from pydantic import Field

from agnostic_pta.settings.base import Switched


class LimitSettings(Switched):
    """A bare true or false stands for `enabled`."""

    enabled: bool = True
    """Without it, or without the verdict, there is no folder `limits`."""
    map_nhz: float | None = Field(None, gt=0)
    """The frequency of a binary's map, which gets a row of the table too. Default: the most sensitive."""
    chirp_mass: float = Field(1e9, ge=1e5, le=1e12)
    """In suns, and redshifted: that of the binary whose distance is limited."""
    hellings_downs: bool = False
    """Add ln B for these correlations to limits.json. Unlike the verdict's, it has nothing taken out."""
