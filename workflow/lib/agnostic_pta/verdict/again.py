"""The verdict's findings once more, for a stage that builds on them."""

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.noise import ArrayNoise
from agnostic_pta.noise.splines import compress_on_splines
from agnostic_pta.reweighting.weights import Weights, reweight
from agnostic_pta.settings.config import Analysis
from agnostic_pta.verdict.catalogue import Catalogue
from agnostic_pta.verdict.effort import Effort
from agnostic_pta.verdict.find import find
from agnostic_pta.verdict.findings import Findings


def find_again(
    noise: ArrayNoise, weights: Weights | None, settings: Analysis
) -> tuple[CompressedArray, Catalogue, Findings]:
    """The verdict of the same seed has this array and catalogue, and finds the same things."""
    array = compress_on_splines((weights or reweight(noise, settings.verdict)).applied(noise))
    catalogue, effort = Catalogue.of(array, settings.model), Effort.of(settings.sampler)
    return array, catalogue, find(array, catalogue, effort, settings.verdict.max_events, settings.seed)
