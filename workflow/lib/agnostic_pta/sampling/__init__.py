"""Samplers of the agnostic model: `search`, the default, and `ptmcmc`, the paper's."""

from agnostic_pta.sampling.blocked import search

__all__ = ["search"]
