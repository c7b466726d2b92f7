"""From pulsars and noise settings to the compressed array that the likelihood uses."""

from agnostic_pta.noise.array import ArrayNoise, PulsarNoise, array_noise
from agnostic_pta.noise.compression import compress
from agnostic_pta.noise.fit import fit_noise

__all__ = ["ArrayNoise", "PulsarNoise", "array_noise", "compress", "fit_noise"]
