"""The upper limits that go with a verdict."""

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.parameters import priors_of
from agnostic_pta.inference.noise_posterior import null_posterior
from agnostic_pta.limits.summary import CANDIDATE, all_limits
from agnostic_pta.model.recipes import paper_model
from agnostic_pta.noise import ArrayNoise
from agnostic_pta.noise.splines import compress_on_splines
from agnostic_pta.results.limits import Limits
from agnostic_pta.results.verdict import Verdict
from agnostic_pta.reweighting.weights import Weights, reweight
from agnostic_pta.settings.config import Analysis
from agnostic_pta.verdict.correlations import hellings_downs_keys
from agnostic_pta.verdict.effort import Effort

RANDOM_STREAM = 3
"""It sets these draws apart from the verdict's, which have the same seed."""


def array_for_limits(noise: ArrayNoise, weights: Weights | None, settings: Analysis) -> CompressedArray:
    corrected = (weights or reweight(noise, settings.verdict)).applied(noise)
    return compress_on_splines(corrected, is_chromatic=False)


def find_limits(noise: ArrayNoise, weights: Weights | None, verdict: Verdict, settings: Analysis) -> Limits:
    """The verdict only adds a caveat to them, so they cover a source that it has taken for noise."""
    array = array_for_limits(noise, weights, settings)
    doubts = [CANDIDATE] if verdict.verdict in ("source", "undecided") else []
    rng = np.random.default_rng([settings.seed, RANDOM_STREAM])
    model = paper_model(array, settings.model)
    limits = all_limits(array, model, settings.limits, settings.sampler, doubts, rng)
    if settings.limits.hellings_downs:
        null = null_posterior(array, priors_of(model.without_events().parameters), rng)
        limits.overview.update(hellings_downs_keys(array, null, Effort.of(settings.sampler), rng))
    return limits
