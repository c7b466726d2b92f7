"""The tables of limits on a linearly polarised sinusoid, and on a circular binary."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.core.waveforms import KILOPARSEC, SOLAR_MASS
from agnostic_pta.inference.importance import error
from agnostic_pta.limits.likelihood import ShapeLikelihood
from agnostic_pta.limits.posterior import Cells
from agnostic_pta.limits.shapes import LARGEST_RESIDUAL, Shapes
from agnostic_pta.limits.sources import BINARY, LINEAR_WAVE, WHOLE_BINARY
from agnostic_pta.limits.tables import columns, sky
from agnostic_pta.limits.upper_limit import ln_bayes_factors, upper_limit

SOURCES = {"strain": LINEAR_WAVE, "h0": BINARY, "h0_pulsar_terms": WHOLE_BINARY}
"""By the start of their columns' names."""
EARTH_TERMS = ("strain", "h0")
FAINTEST_H0 = 1e-18
"""The lower bound of the prior in a Bayes factor."""


def distance_mpc(chirp_mass: float, frequency_nhz: Any, h0: Any) -> Any:
    """The luminosity distance of a binary with this redshifted chirp mass in suns."""
    seconds = 2 * (SOLAR_MASS * chirp_mass) ** (5 / 3) * (np.pi * 1e-9 * frequency_nhz) ** (2 / 3) / h0
    return seconds / (1e3 * KILOPARSEC)


def _table(
    likelihood: ShapeLikelihood,
    shapes: Shapes,
    cells: Cells,
    names: Collection[str],
    rng: np.random.Generator,
) -> pd.DataFrame:
    own = shapes.table.iloc[cells.first].reset_index(drop=True)
    table = own[["frequency_nhz"]]
    for name in names:
        found = upper_limit(likelihood, SOURCES[name], cells, rng)
        if name == "strain":
            table = table.assign(residual_limit_s=LARGEST_RESIDUAL * found["limit"])
        table = table.join(columns(found, own["bound"], name, "" if name == "strain" else f"{name}_"))
    return table


def sinusoid_tables(
    likelihood: ShapeLikelihood,
    shapes: Shapes,
    names: Collection[str],
    mapped: int | None,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For the `SOURCES` of these names: by frequency, and over the sky at the shape number `mapped`."""
    if mapped is None:  # By the noise, since the lowest limit may be a lucky fluctuation.
        mapped = int(np.argmax(likelihood.typical[..., [2, 4]].sum(axis=(1, 2)) / shapes.table["bound"] ** 2))
    pixels, directions = sky()
    return (
        _table(likelihood, shapes, Cells.each(len(shapes.table)), names, rng),
        pixels.join(_table(likelihood, shapes, Cells.towards(directions, mapped), names, rng)),
    )


def binary_ln_bayes_factors(
    likelihood: ShapeLikelihood, shapes: Shapes, rng: np.random.Generator
) -> pd.DataFrame:
    """Of a binary's Earth term at each frequency."""
    lowest = FAINTEST_H0 / shapes.table["bound"].to_numpy()
    replicates = ln_bayes_factors(likelihood, BINARY, Cells.each(len(lowest)), lowest, rng)
    return pd.DataFrame(
        {"ln_bayes_factor": replicates[0], "ln_bayes_factor_error": [error(own) for own in replicates.T]}
    )
