"""The posterior tables and summaries of the models `template` and `noise`."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import hypot
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.model.physics import Array
from agnostic_pta.model.waveforms import Priors
from agnostic_pta.support.storage import FORMAT_VERSION
from agnostic_pta.templates.estimate import Estimate, effective_size

AGREEMENT_SIGMAS = 3
LEAST_DISAGREEMENT = 0.3
"""A smaller difference in ln B changes no conclusion, however small the errors are."""


@dataclass(frozen=True)
class ModelRun:
    priors: Priors
    estimates: Mapping[str, Estimate]
    """By method."""
    method: str
    """The one that gives the samples and the reported values."""
    samples: Array
    cpu_seconds: float

    def posterior(self) -> pd.DataFrame:
        """One column for each parameter, those held by their prior too."""
        table = pd.DataFrame(self.samples, columns=list(self.priors))
        return table.assign(chain=0, draw=np.arange(len(table)))


def summarise(run: ModelRun, null: ModelRun) -> dict[str, Any]:
    """The design's keys, with each method's result. The null model has a Bayes factor of 1 against itself."""
    evidence, warnings = {}, []
    for method, estimate in run.estimates.items():
        against = null.estimates[method]
        evidence[method] = estimate.record() | {
            "ln_bayes_factor": estimate.ln_evidence - against.ln_evidence,
            "ln_bayes_factor_error": 0.0 if run is null else hypot(estimate.error, against.error),
        }
        if not (estimate.finished and against.finished):
            warnings.append(f"NOT CONVERGED: {method} ran out of likelihood calls. Raise template.max_calls.")
        elif not (estimate.converged and against.converged):
            warnings.append(f"NOT CONVERGED: {method} has few effective samples. Raise template.live_points.")

    if len(evidence) > 1:
        keys = ("ln_evidence", "error") if run is null else ("ln_bayes_factor", "ln_bayes_factor_error")
        (nested, nested_error), (sampled, error) = (
            [evidence[method][key] for key in keys] for method in ("nestle", "importance")
        )
        if abs(nested - sampled) > max(LEAST_DISAGREEMENT, AGREEMENT_SIGMAS * hypot(nested_error, error)):
            warnings.append(
                f"THE EVIDENCE METHODS DISAGREE: {keys[0]} is {nested:.2f} ± {nested_error:.2f} by nestle "
                f"and {sampled:.2f} ± {error:.2f} by importance sampling. nestle is biased in many "
                "dimensions, and either can miss a mode. Raise template.live_points."
            )

    reported = evidence[run.method]
    return {
        "format_version": FORMAT_VERSION,
        "ln_bayes_factor": reported["ln_bayes_factor"],
        "ln_bayes_factor_error": reported["ln_bayes_factor_error"],
        "null_model": "noise",
        "min_ess": effective_size(run.estimates[run.method].weights),
        "max_rhat": None,  # there are no chains to compare; the two methods are compared instead
        "converged": not warnings,
        "sampling_cpu_seconds": run.cpu_seconds,
        "method": run.method,
        "priors": {name: np.asarray(prior).tolist() for name, prior in run.priors.items()},
        "evidence": evidence,
        "warnings": warnings,
    }
