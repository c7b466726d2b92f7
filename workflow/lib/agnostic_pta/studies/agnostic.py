"""One realisation of a mock dataset, under the agnostic search."""

from collections.abc import Mapping
from typing import Any

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.noise import compress
from agnostic_pta.sampling import search
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.simulate.truth import Truth
from agnostic_pta.studies.batches import Realisation


def mock_likelihood(settings: Mapping[str, Any], seed: int) -> tuple[Likelihood, Truth]:
    pulsars, truth = simulate(MockSettings(**settings["mock"]), seed)
    model = ModelSettings(**settings["model"])
    return Likelihood(compress(pulsars, NoiseSettings(**settings["noise"]), model.cutoffs), model), truth


def search_agnostic(settings: Mapping[str, Any], seed: int) -> Realisation:
    likelihood, truth = mock_likelihood(settings, seed)
    run = search(likelihood, SamplerSettings(**settings["sampler"]), seed)
    return Realisation(run.posterior, run.summary, truth)
