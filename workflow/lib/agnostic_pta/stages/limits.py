"""Upper limits on sinusoids for a dataset that is judged without the paper's model."""

import numpy as np

from agnostic_pta.inference.noise_posterior import sample_noise
from agnostic_pta.model.recipes import paper_model
from agnostic_pta.noise import ArrayNoise
from agnostic_pta.noise.compression import compress_model
from agnostic_pta.products.caveated_limits import CANDIDATE, caveated_limits
from agnostic_pta.results.limits import Limits
from agnostic_pta.results.verdict import Verdict
from agnostic_pta.reweighting.weights import Weights, reweight
from agnostic_pta.settings.config import Analysis

NOISE_SAMPLES = 64
RANDOM_STREAM = 3
"""It sets these draws apart from the verdict's, which have the same seed."""


def find_limits(noise: ArrayNoise, weights: Weights | None, verdict: Verdict, settings: Analysis) -> Limits:
    """The limits are marginalised over the noise's posterior. The verdict only adds a caveat to them."""
    array = compress_model((weights or reweight(noise, settings.verdict)).applied(noise))
    model = paper_model(array, settings.model).without_events()
    for_noise, for_limits = np.random.default_rng([settings.seed, RANDOM_STREAM]).spawn(2)
    samples = sample_noise(array, model, NOISE_SAMPLES, for_noise)
    may_hold_a_source = verdict.verdict in ("source", "undecided")
    return caveated_limits(array, model, samples, for_limits, [CANDIDATE] if may_hold_a_source else [])
