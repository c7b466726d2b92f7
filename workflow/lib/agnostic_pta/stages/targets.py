"""Search at a dataset's targets."""

import numpy as np

from agnostic_pta.model.recipes import paper_model
from agnostic_pta.noise import ArrayNoise
from agnostic_pta.results.targets import Targets
from agnostic_pta.reweighting.weights import Weights
from agnostic_pta.settings.config import Analysis
from agnostic_pta.targets.evidence import TargetSearch
from agnostic_pta.targets.given import given_targets
from agnostic_pta.targets.limits import BinaryLimits
from agnostic_pta.targets.run import is_in_reach, search_targets
from agnostic_pta.verdict.again import find_again
from agnostic_pta.verdict.features import count_glitching

RANDOM_STREAM = 7


def find_targets(noise: ArrayNoise, weights: Weights | None, settings: Analysis) -> Targets:
    """The glitches that the verdict of the same seed finds are in the noise. Its events stay in the data."""
    followed, rng = given_targets(settings.targets), np.random.default_rng([settings.seed, RANDOM_STREAM])
    array, catalogue, found = find_again(noise, weights, settings)
    catalogue = catalogue.having_seen(count_glitching(found.features), len(array.pulsars))
    search = TargetSearch(found.without_glitches, catalogue, settings, rng)

    limits, whole = None, array.channel(0)
    if binaries := [one for one, _ in followed if one.is_binary and is_in_reach(one, array.knots)]:
        model = paper_model(whole, settings.model)
        limits = BinaryLimits(whole, model, binaries, settings.sampler, rng)
    return search_targets(followed, search, limits, rng)
