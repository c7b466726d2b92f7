"""The likelihood core. It knows nothing of files, samplers or plots."""

from agnostic_pta.likelihood.core import Likelihood

__all__ = ["Likelihood"]
