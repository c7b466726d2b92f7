"""What the tables of limits share."""

import healpy as hp
import numpy as np
import pandas as pd

from agnostic_pta.core.physics import Array

NSIDE = 8
PIXELS = 12 * NSIDE**2


def sky() -> tuple[pd.DataFrame, Array]:
    """The first columns of a map, in RING order; and each pixel's cos θ and φ."""
    theta, phi = hp.pix2ang(NSIDE, np.arange(PIXELS))
    table = {"pixel": np.arange(PIXELS), "ra_deg": np.degrees(phi), "dec_deg": 90 - np.degrees(theta)}
    return pd.DataFrame(table), np.column_stack([np.cos(theta), phi])


def columns(found: pd.DataFrame, bounds: pd.Series | float, name: str, flags: str = "") -> pd.DataFrame:
    """From what `upper_limit` has found, and its prior's bounds. `flags` starts the flags' names."""
    limits = found["limit"] * bounds
    return pd.DataFrame(
        {
            f"{name}_limit": limits,
            f"{name}_limit_error": limits * found["error"],
            f"{flags}prior_bound": found["prior_bound"],
            f"{flags}undersampled": found["rough"],
        }
    )
