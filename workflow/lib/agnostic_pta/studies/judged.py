"""One realisation of a mock dataset, and its verdict."""

from collections.abc import Mapping
from typing import Any

from agnostic_pta.noise import array_noise
from agnostic_pta.results import outputs
from agnostic_pta.results.result import Result
from agnostic_pta.settings.config import Analysis
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.verdict.run import make_verdict


def realise(settings: Mapping[str, Any], seed: int) -> Result:
    """The posterior is of the likeliest source, seen or not; ln B is that source's against nothing."""
    pulsars, truth = simulate(MockSettings(**settings["mock"]), seed)
    analysis = Analysis(**{key: settings[key] for key in ("noise", "model", "verdict")}, seed=seed)
    verdict = make_verdict(
        array_noise(pulsars, analysis.noise, analysis.model.cutoffs),
        analysis,
        with_maps=False,
        with_correlations=False,
    )
    sources = {e["ln_source_odds"]: n for n, e in enumerate(verdict.events, 1) if e["kind"] == "source"}
    table = f"{outputs.event_stem(sources[max(sources)])}_posterior" if sources else outputs.UNSEEN_SOURCE
    summary = {key: value for key, value in verdict.items() if key != "pulsar_positions"}
    summary |= {f"ln_bayes_factor{end}": verdict[f"ln_source_bayes_factor{end}"] for end in ("", "_error")}
    return Result(verdict.tables[table][["cos_theta", "phi"]], summary, truth=truth)
