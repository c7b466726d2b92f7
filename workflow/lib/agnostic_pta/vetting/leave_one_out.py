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
from agnostic_pta.sampling.checkpoint import Journal, identity
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.support.progress import bar, in_parallel

logger = logging.getLogger(__name__)

QUICK = SamplerSettings(min_ess=20, max_rhat=1.3, max_ln_bayes_factor_error=0.5, max_sweeps=1000)
HINTS = 6
# Pulsars carry a candidate if without them it is none, or keeps less than this share of its ln B.
REMAINING_SHARE = 0.25
FEWEST_PULSARS = 2


def _search_without(likelihood: Likelihood, hints: pd.DataFrame, names: Sequence[str], seed: int) -> Array:
    model = Likelihood(likelihood.array.without(names), likelihood.settings)
    found = search(model, QUICK, seed, hints=hints[model.param_names].to_numpy()).summary
    logger.info("without %s: ln B = %.2f", " and ".join(names) or "none", found["ln_bayes_factor"])
    return np.array([found["ln_bayes_factor"], found["ln_bayes_factor_error"], found["converged"]])


def leave_one_out(
    likelihood: Likelihood,
    run: Result,
    when: str,
    seed: int,
    checkpoint: Path | None = None,
    cores: int = 1,
) -> dict[str, Any]:
    """`when` is `always`, `never` or `candidates`. The two that matter most are also left out together.

    `checkpoint` keeps each finished search: in a large array with correlations they take long.
    """
    array = likelihood.array
    if when == "never" or (when == "candidates" and not run.bayes_factor.is_candidate):
        return {"pulsars": {}}
    hints = run.posterior.sample(HINTS, random_state=seed)
    journal = Journal(seed, checkpoint, identity(likelihood, QUICK, seed, hints.to_numpy().tolist()), 0)

    def step(*names: str) -> str:
        return "-".join(["without", *(str(array.names.index(name)) for name in names)])

    def searched(*names: str) -> list[float]:
        return journal.step(step(*names), lambda _: _search_without(likelihood, hints, names, seed)).tolist()

    pending = [name for name in array.names if step(name) not in journal.steps]
    searches = in_parallel(lambda name: _search_without(likelihood, hints, [name], seed), pending, cores)
    for name, found in zip(pending, bar("leaving out", "pulsars", searches, total=len(pending)), strict=True):
        journal.steps[step(name)] = found
        journal.save()

    whole, whole_error, whole_converged = run.bayes_factor.ln, run.bayes_factor.error, 1.0
    if run.bayes_factor.is_lower_bound:  # A change from a bound would be no change in ln B.
        whole, whole_error, whole_converged = searched()

    def without(*names: str) -> dict[str, Any]:
        ln_bayes_factor, error, converged = searched(*names)
        return {
            "ln_bayes_factor": ln_bayes_factor,
            "change": ln_bayes_factor - whole,
            "error": math.hypot(error, whole_error),
            "converged": bool(converged and whole_converged),
        }

    def is_gone(entry: Mapping[str, Any]) -> bool:
        floor = max(CANDIDATE_LN_BAYES_FACTOR / 2, REMAINING_SHARE * whole)
        return whole > CANDIDATE_LN_BAYES_FACTOR and entry["ln_bayes_factor"] < floor

    pulsars = {name: without(name) for name in array.names}
    strongest = sorted(pulsars, key=lambda name: pulsars[name]["change"])[:2]
    carriers = [name for name in strongest if is_gone(pulsars[name])]
    result: dict[str, Any] = {"pulsars": pulsars, "carried_by": carriers}
    if len(pulsars) - 2 >= FEWEST_PULSARS:
        result["strongest_two"] = without(*strongest) | {"pulsars": strongest}
        if not carriers and is_gone(result["strongest_two"]):
            return result | {"carried_by": strongest, "only_together": True}
    return result | {"only_together": False}
