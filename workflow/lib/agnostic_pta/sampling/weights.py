"""What weighted samples are worth, and equally weighted ones from them."""

import numpy as np

from agnostic_pta.likelihood.layout import Indices
from agnostic_pta.model.physics import Array


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / np.sum(weights**2))


def resample(weights: Array, count: int, rng: np.random.Generator) -> Indices:
    """Systematic resampling. The order is kept, so that a chain's ESS sees the repeats."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, (np.arange(count) + rng.random()) / count * cumulative[-1])
