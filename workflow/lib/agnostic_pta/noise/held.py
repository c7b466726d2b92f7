"""A pulsar's noise covariance with sampled processes held at given values."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from agnostic_pta.core.array import Process, column_variances
from agnostic_pta.core.physics import Array
from agnostic_pta.noise.array import PulsarNoise
from agnostic_pta.noise.covariance import Covariance


def held_covariance(
    noise: PulsarNoise, processes: Collection[Process], values: Mapping[str, float]
) -> Covariance:
    """K = D + FφF', where φ holds `processes` at `values`."""
    return covariance_with(noise, column_variances(processes, noise.n_noise_columns, values))


def covariance_with(noise: PulsarNoise, variances: Array) -> Covariance:
    """The same, for φ by noise column."""
    rms = np.sqrt(variances)
    held = (replace(noise).basis * rms)[:, rms > 0]
    fixed, design = noise.fixed.columns()
    return Covariance(noise.pulsar, noise.white, np.hstack([fixed, held]), design)
