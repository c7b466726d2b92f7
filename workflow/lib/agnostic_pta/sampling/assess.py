"""From the chains so far to samples, a Bayes factor and diagnostics."""

import math
from typing import Any, NamedTuple

import numpy as np

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.model.physics import Array
from agnostic_pta.sampling import reweight
from agnostic_pta.sampling.bridge import acceptance_ratio, ln_mean, ln_mean_variance
from agnostic_pta.sampling.chains import points_of
from agnostic_pta.sampling.checkpoint import Journal
from agnostic_pta.sampling.diagnostics import diagnose
from agnostic_pta.sampling.modes import mode_labels, shares_in
from agnostic_pta.sampling.moves import BRIDGE, FAILURES, LN_LIKELIHOOD
from agnostic_pta.sampling.pair import BRIDGE_STRIDE, Pair

# The weight of a lighter mode, estimated from a thousand effective samples, would be mere noise.
LIGHTEST_MODE = 0.02
# Of each chain. With fewer than four, ArviZ gives NaN.
FEWEST_DRAWS = 8


class Assessment(NamedTuple):
    records: Array
    null_records: Array
    summary: dict[str, Any]


def thinned(records: Array, total: float) -> Array:
    """Between one and two times `total` draws from all chains together, if there are so many."""
    chains, draws = records.shape[:2]
    return records[:, :: max(1, int(chains * draws / max(total, chains * FEWEST_DRAWS)))]


def _diagnose(pair: Pair, records: Array) -> dict[str, Any]:
    points = points_of(records)
    series = dict(zip(pair.signal.model.param_names, np.moveaxis(points, -1, 0), strict=True))
    proposal = pair.signal.proposal
    labels = mode_labels(shares_in(proposal.signal, proposal.ln_weights, np.concatenate(points)))
    for label, weight in enumerate(np.bincount(labels) / len(labels)):
        if LIGHTEST_MODE < weight < 1 - LIGHTEST_MODE:
            series[f"the weight of mode {label}"] = labels.reshape(points.shape[:2]) == label
    return diagnose(series)


def assess(pair: Pair, first_leg: int, min_ess: float) -> Assessment:
    records, null_records = pair.signal.records(first_leg), pair.null.records(first_leg)
    ln_signal_prior = pair.signal.model.ln_prior_density - pair.null.model.ln_prior_density
    to_signal = null_records[..., BRIDGE] + ln_signal_prior
    to_null = records[:, ::BRIDGE_STRIDE, BRIDGE] - ln_signal_prior
    pooled = acceptance_ratio(to_signal, to_null)
    failures = int(records[..., FAILURES].sum() + null_records[..., FAILURES].sum())
    summary = {
        "ln_bayes_factor": pooled["ln_bayes_factor"],
        "ln_bayes_factor_error": pooled["error"],
        "ln_bayes_factor_is_lower_bound": False,
        "chain_ln_bayes_factors": [
            acceptance_ratio(a[None], b[None]) for a, b in zip(to_signal, to_null, strict=True)
        ],
        "warnings": [
            f"The likelihood lost all precision at {failures} proposed points, which were rejected. "
            "Lower the priors' largest amplitudes."
        ]
        * (failures > 0),
    }
    records = thinned(records, 6 * min_ess)
    return Assessment(records, thinned(null_records, 2 * min_ess), summary | _diagnose(pair, records))


def made_exact(
    model: Likelihood, pair: Pair, sampled: Assessment, min_ess: float, journal: Journal
) -> Assessment:
    """Reweight an assessment from the pair's few correlated modes to the model's whole Γ."""
    name = f"exact-{len(pair.signal.legs)}"
    records, null_records = (
        thinned(sampled.records, 2.5 * min_ess),
        thinned(sampled.null_records, min_ess / 2),
    )
    null_model = model.variant(signal=False)
    weights = reweight.ln_weights(model, records, journal, name)
    null_weights = reweight.ln_weights(null_model, null_records, journal, f"{name}-null")
    shift = ln_mean(weights) - ln_mean(null_weights)
    error = math.sqrt(ln_mean_variance(weights) + ln_mean_variance(null_weights))
    rng, records = journal.generator(name), records.copy()
    records[..., LN_LIKELIHOOD] += weights
    records, summary = reweight.resampled(records, weights, rng), sampled.summary
    corrected = {
        "ln_bayes_factor": summary["ln_bayes_factor"] + shift,
        "ln_bayes_factor_error": math.hypot(summary["ln_bayes_factor_error"], error),
        "chain_ln_bayes_factors": [
            chain | {"ln_bayes_factor": chain["ln_bayes_factor"] + shift}
            for chain in summary["chain_ln_bayes_factors"]
        ],
        "reweighting_efficiency": min(reweight.efficiency(weights), reweight.efficiency(null_weights)),
    }
    null_records = reweight.resampled(null_records, null_weights, rng)
    return Assessment(records, null_records, summary | corrected | _diagnose(pair, records))
