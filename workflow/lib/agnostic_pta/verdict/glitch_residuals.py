"""Each glitch on its pulsar's residuals."""

import numpy as np
import pandas as pd

from agnostic_pta.core.physics import DAY
from agnostic_pta.noise.covariance import ecorr_epochs, epoch_matrix, white_variances
from agnostic_pta.verdict.at_toas import AtToas
from agnostic_pta.verdict.records import Shape

DURATIONS_SHOWN, LEAST_DAYS_SHOWN = 4, 150
"""On either side of a glitch."""
BANDS_PER_OCTAVE = 2


def daily_means(toas: AtToas) -> pd.DataFrame:
    """By day and radio band: what a fit of the timing model and the noise leaves of the residuals, and of
    the glitches. The residuals have lost the shared events."""
    pulsar, white = toas.noise.pulsar, toas.noise.white
    epochs, diagonal = ecorr_epochs(pulsar, white), white_variances(pulsar, white)
    jitter = epoch_matrix([rows for rows, _ in epochs], len(diagonal)) * np.sqrt([v for _, v in epochs])
    solved = toas.covariance.solve(np.column_stack([toas.left + toas.glitches, toas.glitches]))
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


def rows_about(daily: pd.DataFrame, glitch: Shape) -> pd.DataFrame:
    assert glitch.mjd is not None and glitch.duration_days is not None
    reach = max(DURATIONS_SHOWN * glitch.duration_days, LEAST_DAYS_SHOWN)
    return daily[abs(daily["mjd"] - glitch.mjd) < reach].sort_values("mjd")
