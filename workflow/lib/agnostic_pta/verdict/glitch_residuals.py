"""Each glitch on its pulsar's residuals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.core.physics import DAY, Array
from agnostic_pta.core.products import with_common
from agnostic_pta.noise import ArrayNoise, PulsarNoise
from agnostic_pta.noise.covariance import ecorr_epochs, epoch_matrix, white_variances
from agnostic_pta.noise.held import covariance_with
from agnostic_pta.noise.processes import REFERENCE_MHZ
from agnostic_pta.verdict.findings import Findings

DURATIONS_SHOWN, LEAST_DAYS_SHOWN = 4, 150
"""On either side of a glitch."""
BANDS_PER_OCTAVE = 2


def _glitches(found: Findings, a: int, splines: Array, radio: Array) -> Array:
    """The posterior mean of all the glitches of pulsar number `a`, at its TOAs."""
    total = np.zeros(len(splines))
    for feature in (feature for feature in found.features if a in feature.pulsars):
        column = feature.place.glitching[feature.pulsars.index(a)]
        signal = splines @ feature.place.glitches.signal[column] / feature.scale
        total += signal * (REFERENCE_MHZ / radio) ** feature.chromatic_index
    return total


def _daily_means(noise: PulsarNoise, variances: Array, shared: Array, glitches: Array) -> pd.DataFrame:
    """By day and radio band: what a fit of the timing model and the noise leaves of the residuals, and of
    the glitches. The residuals have lost the shared events."""
    pulsar, epochs = noise.pulsar, ecorr_epochs(noise.pulsar, noise.white)
    diagonal = white_variances(pulsar, noise.white)
    jitter = epoch_matrix([rows for rows, _ in epochs], len(diagonal)) * np.sqrt([v for _, v in epochs])
    solved = covariance_with(noise, variances).solve(np.column_stack([noise.residuals - shared, glitches]))
    residuals, glitches = (diagonal[:, None] * solved + jitter @ (jitter.T @ solved)).T

    bands = np.nan_to_num(np.floor(BANDS_PER_OCTAVE * np.log2(np.maximum(pulsar.freqs, 1))))
    group = np.unique([np.floor(pulsar.toas / DAY), bands], axis=1, return_inverse=True)[1]
    members = epoch_matrix(np.split(np.argsort(group), np.bincount(group).cumsum()[:-1]), len(group))
    means = (members.T / diagonal) / (members.T @ (1 / diagonal))[:, None]
    return pd.DataFrame(
        {
            "mjd": means @ pulsar.toas / DAY,
            "frequency_mhz": means @ pulsar.freqs,
            "residual_s": means @ residuals,
            "error_s": np.sqrt(means.power(2) @ diagonal + (means @ jitter).power(2).sum(axis=1)),
            "glitch_s": means @ glitches,
        }
    )


def glitch_residuals(model: ArrayNoise, found: Findings, listed: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """About each of these transients of a verdict, which are numbered from 1."""
    array, tables = found.left, []
    variances = with_common(*found.noise.typical(array))
    for a in sorted({array.names.index(glitch["pulsar"]) for glitch in listed}):
        noise = model.pulsars[a]
        splines = array.signal_basis(noise.pulsar.toas)
        glitches = _glitches(found, a, splines, noise.pulsar.freqs)
        daily = _daily_means(noise, variances[a], splines @ found.signal[a], glitches)
        for number, glitch in enumerate(listed, 1):
            if glitch["pulsar"] == noise.name:
                reach = max(DURATIONS_SHOWN * glitch["duration_days"], LEAST_DAYS_SHOWN)
                tables.append(daily[abs(daily["mjd"] - glitch["mjd"]) < reach].assign(transient=number))
    return pd.concat(tables).sort_values(["transient", "mjd"], ignore_index=True)
