"""How much to believe a signal: the tests for false alarms, and the summary that voices them."""

from agnostic_pta.vetting.summary import summarise

__all__ = ["summarise"]
