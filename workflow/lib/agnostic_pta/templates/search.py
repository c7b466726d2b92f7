"""A template search from start to end: the noise, the basis, both models and their Bayes factor."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.fast.batch import BatchLikelihood
from agnostic_pta.core.physics import Array
from agnostic_pta.core.template import Template
from agnostic_pta.core.waveforms import get_waveform
from agnostic_pta.model.recipes import paper_model
from agnostic_pta.noise import array_noise
from agnostic_pta.noise.array import PAPER_NOISE
from agnostic_pta.noise.compression import compress_model
from agnostic_pta.results.caveats import Caveat
from agnostic_pta.results.result import Result
from agnostic_pta.reweighting.weights import Weights
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.settings.template import TemplateSettings
from agnostic_pta.support.errors import InputError
from agnostic_pta.templates.bases import candidates, every_toa
from agnostic_pta.templates.estimate import Estimate, Integrand
from agnostic_pta.templates.held import HeldNoise, held_values, hold
from agnostic_pta.templates.importance import agnostic_guides, importance_evidence
from agnostic_pta.templates.marginal import marginalised
from agnostic_pta.templates.nested import nested_evidence
from agnostic_pta.templates.projection import TOLERANCE, ProjectionCheck
from agnostic_pta.templates.summary import summarise

logger = logging.getLogger(__name__)

PAPER_MODEL = ModelSettings()
_HELD_AT = {
    "fit": "their best fit without a signal. That fit absorbs part of any signal, which lowers ln B",
    "agnostic": "the agnostic posterior's medians. Those allow for a signal, which can raise ln B",
}


def search_template(
    pulsars: Iterable[Any],
    settings: TemplateSettings,
    *,
    seed: int,
    noise: NoiseSettings = PAPER_NOISE,
    model: ModelSettings = PAPER_MODEL,
    sampler: SamplerSettings | None = None,
    array: CompressedArray | None = None,
    agnostic_posterior: pd.DataFrame | None = None,
    weights: Weights | None = None,
) -> dict[str, Result]:
    """The results of the models `template` and `noise`.

    `array` is these pulsars compressed with this noise and any `weights`, if the caller has that already.
    """
    waveform = get_waveform(settings.waveform)
    chosen_priors = waveform.check_priors(settings.priors)
    if settings.needs_agnostic and agnostic_posterior is None:
        raise InputError("template: start_from_agnostic and noise_values: agnostic need an agnostic result")
    if settings.pulsar_terms and model.background == "hd":
        raise InputError(
            "template.pulsar_terms: it needs independent pulsars, so the background cannot be hd"
        )
    layout = array_noise(pulsars, noise, model.cutoffs)
    layout = weights.applied(layout) if weights else layout
    array = array or compress_model(layout)
    terms = paper_model(array, model).without_events()
    if not settings.flat_spectra:
        own = (term for name in array.names for term in terms.processes_of(name)[1:])
        terms = replace(terms, terms=(terms.background, *own))
    medians_of = agnostic_posterior if settings.noise_values == "agnostic" else None
    values = held_values(array, terms, settings.fixed_noise or model.background == "hd", medians_of)
    held = hold(layout, terms, values)

    began, rng = process_time(), np.random.default_rng(seed)
    null = _estimates(background := held.likelihood(), settings, {}, rng)
    results = {"noise": _result(held, background, null, null, settings, rng)}
    seconds, began = process_time() - began, process_time()
    priors = {**waveform.priors(array.start, array.span), **chosen_priors}
    exact, guides, tried = Template(waveform, priors, every_toa(held), settings.pulsar_terms), {}, []
    check = ProjectionCheck(held, exact, null["importance"].samples(rng), rng)
    if settings.start_from_agnostic:
        guides = agnostic_guides(agnostic_posterior, exact.parameters, array.span, rng)

    for build in candidates(held, settings.projection):
        likelihood = held.likelihood(replace(exact, basis=(basis := build(held))))
        error = check.across_prior(likelihood)
        tried.append({"basis": basis.name, "prior_error": error, "posterior_error": None})
        logger.info("basis %s: ln L is off by up to %.2g across the prior", basis.name, error)
        if error > TOLERANCE and not basis.exact:
            continue
        estimates = _estimates(likelihood, settings, guides, rng)
        error = max(check.across_posterior(likelihood, found.samples(rng)) for found in estimates.values())
        runs = {"template": _result(held, likelihood, estimates, null, settings, rng), **results}
        if values and exact.parameters and not settings.fixed_noise and (error <= TOLERANCE or basis.exact):
            free = hold(layout, terms, {})
            runs = marginalised(
                runs, free, replace(exact, basis=build(free)), sampler or SamplerSettings(), seed
            )
            samples = runs["template"].posterior[[parameter.name for parameter in likelihood.parameters]]
            error = max(error, check.across_posterior(likelihood, samples.to_numpy()))
        tried[-1]["posterior_error"] = error
        logger.info("basis %s: ln L is off by up to %.2g across the posterior", basis.name, error)
        if error <= TOLERANCE:
            break

    path = {"path": "exact" if basis.exact else "projected", "basis": basis.name, "max_error": error}
    logger.info("the %s path was used, with the basis: %s", path["path"], basis.name)
    caveats = []
    if values and not runs["noise"].summary["noise_is_marginalised"]:
        line = f"{len(values)} noise parameters are HELD at {_HELD_AT[settings.noise_values]}."
        caveats.append(Caveat("noise", line))
    found = runs["template"].extended(
        [*caveats, *_cramped_amplitude(runs["template"].posterior, exact)],
        waveform=waveform.name,
        pulsar_terms=settings.pulsar_terms,
        projection=path | {"tried": tried},
        guided_parameters=list(guides),
        sampling_cpu_seconds=process_time() - began,
    )
    return {"template": found, "noise": runs["noise"].extended(caveats, sampling_cpu_seconds=seconds)}


def _estimates(
    likelihood: BatchLikelihood,
    settings: TemplateSettings,
    guides: Mapping[str, Array],
    rng: np.random.Generator,
) -> dict[str, Estimate]:
    """By importance sampling, and then by nestle if that is asked for."""
    methods: dict[str, Any] = {
        "importance": partial(importance_evidence, guides=guides),
        "nestle": nested_evidence,
    }
    estimates: dict[str, Estimate] = {}
    for name in dict.fromkeys(["importance", settings.method]):
        integrand, point = Integrand(likelihood, likelihood.parameters), np.empty((1, 0))
        if likelihood.parameters:
            found = methods[name](integrand, rng.spawn(1)[0], settings.live_points, settings.max_calls)
        else:
            found = Estimate(float(likelihood(point)[0]), 0.0, point, np.ones(1), 1, True)
        logger.info("%s: ln Z = %.2f ± %.2f in %d calls", name, found.ln_evidence, found.error, found.calls)
        estimates[name] = found
    return estimates


def _result(
    held: HeldNoise,
    likelihood: BatchLikelihood,
    estimates: Mapping[str, Estimate],
    null: Mapping[str, Estimate],
    settings: TemplateSettings,
    rng: np.random.Generator,
) -> Result:
    """Its posterior has a column for each parameter of the template and the background, sampled or held."""
    # Only importance sampling uses an agnostic start; nestle is then the check.
    reported = "importance" if settings.start_from_agnostic else settings.method
    sampled = {parameter.name: parameter.bounds for parameter in likelihood.parameters}
    priors = {**(likelihood.template.priors if likelihood.template else {}), **sampled}
    samples = estimates[reported].samples(rng)
    columns = (
        {name: np.min(prior) for name, prior in priors.items()}
        | dict(zip(sampled, samples.T, strict=True))
        | held.background
    )
    posterior = pd.DataFrame(columns | {"chain": 0, "draw": np.arange(len(samples))})
    described = {
        "priors": {name: np.asarray(prior).tolist() for name, prior in priors.items()},
        "background": held.model.background.correlation,
        "held_noise": {"source": settings.noise_values, "values": held.values} if held.values else None,
        "noise_is_marginalised": not held.values,
        "span_seconds": held.array.span,
    }
    return Result(posterior, summarise(estimates, null, reported) | described)


def _cramped_amplitude(posterior: pd.DataFrame, template: Template) -> list[Caveat]:
    prior = template.priors["log10_A"]
    line = (
        f"The amplitude of the {template.waveform.name} piles up at its prior's upper bound. Widen log10_A."
    )
    return [Caveat("prior", line)] * bool(
        np.ndim(prior) and np.mean(posterior["log10_A"] > np.max(prior) - 0.05) > 0.2
    )
