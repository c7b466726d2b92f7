"""Convergence diagnostics, from arviz-stats."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

from agnostic_pta.core.physics import Array
from agnostic_pta.settings.sampler import SamplerSettings

# Stands for the R-hat of chains that never moved, since summaries hold no infinity.
STUCK_RHAT = 1e6


def effective_size(series: Array) -> float:
    """The bulk ESS of a (chains, draws) series."""
    moved = np.ptp(series, axis=1).any()
    return float(array_stats.ess(series, method="bulk") if moved else len(series))


def mean_variance(series: Array) -> float:
    """The variance of the mean of a (chains, draws) series."""
    variance = float(series.var())
    return variance / min(float(array_stats.ess(series, method="mean")), series.size) if variance > 0 else 0.0


def _ess_and_rhat(series: Array) -> tuple[float, float]:
    if series.dtype == bool:  # ranks say nothing more of an indicator
        series, methods = series.astype(float), ("mean", "split")
    else:
        methods = ("bulk", "rank")
    if not np.ptp(series, axis=1).any():
        return float(len(series)), STUCK_RHAT
    with np.errstate(all="ignore"):
        ess, rhat = array_stats.ess(series, method=methods[0]), array_stats.rhat(series, method=methods[1])
    return float(ess), float(rhat) if np.isfinite(rhat) else STUCK_RHAT


def diagnose(series: Mapping[str, Array]) -> dict[str, Any]:
    """The worst ESS and R-hat among named (chains, draws) series."""
    ess, rhat = np.transpose([_ess_and_rhat(values) for values in series.values()])
    names = list(series)
    return {
        "min_ess": float(ess.min()),
        "min_ess_parameter": names[ess.argmin()],
        "max_rhat": float(rhat.max()),
        "max_rhat_parameter": names[rhat.argmax()],
    }


def shortfalls(summary: Mapping[str, Any], settings: SamplerSettings) -> list[str]:
    """The criteria of convergence that a summary misses, in words. NaN meets none."""
    missed = []
    if not summary["min_ess"] >= settings.min_ess:
        missed.append(
            f"ESS of {summary['min_ess_parameter']} is {summary['min_ess']:.0f} < {settings.min_ess:g}"
        )
    if not summary["max_rhat"] < settings.max_rhat:
        missed.append(
            f"R-hat of {summary['max_rhat_parameter']} is {summary['max_rhat']:.3f} ≥ {settings.max_rhat:g}"
        )
    error = summary.get("ln_bayes_factor_error")
    if error is not None and not error < settings.max_ln_bayes_factor_error:
        missed.append(f"the error of ln B is {error:.2f} ≥ {settings.max_ln_bayes_factor_error:g}")
    return missed
