"""What all sections of the configuration share."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict


class Settings(BaseModel):
    """A section in which unknown keys and non-finite numbers are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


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
