"""A waveform-agnostic search for localised gravitational waves in pulsar timing arrays."""

__version__ = "0.1.0"
