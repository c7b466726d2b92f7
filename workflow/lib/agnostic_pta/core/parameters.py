"""A sampled parameter, as the term that owns it describes it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, Self

Bounds = tuple[float, float]
Priors = dict[str, Bounds]
Role = Literal["amplitude", "sky", "frequency", "log_width", "time", "log_duration", "mass", "shape"]


@dataclass(frozen=True)
class Parameter:
    name: str
    bounds: Bounds
    """Of its uniform prior."""
    label: str = ""
    """For a figure, in Matplotlib's mathematics. Without one, the name is shown."""
    role: Role = "shape"
    """An `amplitude` is a log10, and switches its term off at the low end. A `frequency` is in units of
    1/3T, and a `log_width` is the log10 of one. A `time` and a `log_duration` are in spans. A `mass` is a
    quantile of the chirp mass's prior."""
    periodic: bool = False
    limits: Bounds = (-math.inf, math.inf)
    """Beyond these it has no meaning, or double precision cannot hold the likelihood."""
    sharp: bool = False
    """Whether data can pin it to a thousandth of its prior, as they do the time of a known waveform."""

    def of(self, owner: str) -> Self:
        """The same parameter in the term of this name, which may be empty."""
        return replace(self, name=f"{owner}_{self.name}") if owner else self


def priors_of(parameters: Iterable[Parameter]) -> Priors:
    return {parameter.name: parameter.bounds for parameter in parameters}
