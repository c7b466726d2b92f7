"""Searches at named places: the verdict's weighing with narrower bounds, and limits on a binary there."""
