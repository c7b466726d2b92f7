"""The weights that follow from a fit of the white noise, and the tables that explain them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.core.physics import DAY, Array
from agnostic_pta.noise.array import ArrayNoise
from agnostic_pta.reweighting.fit import WhiteFit, fit_white_noise
from agnostic_pta.reweighting.outliers import Judged
from agnostic_pta.reweighting.units import Units
from agnostic_pta.settings.verdict import VerdictSettings

LISTED, LIKELY, SURE = 0.1, 0.5, 0.9
"""The probabilities from which an outlier is listed and counted, and a backend counts as corrected."""
WORST_NAMED = 3


@dataclass(frozen=True)
class Weights:
    added: dict[str, Array]
    """By pulsar: the variance in s² that each of its `Units` gains."""
    outliers: pd.DataFrame
    levels: pd.DataFrame
    summary: dict[str, Any]
    """For verdict.json. docs/outputs.md has its keys, and the columns of both tables."""

    def applied(self, model: ArrayNoise) -> ArrayNoise:
        """The model that they were found for, with its white noise corrected."""
        pulsars = (
            replace(one, white=Units.of(one).white_noise(self.added[one.name])) for one in model.pulsars
        )
        return replace(model, pulsars=tuple(pulsars))


def _outlier_table(fit: WhiteFit, judged: Judged, further: Array) -> pd.DataFrame:
    units, misses, pulsar = fit.units, fit.misses, fit.noise.pulsar
    table = pd.DataFrame(
        {
            "pulsar": pulsar.name,
            "mjd": units.times / DAY,
            "probability": judged.probabilities,
            "toas": units.members.sum(axis=0).astype(int),
            "backend": np.array(units.backends)[units.backend],
            "frequency_mhz": (units.members.T @ pulsar.freqs) / units.members.sum(axis=0),
            "miss_s": misses.values,
            "sigmas": np.abs(misses.values) / np.sqrt(misses.variances),
            "weight": misses.own / (misses.own + further),
        }
    )
    return table[table["probability"] > LISTED].sort_values("mjd")


def _level_table(fit: WhiteFit) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "pulsar": fit.noise.name,
            "backend": fit.units.backends,
            "toas": np.bincount(fit.units.backend_of_toa),
            "error_factor": np.sqrt(fit.level.values),
            "error_factor_probability": fit.level.probabilities,
            "epoch_scatter_s": np.sqrt(fit.scatter.values),
            "epoch_scatter_probability": fit.scatter.probabilities,
        }
    )


def _summary(outliers: pd.DataFrame, levels: pd.DataFrame, settings: VerdictSettings) -> dict[str, Any]:
    likely = outliers[outliers["probability"] > LIKELY].sort_values("sigmas", ascending=False)
    is_wrong = levels[["error_factor_probability", "epoch_scatter_probability"]].max(axis=1) > SURE
    return {
        "outliers": len(likely),
        "worst_outliers": likely[["pulsar", "mjd", "sigmas"]].head(WORST_NAMED).to_dict("records"),
        "outliers_are_reweighted": settings.reweight_outliers,
        "corrected_backends": int(is_wrong.sum()),
    }


def reweight(model: ArrayNoise, settings: VerdictSettings) -> Weights:
    """Outliers are listed even if they are to keep their full weight."""
    added, outliers, levels = {}, [], []
    for fit in fit_white_noise(model, settings.correct_white_noise):
        judged = fit.judged()
        further = judged.variances * settings.reweight_outliers
        added[fit.noise.name] = fit.added + further
        outliers.append(_outlier_table(fit, judged, further))
        levels.append(_level_table(fit))
    tables = pd.concat(outliers, ignore_index=True), pd.concat(levels, ignore_index=True)
    return Weights(added, *tables, _summary(*tables, settings))
