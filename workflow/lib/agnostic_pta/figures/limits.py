"""Upper limits against frequency and over the sky."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.ticker import NullLocator

from agnostic_pta.figures.labels import plain_log_ticks
from agnostic_pta.figures.sky import mollweide, show
from agnostic_pta.figures.style import ORANGE, PAGE, RED, figure_file
from agnostic_pta.physics import Array
from agnostic_pta.storage import PathLike

LINE_HEIGHT = 0.14


def draw_limits(
    stem: PathLike,
    by_frequency: pd.DataFrame,
    over_sky: pd.DataFrame,
    positions: Array,
    warnings: Sequence[str],
    converged: bool,
) -> None:
    lines = [line for warning in warnings for line in textwrap.wrap(warning, 135)]
    height = 2.75 + LINE_HEIGHT * len(lines)
    with figure_file(stem, (PAGE, height), converged=converged, auto_layout=False) as figure:
        figure.text(0.5, 1 - 0.05 / height, "\n".join(lines), color=RED, size=8, ha="center", va="top")
        curve = figure.add_axes((0.09, 0.42 / height, 0.37, 2.05 / height))
        curve.loglog(by_frequency["frequency_nhz"], by_frequency["strain_limit"], color="black")
        for flag, marker, colour, label in (
            ("prior_bound", "^", RED, "set by the prior"),
            ("undersampled", "x", ORANGE, "rough"),
        ):
            if len(rows := by_frequency[by_frequency[flag]]):
                curve.plot(
                    rows["frequency_nhz"], rows["strain_limit"], marker, color=colour, ms=4, label=label
                )
                curve.legend()
        plain_log_ticks(curve.xaxis)
        curve.xaxis.set_minor_locator(NullLocator())
        curve.set(xlabel="frequency [nHz]", ylabel="95% upper limit on strain", title="position marginalised")

        sky = figure.add_axes((0.52, 0.72 / height, 0.47, 1.75 / height))
        exponent = int(np.floor(np.log10(over_sky["strain_limit"].median())))
        limits = over_sky["strain_limit"].to_numpy() / 10.0**exponent
        image = show(sky, mollweide(sky, positions), limits, cmap="YlGnBu", interpolation="nearest")
        sky.set_title(f"at {over_sky['frequency_nhz'].iloc[0]:.1f} nHz (stars: pulsars)")
        bar = figure.add_axes((0.58, 0.42 / height, 0.35, 0.1 / height))
        label = f"95% upper limit on strain [$10^{{{exponent}}}$]"
        figure.colorbar(image, bar, orientation="horizontal", label=label)
