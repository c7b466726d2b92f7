"""ln B for Hellings-Downs correlations in the common process, as precise as a verdict's odds."""

import math
from itertools import islice

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.inference.importance import GROUPS, error
from agnostic_pta.inference.noise_posterior import NoisePosterior, ln_correlation_bayes_factors
from agnostic_pta.verdict.effort import PRECISION_SCALE, Effort
from agnostic_pta.verdict.records import Measured

KEY = "ln_hellings_downs_bayes_factor"


def hellings_downs_keys(
    array: CompressedArray, noise: NoisePosterior, effort: Effort, rng: np.random.Generator
) -> dict[str, float]:
    estimates = ln_correlation_bayes_factors(array, noise, rng)
    for replicates in islice(estimates, math.ceil(effort.most_rounds / GROUPS)):
        if error(replicates) < effort.error * (1 + abs(replicates[0]) / PRECISION_SCALE):
            break
    return Measured.of(replicates).keys(KEY)
