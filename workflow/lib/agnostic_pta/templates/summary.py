"""One model's evidence by each method, and what they give together."""

from collections.abc import Mapping
from math import hypot
from typing import Any

from agnostic_pta.results.bayes_factor import BayesFactor
from agnostic_pta.results.caveats import Caveat, caveat_keys
from agnostic_pta.support.storage import FORMAT_VERSION
from agnostic_pta.templates.estimate import Estimate

AGREEMENT_SIGMAS = 3
LEAST_DISAGREEMENT = 0.3
"""A smaller difference in ln B changes no conclusion, however small the errors are."""


def summarise(model: Mapping[str, Estimate], null: Mapping[str, Estimate], reported: str) -> dict[str, Any]:
    """From each method's estimates. The null model has a Bayes factor of 1 against itself."""
    evidence, doubts = {}, []
    for method, own in model.items():
        against = null[method]
        evidence[method] = {
            **{key: getattr(own, key) for key in ("ln_evidence", "error", "ess", "calls", "converged")},
            "ln_bayes_factor": own.ln_evidence - against.ln_evidence,
            "ln_bayes_factor_error": 0.0 if model is null else hypot(own.error, against.error),
        }
        if not (own.finished and against.finished):
            doubts.append(f"NOT CONVERGED: {method} ran out of likelihood calls. Raise template.max_calls.")
        elif not (own.converged and against.converged):
            doubts.append(f"NOT CONVERGED: {method} has few effective samples. Raise template.live_points.")

    if len(evidence) > 1:
        keys = ("ln_evidence", "error") if model is null else ("ln_bayes_factor", "ln_bayes_factor_error")
        (sampled, error), (nested, nested_error) = ([one[key] for key in keys] for one in evidence.values())
        if abs(nested - sampled) > max(LEAST_DISAGREEMENT, AGREEMENT_SIGMAS * hypot(nested_error, error)):
            doubts.append(
                f"THE EVIDENCE METHODS DISAGREE: {keys[0]} is {nested:.2f} ± {nested_error:.2f} by nestle "
                f"and {sampled:.2f} ± {error:.2f} by importance sampling. nestle is biased in many "
                "dimensions, and either can miss a mode. Raise template.live_points."
            )
    return {
        "format_version": FORMAT_VERSION,
        **BayesFactor.of(evidence[reported] | {"null_model": "noise"}).summary_keys(),
        "min_ess": model[reported].ess,
        "max_rhat": None,  # there are no chains to compare; the two methods are compared instead
        "converged": not doubts,
        "method": reported,
        "evidence": evidence,
        **caveat_keys(Caveat("convergence", line) for line in doubts),
    }
