"""How much to believe a signal: Bayes factors, and the tests for false alarms."""

from agnostic_pta.evidence.summary import summarise

__all__ = ["summarise"]
