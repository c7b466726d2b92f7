"""The rank of the true pulsar positions among permuted ones.

The noise is fitted without a signal and without correlations, so it knows nothing of the positions. The
statistic is then one function of the arrangement, and its rank is an exact p-value for the hypothesis
that a pulsar's data have nothing to do with its place on the sky.
"""

from typing import Any

import numpy as np

from agnostic_pta.inference.importance import ln_sum
from agnostic_pta.model.likelihood import Likelihood
from agnostic_pta.sampling.chains import points_of
from agnostic_pta.sampling.explore import explore_noise
from agnostic_pta.sampling.scan import Scan

SKY_POINTS = 500
NOISE_SWEEPS = 200


def scramble(likelihood: Likelihood, n: int, seed: int) -> dict[str, Any]:
    """The statistic is ln of the likelihood ratio's mean over sky, envelope, amplitude and polarisation."""
    array, rng = likelihood.array, np.random.default_rng(seed)
    null = likelihood.variant(signal=False, rank=0)
    noise = np.median(points_of(explore_noise(null, NOISE_SWEEPS, rng)), axis=0)
    scan = Scan(likelihood.variant(rank=0), likelihood.model.events[0], SKY_POINTS, rng)
    projections, patterns = scan.project(noise, scan.eigenfunctions(noise)), scan.patterns(array.positions)

    def statistic(order: np.ndarray) -> float:
        ratios = np.array([scan.ln_ratios(projection, patterns[order]) for projection in projections])
        return float(ln_sum(ratios) - np.log(ratios.size))

    true = statistic(np.arange(len(patterns)))
    scrambled = [statistic(rng.permutation(len(patterns))) for _ in range(n)]
    return {
        "scramble_p_value": (1 + sum(value >= true for value in scrambled)) / (1 + n),
        "statistic": true,
        "scrambled_statistics": scrambled,
    }
