"""Settings of the agnostic samplers."""

from typing import Literal

from pydantic import Field

from agnostic_pta.settings.base import Settings


class SamplerSettings(Settings):
    method: Literal["blocked", "ptmcmc"] = "blocked"
    """`ptmcmc` is the paper's method: PTMCMCSampler and a Savage-Dickey ratio."""
    chains: int = Field(4, ge=4, le=64)
    """Independent chains."""
    min_ess: float = Field(1000, ge=20)
    """Effective samples that the worst parameter needs."""
    max_rhat: float = Field(1.01, gt=1)
    """A converged run has every R-hat below this."""
    max_ln_bayes_factor_error: float = Field(0.15, gt=0)
    """A converged run has an error of ln B below this."""
    max_sweeps: int = Field(40_000, ge=50)
    """The blocked sampler's budget, per chain and after the warm-up."""
    ptmcmc_steps: int = Field(500_000, ge=2000, multiple_of=1000)
    """Length of each PTMCMCSampler chain."""
    checkpoint_seconds: float = Field(60, gt=0)
    """Time between checkpoints."""
