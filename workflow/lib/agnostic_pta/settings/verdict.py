"""Settings of the search for events, which ends in the verdict."""

import math
from typing import Self

from pydantic import Field, model_validator

from agnostic_pta.settings.base import Switched, Whole

VERDICT_EFFORT = ("min_ess", "max_sweeps")
"""The keys of `sampler` that set the verdict's precision and its budget."""


class VerdictSettings(Switched):
    """A bare true or false stands for `enabled`. The limits have the same white noise."""

    enabled: bool = True
    """Without it, a search gives the paper's model alone."""
    max_events: Whole = Field(3, ge=1, le=10)
    """How many events that several pulsars share are looked for. Their own transients do not count."""
    reweight_outliers: bool = True
    """Weigh each TOA and epoch by its probability of being an outlier. Otherwise they are only listed."""
    correct_white_noise: bool = True
    """Let the data correct each backend's errors, and add scatter from one epoch to the next."""
    share_weights: bool = False
    """Give the paper's model and the templates the same outlier weights and corrected white noise."""
    false_alarm_threshold: float = Field(0.05, gt=0, le=1)
    """A source needs a false-alarm probability below this, as well as its odds."""
    null_trials: Whole = Field(1000, ge=20, le=10**7)
    """The most trials of each null. The probability cannot fall below 1/(1 + this)."""

    @model_validator(mode="after")
    def _threshold_in_reach(self) -> Self:
        if self.false_alarm_threshold * (1 + self.null_trials) <= 1:
            needed = math.floor(1 / self.false_alarm_threshold)
            raise ValueError(f"this false_alarm_threshold needs null_trials of at least {needed}")
        return self
