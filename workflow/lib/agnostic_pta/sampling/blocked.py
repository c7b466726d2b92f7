"""The default sampler: explore, adapt, then run rounds until the chains have converged."""

import logging
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tqdm import tqdm

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.model.physics import Array
from agnostic_pta.results.result import Result
from agnostic_pta.sampling.assess import Assessment, assess, made_exact
from agnostic_pta.sampling.chains import points_of
from agnostic_pta.sampling.checkpoint import Journal, identity
from agnostic_pta.sampling.diagnostics import shortfalls
from agnostic_pta.sampling.moves import LN_LIKELIHOOD
from agnostic_pta.sampling.pair import BRIDGE_STRIDE, LEG, Pair
from agnostic_pta.sampling.reweight import sufficient_pair
from agnostic_pta.sampling.run import finish
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.support import progress

logger = logging.getLogger(__name__)

# Thinning and reweighting lose effective samples, so a run that needs them aims higher first.
REWEIGHTING_MARGIN = 1.6
BEST_ESS_PER_SWEEP = 0.4


def _growth(summary: Mapping[str, Any], settings: SamplerSettings) -> float:
    """How many times longer the chains need to be."""
    return max(
        settings.min_ess / summary["min_ess"],
        (summary["max_rhat"] - 1) / (settings.max_rhat - 1),
        (summary["ln_bayes_factor_error"] / settings.max_ln_bayes_factor_error) ** 2,
    )


def _converge(
    model: Likelihood, pair: Pair, settings: SamplerSettings, journal: Journal, bar: tqdm
) -> Assessment:
    is_exact, budget = pair.rank == model.rank, math.ceil(settings.max_sweeps / LEG)
    aim = settings.model_copy(update={"min_ess": settings.min_ess * (1 if is_exact else REWEIGHTING_MARGIN)})
    sweeps_per_leg = settings.chains * (LEG + LEG // BRIDGE_STRIDE)
    expected = n_legs = max(2, math.ceil(aim.min_ess / BEST_ESS_PER_SWEEP / settings.chains / LEG))
    while True:
        n_legs = min(n_legs, budget)
        bar.total = bar.n + (min(expected, budget) - len(pair.signal.legs)) * sweeps_per_leg
        while len(pair.signal.legs) < n_legs:
            pair.run_leg()
        # The start is dropped: a mode found late makes it unrepresentative.
        result = sampled = assess(pair, math.ceil(n_legs / 8) if n_legs > 2 else 0, aim.min_ess)
        missed = shortfalls(result.summary, aim)
        if not is_exact and (not missed or n_legs == budget):
            result = made_exact(model, pair, result, aim.min_ess / REWEIGHTING_MARGIN, journal)
            missed = shortfalls(result.summary, settings)
            # If the weights were more uneven than the margin allows for, more samples must be reweighted.
            shortage = min(max(_growth(result.summary, settings), 1.1), 3)
            aim = aim.model_copy(update={"min_ess": aim.min_ess * shortage})
        logger.info(
            "%d sweeps per chain, %.0f s: ln B = %.2f ± %.2f%s; %s",
            *(n_legs * LEG, journal.cpu_seconds),
            *(result.summary["ln_bayes_factor"], result.summary["ln_bayes_factor_error"]),
            " before reweighting" * (result is sampled and not is_exact),
            "; ".join(missed) or "converged",
        )
        if not missed or n_legs == budget:
            return result
        growth = max(1.05 * _growth(sampled.summary, aim), 1.2)
        n_legs, expected = math.ceil(n_legs * min(growth, 1.7)), math.ceil(n_legs * growth)


def search(
    model: Likelihood,
    settings: SamplerSettings | None = None,
    seed: int = 0,
    checkpoint: Path | None = None,
    hints: Array | None = None,
) -> Result:
    """Sample the posterior, and measure the Bayes factor against the same model without a signal.

    `checkpoint` is read if it belongs to this run, and written on the way and at the end. `hints` are
    points that replace the scan for modes, in a search that repeats one on nearly the same data.
    """
    settings = (settings or SamplerSettings()).model_copy(update={"method": "blocked"})
    run = identity(model, settings, seed) if checkpoint else None
    journal = Journal(seed, checkpoint and Path(checkpoint), run, settings.checkpoint_seconds)
    with journal.saving_on_signals(), progress.bar("warm-up", "sweeps", hidden=hints is not None) as bar:
        pair = sufficient_pair(model, lambda rank: Pair(model, rank, settings, journal, bar.update, hints))
        bar.set_description("sampling")
        records, null_records, summary = _converge(model, pair, settings, journal, bar)
    summary |= {
        "sweeps_per_chain": LEG * len(pair.signal.legs),
        "correlated_modes_sampled": pair.rank,
        "sampling_cpu_seconds": journal.cpu_seconds,
    }
    journal.save()
    ln_likelihood = records[..., LN_LIKELIHOOD]
    return finish(model, settings, points_of(records), ln_likelihood, points_of(null_records), summary)
