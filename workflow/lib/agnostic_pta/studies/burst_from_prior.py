"""One dataset with noise and a localised source from their priors, and that source's posterior."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from enterprise.signals.utils import create_gw_antenna_pattern

from agnostic_pta.core.array import column_variances
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.inference.noise_posterior import noise_prior
from agnostic_pta.model.recipes import paper_model
from agnostic_pta.noise import array_noise, compress
from agnostic_pta.noise.splines import compress_on_splines
from agnostic_pta.results.result import Result
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.simulate.truth import empty_truth
from agnostic_pta.studies.from_prior import with_processes
from agnostic_pta.verdict.catalogue import BURSTS, HYPOTHESES, Catalogue
from agnostic_pta.verdict.describe import envelope_table, source_samples
from agnostic_pta.verdict.effort import Effort, Goal
from agnostic_pta.verdict.envelopes import Envelopes
from agnostic_pta.verdict.weigh import weigh


def realise(settings: Mapping[str, Any], seed: int) -> Result:
    model, rng = ModelSettings(**settings["model"]), np.random.default_rng([seed, 1])
    white, _ = simulate(MockSettings(**settings["mock"]), seed)
    layout = compress(white, cutoffs=model.cutoffs)
    terms = paper_model(layout, model)
    values = {parameter.name: rng.uniform(*parameter.bounds) for parameter in terms.parameters}
    silent = {p.name: -math.inf for event in terms.events for p in event.parameters if p.role == "amplitude"}
    pulsars = with_processes(white, layout, model, values | silent, rng)

    quiet = compress_on_splines(array_noise(pulsars, cutoffs=model.cutoffs))
    variances = [
        column_variances([quiet.common, *p.processes], p.n_noise_columns, values) for p in quiet.pulsars
    ]
    catalogue = replace(
        Catalogue.of(quiet, model),
        hypotheses=HYPOTHESES[:1],
        families=BURSTS,
        correlation_probability=float(model.background == "hd"),
        glitch_odds=0.0,
    )
    envelopes, family = Envelopes(quiet, BURSTS), rng.choice(len(BURSTS), size=1, p=catalogue.shares())
    cube = rng.random((1, envelopes.width))
    root, psi = envelopes.functions(family[0], cube), rng.uniform(0, np.pi)
    sky = {name: values[name] for name in ("cos_theta", "phi")}
    patterns = [
        create_gw_antenna_pattern(p.pos, np.arccos(sky["cos_theta"]), sky["phi"])[:2] for p in pulsars
    ]
    weights, snr = np.dot(patterns, [np.cos(psi), np.sin(psi)]), float(catalogue.snr(rng.random(1))[0])
    weights *= snr / np.sqrt(weights**2 @ InnerProducts.under(quiet, variances).powers(root)[0])
    waveform, splines = rng.standard_normal(root.shape[1]) @ root[0], quiet.knots.splines()
    pulsars = [
        replace(p, residuals=p.residuals + w * splines(p.toas) @ waveform)
        for p, w in zip(pulsars, weights, strict=True)
    ]

    array = compress_on_splines(array_noise(pulsars, cutoffs=model.cutoffs))
    start, effort = noise_prior(array, catalogue.noise_priors, rng), Effort.of(SamplerSettings())
    place = weigh(array, catalogue, envelopes, array.no_signals(), start, Goal(effort), rng).place
    assert place
    known = sky | envelope_table(envelopes, family, cube).iloc[0].drop("envelope").dropna().to_dict()
    summary = {
        "converged": place.is_precise,
        "ln_bayes_factor": float(place.best.ln_bayes_factor[0]),
        "snr": snr,
    }
    posterior = source_samples(place, envelopes, rng)[0].drop(
        columns=["envelope", "hypothesis", "chirp_mass"]
    )
    return Result(posterior, summary, truth=empty_truth() | {"parameters": known})
