"""From the chains so far to samples, a Bayes factor and diagnostics."""

from typing import Any, NamedTuple

import numpy as np

from agnostic_pta.model.physics import Array
from agnostic_pta.sampling.bridge import acceptance_ratio
from agnostic_pta.sampling.chains import points_of
from agnostic_pta.sampling.diagnostics import diagnose
from agnostic_pta.sampling.modes import mode_labels, shares_in
from agnostic_pta.sampling.moves import BRIDGE, FAILURES
from agnostic_pta.sampling.pair import BRIDGE_STRIDE, Pair

# The weight of a lighter mode, estimated from a thousand effective samples, would be mere noise.
LIGHTEST_MODE = 0.02


class Assessment(NamedTuple):
    records: Array
    null_records: Array
    summary: dict[str, Any]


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
    ln_signal_prior = pair.signal.model.ln_prior_density - pair.null.model.ln_prior_density
    to_signal = pair.null.column(first_leg, BRIDGE) + ln_signal_prior
    to_null = pair.signal.column(first_leg, BRIDGE)[:, ::BRIDGE_STRIDE] - ln_signal_prior
    pooled = acceptance_ratio(to_signal, to_null)
    failures = sum(int(side.column(first_leg, FAILURES).sum()) for side in (pair.signal, pair.null))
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
    records = pair.signal.records(first_leg, 6 * min_ess)
    return Assessment(records, pair.null.records(first_leg, 2 * min_ess), summary | _diagnose(pair, records))
