"""What every agnostic sampler returns."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.model.physics import Array
from agnostic_pta.sampling.diagnostics import shortfalls
from agnostic_pta.settings.sampler import SamplerSettings

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    posterior: pd.DataFrame
    null_posterior: pd.DataFrame
    """Samples of the noise parameters in the model without a signal."""
    summary: dict[str, Any]


def as_frame(samples: Array, names: Sequence[str]) -> pd.DataFrame:
    """(chains, draws, parameters) as a table. Trailing names may be absent from the samples."""
    chain, draw = np.indices(samples.shape[:2]).reshape(2, -1)
    columns = dict(zip(names, samples.reshape(len(chain), -1).T, strict=False))
    return pd.DataFrame(columns | {"chain": chain, "draw": draw})


def finish(
    model: Likelihood,
    settings: SamplerSettings,
    samples: Array,
    null_samples: Array,
    measured: dict[str, Any],
) -> Run:
    """Add the verdict on convergence, and a description of the model, to what a sampler measured."""
    missed = shortfalls(measured, settings)
    budget = "max_sweeps" if settings.method == "blocked" else "ptmcmc_steps"
    warnings = [f"NOT CONVERGED: {'; '.join(missed)}. Raise sampler.{budget}."] if missed else []
    summary = measured | {
        "converged": not missed,
        "method": settings.method,
        "background": model.settings.background,
        "envelope": model.settings.envelope,
        "null_model": "no signal; the common process and every pulsar's noise, flat spectra included",
        "priors": {name: list(bounds) for name, bounds in model.priors.items()},
        "span_seconds": float(model.array.span),
        "warnings": warnings + measured.get("warnings", []),
    }
    return Run(as_frame(samples, model.param_names), as_frame(null_samples, model.param_names), summary)
