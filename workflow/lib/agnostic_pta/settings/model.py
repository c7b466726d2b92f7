"""Settings of the agnostic model. The defaults are the paper's."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from agnostic_pta.settings.base import WHOLE, Range, Settings

MAX_FREQUENCIES = 200
Count = Annotated[int, Field(ge=1, le=MAX_FREQUENCIES), WHOLE]
Nanohertz = Annotated[float, Field(gt=0)]


class Cutoffs(Settings):
    """The highest frequency of each process: a multiple of 1/T, or in nHz, which is rounded down to one."""

    common: Count | None = None
    """Common process. Default: the noise preset's, or else 20."""
    flat: Count | None = None
    """Each pulsar's flat spectrum. Default: the signal's."""
    signal: Count | None = None
    """The signal, whose frequencies are three times as dense. Default: 20."""
    common_nhz: Nanohertz | None = None
    """In place of `common`."""
    flat_nhz: Nanohertz | None = None
    """In place of `flat`."""
    signal_nhz: Nanohertz | None = None
    """In place of `signal`."""

    @model_validator(mode="after")
    def _one_unit_each(self) -> Self:
        for name in ("common", "flat", "signal"):
            if getattr(self, name) is not None and getattr(self, f"{name}_nhz") is not None:
                raise ValueError(f"give {name} or {name}_nhz, not both")
        return self


class ModelSettings(Settings):
    background: Literal["uncorrelated", "hd"] = "uncorrelated"
    """Correlation of the common process between pulsars; `hd` is Hellings-Downs."""
    envelope: str = "lorentzian"
    """Shape of the signal's spectrum: lorentzian, flat, power_law, spline, or a registered one."""
    cutoffs: Cutoffs = Cutoffs()
    priors: dict[str, Range] = Field(default_factory=dict)
    """Bounds of uniform priors, by parameter. Without a pulsar's name, as `un_log10_A`, for all pulsars."""
