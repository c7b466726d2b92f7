"""One realisation of a mock dataset, under a template search."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from agnostic_pta.results.result import Result
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.settings.template import TemplateSettings
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.templates.search import search_template


def realise(settings: Mapping[str, Any], seed: int) -> Result:
    pulsars, truth = simulate(MockSettings(**settings["mock"]), seed)
    runs = search_template(
        pulsars,
        TemplateSettings(**settings["template"]),
        seed=seed,
        noise=NoiseSettings(**settings["noise"]),
        model=ModelSettings(**settings["model"]),
        sampler=SamplerSettings(**settings["sampler"]),
    )
    return replace(runs["template"], truth=truth)
