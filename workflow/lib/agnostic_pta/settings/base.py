"""What all sections of the configuration share."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, model_validator


class Settings(BaseModel):
    """A section in which unknown keys and non-finite numbers are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class Switched(Settings):
    """A section with the key `enabled`, for which a bare true or false stands."""

    @model_validator(mode="before")
    @classmethod
    def _from_switch(cls, given: Any) -> Any:
        return {"enabled": given} if isinstance(given, bool) else given


def _increasing(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError("the lower bound must be below the upper bound")
    return bounds


def _no_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("give a whole number")
    return value


# Not strict, since Snakemake's --config hands nested numbers over as text.
WHOLE = BeforeValidator(_no_truth_value)
Whole = Annotated[int, WHOLE]
Range = Annotated[tuple[float, float], AfterValidator(_increasing)]
