"""A template search from start to end: the noise, the basis, both models and their Bayes factor."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.model.array import CompressedArray
from agnostic_pta.model.parameters import priors_of
from agnostic_pta.model.recipes import paper_model
from agnostic_pta.model.waveforms import Waveform, get_waveform
from agnostic_pta.noise import array_noise
from agnostic_pta.noise.array import PAPER_NOISE
from agnostic_pta.noise.compression import compress_model
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.settings.template import TemplateSettings
from agnostic_pta.support.errors import InputError
from agnostic_pta.templates.bases import candidates, every_toa
from agnostic_pta.templates.estimate import Estimate
from agnostic_pta.templates.held import HeldNoise, held_values, hold
from agnostic_pta.templates.importance import importance_evidence
from agnostic_pta.templates.likelihood import TemplateLikelihood
from agnostic_pta.templates.nested import nested_evidence
from agnostic_pta.templates.prior import CubePrior, agnostic_guides
from agnostic_pta.templates.projection import TOLERANCE, ProjectionCheck
from agnostic_pta.templates.summary import ModelRun, summarise

logger = logging.getLogger(__name__)

PAPER_MODEL = ModelSettings()
METHODS = {"importance": importance_evidence, "nestle": nested_evidence}


def search_template(
    pulsars: Iterable[Any],
    settings: TemplateSettings,
    *,
    seed: int,
    noise: NoiseSettings = PAPER_NOISE,
    model: ModelSettings = PAPER_MODEL,
    array: CompressedArray | None = None,
    agnostic_posterior: pd.DataFrame | None = None,
) -> dict[str, tuple[pd.DataFrame, dict[str, Any]]]:
    """The posterior and summary of the models `template` and `noise`.

    `array` is these pulsars compressed with this noise, if the caller has that already.
    """
    waveform = get_waveform(settings.waveform)
    chosen_priors = waveform.check_priors(settings.priors)
    if settings.needs_agnostic and agnostic_posterior is None:
        raise InputError("template: start_from_agnostic and noise_values: agnostic need an agnostic result")
    noise_model = array_noise(pulsars, noise, model.cutoffs)
    array = array or compress_model(noise_model)
    noise_priors, correlated = priors_of(paper_model(array, model).parameters), model.background == "hd"
    values = held_values(
        array,
        noise_priors,
        background=settings.fixed_noise or correlated,
        flat_spectra=settings.flat_spectra,
        posterior=agnostic_posterior if settings.noise_values == "agnostic" else None,
    )
    held = hold(noise_model, values, correlated)

    null_rng, guide_rng, template_rng = np.random.default_rng(seed).spawn(3)
    background = {name: noise_priors[name] for name in held.common.priors if held.samples_background}
    null = _run(TemplateLikelihood(held), CubePrior(background), settings, null_rng)
    guides = agnostic_guides(agnostic_posterior, held.span, guide_rng) if settings.start_from_agnostic else {}
    prior = CubePrior({**waveform.priors(held.start, held.span), **chosen_priors, **background}, guides)
    run, projection = _run_on_narrowest_basis(held, waveform, prior, null, settings, template_rng)

    shared = {
        "background": model.background,
        "held_noise": {"source": settings.noise_values, "values": values} if values else None,
        "span_seconds": held.span,
    }
    own = {"waveform": waveform.name, "projection": projection, "guided_parameters": prior.guided}
    summaries: dict[str, dict[str, Any]] = {
        "template": summarise(run, null) | shared | own,
        "noise": summarise(null, null) | shared,
    }
    for summary in summaries.values():
        summary["warnings"] += _held_warnings(held, settings)
    summaries["template"]["warnings"] += _edge_warnings(run, waveform)
    for line in summaries["template"]["warnings"]:
        logger.warning(line)
    held_background = {name: values[name] for name in held.common.priors if name in values}
    return {
        name: (model_run.posterior().assign(**held_background), summaries[name])
        for name, model_run in {"template": run, "noise": null}.items()
    }


def _run(
    likelihood: TemplateLikelihood, prior: CubePrior, settings: TemplateSettings, rng: np.random.Generator
) -> ModelRun:
    began, estimates = process_time(), {}
    for method, stream in zip(METHODS, rng.spawn(len(METHODS)), strict=True):
        if method not in ("importance", settings.method):
            continue
        if prior.sampled:
            estimate = METHODS[method](likelihood, prior, stream, settings.live_points, settings.max_calls)
        else:
            point = prior.transform(np.empty((1, 0)))
            estimate = Estimate(float(likelihood(point)[0]), 0.0, point, np.ones(1), 1, True)
        logger.info(
            "%s: ln Z = %.2f ± %.2f in %d calls", method, estimate.ln_evidence, estimate.error, estimate.calls
        )
        estimates[method] = estimate
    # Only importance sampling uses an agnostic start; nestle is then the check.
    reported = "importance" if settings.start_from_agnostic else settings.method
    return ModelRun(
        prior.priors, estimates, reported, estimates[reported].samples(rng), process_time() - began
    )


def _run_on_narrowest_basis(
    held: HeldNoise,
    waveform: Waveform,
    prior: CubePrior,
    null: ModelRun,
    settings: TemplateSettings,
    rng: np.random.Generator,
) -> tuple[ModelRun, dict[str, Any]]:
    """Widen the basis until it is accurate. Returns the run, and the record of each basis tried."""
    began = process_time()
    exact = TemplateLikelihood(held, (waveform, every_toa(held)))
    check = ProjectionCheck(exact, prior, null.samples, rng)
    tried: list[dict[str, Any]] = []
    for basis in candidates(held, settings.projection):
        likelihood = TemplateLikelihood(held, (waveform, basis))
        error = check.across_prior(likelihood)
        tried.append({"basis": basis.name, "prior_error": error, "posterior_error": None})
        logger.info("basis %s: ln L is off by up to %.2g across the prior", basis.name, error)
        if error > TOLERANCE and not basis.exact:
            continue
        run = _run(likelihood, prior, settings, rng)
        error = max(
            check.across_posterior(likelihood, found.samples(rng)) for found in run.estimates.values()
        )
        tried[-1]["posterior_error"] = error
        logger.info("basis %s: ln L is off by up to %.2g across the posterior", basis.name, error)
        if error <= TOLERANCE:
            break
    record = {"path": "exact" if basis.exact else "projected", "basis": basis.name, "max_error": error}
    logger.info("the %s path was used, with the basis: %s", record["path"], basis.name)
    return replace(run, cpu_seconds=process_time() - began), record | {"tried": tried}


def _held_warnings(held: HeldNoise, settings: TemplateSettings) -> list[str]:
    lines = []
    if held.values:
        origin = {
            "fit": "their best fit without a signal. That fit absorbs part of any signal, which lowers ln B",
            "agnostic": "the agnostic posterior's medians. Those allow for a signal, which can raise ln B",
        }
        lines.append(f"{len(held.values)} noise parameters are HELD at {origin[settings.noise_values]}.")
    if held.correlated and not settings.fixed_noise:
        lines.append("The background has Hellings-Downs correlations, so its amplitude and γ are HELD too.")
    return lines


def _edge_warnings(run: ModelRun, waveform: Waveform) -> list[str]:
    priors = run.priors
    column = run.samples[:, list(priors).index("log10_A")]
    if np.ndim(priors["log10_A"]) and np.mean(column > np.max(priors["log10_A"]) - 0.05) > 0.2:
        return [f"The amplitude of the {waveform.name} piles up at its prior's upper bound. Widen log10_A."]
    return []
