"""Samplers of the agnostic model: `search`, the default, and `ptmcmc`, the paper's."""

from agnostic_pta.sampling.blocked import search
from agnostic_pta.sampling.run import Run

__all__ = ["Run", "search"]
