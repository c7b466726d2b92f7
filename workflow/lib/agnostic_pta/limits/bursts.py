"""The tables of limits on memory, cusps, pulses and wave packets. All are linearly polarised."""

import numpy as np
import pandas as pd

from agnostic_pta.core.physics import DAY
from agnostic_pta.limits.likelihood import ShapeLikelihood
from agnostic_pta.limits.noise import LimitNoise
from agnostic_pta.limits.posterior import Cells
from agnostic_pta.limits.shapes import LARGEST_STRAIN, MARGIN, Shapes
from agnostic_pta.limits.sources import LINEAR, LINEAR_WAVE
from agnostic_pta.limits.tables import columns, sky
from agnostic_pta.limits.upper_limit import limits_in_each_pulsar, pooled_limit, upper_limit


def strain_limits(noise: LimitNoise, shapes: Shapes, rng: np.random.Generator) -> pd.DataFrame:
    """Of each shape of one function."""
    found = upper_limit(
        ShapeLikelihood.of(noise, shapes.functions), LINEAR, Cells.each(len(shapes.table)), rng
    )
    return shapes.table.drop(columns="bound").join(columns(found, shapes.table["bound"], "strain"))


def pulse_limits(noise: LimitNoise, pulses: Shapes, rng: np.random.Generator) -> pd.DataFrame:
    """With the step that each leaves in the residuals."""
    table = strain_limits(noise, pulses, rng)
    table.insert(
        2, "residual_limit_s", np.sqrt(2 * np.pi) * table["duration_days"] * DAY * table["strain_limit"]
    )
    return table


def memory_limits(
    noise: LimitNoise, ramps: Shapes, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """By epoch; by direction, with the epochs between the margins pooled; and in each pulsar, by epoch."""
    likelihood, epochs = ShapeLikelihood.of(noise, ramps.functions), ramps.table[["mjd"]]

    def pooled(cells: Cells) -> pd.DataFrame:
        return columns(
            pooled_limit(likelihood, LINEAR, cells, rng), LARGEST_STRAIN, "pooled_strain", "pooled_"
        )

    each, (pixels, directions), margin = Cells.each(len(epochs)), sky(), round(MARGIN * len(epochs))
    marginalised = columns(upper_limit(likelihood, LINEAR, each, rng), LARGEST_STRAIN, "strain")
    alone = limits_in_each_pulsar(likelihood).T.ravel()
    rows = pd.DataFrame({"pulsar": noise.array.names}).merge(epochs, how="cross")
    return (
        epochs.join([marginalised, pooled(each)]),
        pixels.join(pooled(Cells.towards(directions, margin, len(epochs) - 2 * margin))),
        rows.assign(strain_limit=LARGEST_STRAIN * alone, prior_bound=alone > 0.5),
    )


def packet_cells(packets: Shapes) -> Cells:
    """One for each frequency and duration, with all its epochs."""
    first = np.flatnonzero(~packets.table.duplicated(["frequency_nhz", "duration_days"]))
    return Cells(first, np.diff(first, append=len(packets.table)))


def hrss_limits(noise: LimitNoise, packets: Shapes, rng: np.random.Generator) -> pd.DataFrame:
    cells = packet_cells(packets)
    found = upper_limit(ShapeLikelihood.of(noise, packets.functions), LINEAR_WAVE, cells, rng)
    own = packets.table.iloc[cells.first].reset_index(drop=True)
    return own.drop(columns="bound").join(columns(found, own["bound"], "hrss"))
