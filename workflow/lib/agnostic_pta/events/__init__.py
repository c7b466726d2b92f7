"""Finds the events in an array, and weighs every explanation of each. docs/method.md has the mathematics."""
