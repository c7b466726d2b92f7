"""Searches for a known waveform, and the background-only model that they are compared with."""
