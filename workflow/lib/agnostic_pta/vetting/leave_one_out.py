"""Who carries a candidate: the change in ln B when a pulsar is left out."""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.model.physics import Array
from agnostic_pta.results.bayes_factor import CANDIDATE_LN_BAYES_FACTOR
from agnostic_pta.results.result import Result
from agnostic_pta.sampling import search
from agnostic_pta.sampling.bridge import ln_mean, ln_mean_variance
from agnostic_pta.sampling.checkpoint import Journal, Task, identity
from agnostic_pta.sampling.diagnostics import shortfalls
from agnostic_pta.sampling.fit import near_samples
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.support.progress import bar, in_parallel
from agnostic_pta.support.weights import effective_size
from agnostic_pta.vetting.predictions import ln_predictions

logger = logging.getLogger(__name__)

QUICK = SamplerSettings(min_ess=20, max_rhat=1.3, max_ln_bayes_factor_error=0.5, max_sweeps=1000)
# With 0.35, a search of a weak candidate can stop so soon that it is wrong by 2.
LARGEST_ERROR = 0.2
HINTS = 6
# The samples of each model that are reweighted, at most, and the effective number that must be left.
REWEIGHTED, FEWEST_EFFECTIVE = 1000, 30
# A pulsar whose ln L often falls by more under a misplaced source can hide a whole mode from the samples.
LARGEST_VETO = math.log(REWEIGHTED)
# Pulsars carry a candidate if without them it is none, or keeps less than this share of its ln B.
REMAINING_SHARE = 0.25
FEWEST_PULSARS = 2


def _wanted_error(run: Result) -> float:
    """A loud candidate's changes are large, and its ln B is costly to pin down."""
    return float(np.clip(abs(run.bayes_factor.ln) / 60, LARGEST_ERROR, QUICK.max_ln_bayes_factor_error))


def _search_without(
    likelihood: Likelihood, hints: pd.DataFrame, names: Sequence[str], seed: int, error: float
) -> Array:
    model = Likelihood(likelihood.array.without(names), likelihood.settings)
    settings = QUICK.model_copy(update={"max_ln_bayes_factor_error": error})
    found = search(model, settings, seed, hints=hints[model.param_names].to_numpy()).summary
    logger.info("without %s: ln B = %.2f", " and ".join(names) or "none", found["ln_bayes_factor"])
    return np.array([found["ln_bayes_factor"], found["ln_bayes_factor_error"], not shortfalls(found, QUICK)])


def _reweighted(
    likelihood: Likelihood, run: Result, journal: Journal, cores: int
) -> dict[str, tuple[float, float]]:
    """The change in ln B and its error, without each pulsar for which the run's own samples can tell."""
    if run.summary["method"] != "blocked" or run.null_posterior is None:
        return {}
    samples = {}
    for signal, frame in ((True, run.posterior), (False, run.null_posterior)):
        names = [name for name in likelihood.param_names if name in frame]
        chains = np.array([chain[names] for _, chain in frame.groupby("chain")])
        samples[signal] = chains[:, :: math.ceil(len(frame) / REWEIGHTED)]
    noise = near_samples(likelihood.bounds, *map(np.concatenate, samples.values()))

    def task(signal: bool, points: Array, misplaced: bool = False) -> Task:
        return lambda rng: ln_predictions(likelihood.for_sampling(signal), points, noise, rng, misplaced)

    tasks = {f"predict-{s}-{i}": task(s, chain) for s in samples for i, chain in enumerate(samples[s])}
    half, tasks["misplaced"] = len(tasks) // 2, task(True, samples[True][0], misplaced=True)
    (*results, misplaced), changes = journal.results(tasks, cores), {}
    sides = -np.array(results[:half]), -np.array(results[half:])
    vetoes = np.quantile(results[0] - misplaced, 0.75, axis=0)
    for a, name in enumerate(likelihood.array.names):
        with_signal, without = (side[..., a] for side in sides)
        left = min(effective_size(np.exp(ln - ln.max())) for ln in (with_signal, without))
        if left > FEWEST_EFFECTIVE and vetoes[a] < LARGEST_VETO:
            error = math.sqrt(ln_mean_variance(with_signal) + ln_mean_variance(without))
            if error < LARGEST_ERROR:
                changes[name] = ln_mean(with_signal) - ln_mean(without), error
    return changes


def leave_one_out(
    likelihood: Likelihood,
    run: Result,
    when: str,
    seed: int,
    checkpoint: Path | None = None,
    cores: int = 1,
) -> dict[str, Any]:
    """`when` is `always`, `never` or `candidates`. The two that matter most are also left out together.

    The run's samples are reweighted. A search is made where the weights are too uneven, and for those two,
    whose weights are the likeliest to fail unseen. `checkpoint` keeps each finished search.
    """
    array = likelihood.array
    if when == "never" or (when == "candidates" and not run.bayes_factor.is_candidate):
        return {"pulsars": {}}
    hints = run.posterior.sample(HINTS, random_state=seed)
    journal = Journal(seed, checkpoint, identity(likelihood, QUICK, seed, hints.to_numpy().tolist()), 0)

    def step(*names: str) -> str:
        return "-".join(["without", *(str(array.names.index(name)) for name in names)])

    def search_all(groups: list[tuple[str, ...]]) -> None:
        pending = [names for names in groups if step(*names) not in journal.steps]
        found = in_parallel(
            lambda names: _search_without(likelihood, hints, names, seed, _wanted_error(run)), pending, cores
        )
        for names, numbers in zip(
            pending, bar("leaving out", "pulsars", found, total=len(pending)), strict=True
        ):
            journal.steps[step(*names)] = numbers
            journal.save()

    is_searched = all(step(name) in journal.steps for name in array.names)
    reweighted = {} if is_searched else _reweighted(likelihood, run, journal, cores)
    # A change from a bound would be no change in ln B.
    search_all([*[()] * run.bayes_factor.is_lower_bound, *((n,) for n in array.names if n not in reweighted)])
    whole, whole_error, whole_converged = run.bayes_factor.ln, run.bayes_factor.error, 1.0
    if run.bayes_factor.is_lower_bound:
        whole, whole_error, whole_converged = journal.steps[step()].tolist()

    def without(*names: str) -> dict[str, Any]:
        if step(*names) in journal.steps:
            ln_bayes_factor, error, converged = journal.steps[step(*names)].tolist()
            change, error, method = ln_bayes_factor - whole, math.hypot(error, whole_error), "search"
        else:
            (change, error), converged, method = reweighted[names[0]], True, "reweighting"
        return {
            "ln_bayes_factor": whole + change,
            "change": change,
            "error": error,
            "converged": bool(converged and whole_converged),
            "method": method,
        }

    def is_gone(entry: Mapping[str, Any]) -> bool:
        floor = max(CANDIDATE_LN_BAYES_FACTOR / 2, REMAINING_SHARE * whole)
        return whole > CANDIDATE_LN_BAYES_FACTOR and entry["ln_bayes_factor"] < floor

    ranked = sorted(array.names, key=lambda name: reweighted.get(name, [without(name)["change"]])[0])
    strongest, leaves_enough = ranked[:2], len(ranked) - 2 >= FEWEST_PULSARS
    search_all([*((name,) for name in strongest), *[tuple(strongest)] * leaves_enough])
    pulsars = {name: without(name) for name in array.names}
    carriers = [name for name in strongest if is_gone(pulsars[name])]
    result: dict[str, Any] = {"pulsars": pulsars, "carried_by": carriers}
    if leaves_enough:
        result["strongest_two"] = without(*strongest) | {"pulsars": strongest}
        if not carriers and is_gone(result["strongest_two"]):
            return result | {"carried_by": strongest, "only_together": True}
    return result | {"only_together": False}
