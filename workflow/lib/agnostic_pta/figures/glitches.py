"""The figure of a verdict's glitches, each on its pulsar's residuals."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from agnostic_pta.figures.style import BLUE, GREY, PAGE, RED, Target, figure_file, plain

COLUMNS, MOST_SHOWN = 3, 12
ROW_HEIGHT, LEGEND_HEIGHT = 1.7, 0.5
"""In inches."""


def _draw_one(axes: Axes, rows: pd.DataFrame, glitch: Mapping[str, Any]) -> None:
    days = rows["mjd"] - round(glitch["mjd"])
    residual, error, fitted = (1e6 * rows[f"{name}_s"] for name in ("residual", "error", "glitch"))
    axes.axhline(0, color=GREY, linewidth=0.4)
    axes.errorbar(
        days, residual, error, fmt="o", color=BLUE, markersize=1.5, elinewidth=0.4, label="residuals"
    )
    # A chromatic glitch has another size at each radio frequency, so no one line shows it.
    style = "_" if glitch["chromatic_index"] else ".-"
    axes.plot(days, fitted, style, color=RED, markersize=2.5, linewidth=0.8, zorder=3, label="fitted glitch")
    if len(rows):
        reach = 1.2 * max(fitted.abs().max() + 2 * error.quantile(0.25), 3 * error.median())
        axes.set_ylim(-reach, reach)
    colour = rf", $\nu^{{{-glitch['chromatic_index']:g}}}$" * bool(glitch["chromatic_index"])
    axes.set_title(f"{plain(glitch['pulsar'], 14)}, S/N {glitch['snr']:.0f}{colour}", size=8)
    axes.set_xlabel(f"days from MJD {glitch['mjd']:.0f}", size=7)
    axes.tick_params(labelsize=6)


def draw_glitches(table: pd.DataFrame, glitches: Sequence[Mapping[str, Any]], stem: Target) -> None:
    shown = glitches[:MOST_SHOWN]
    n_rows = math.ceil(len(shown) / COLUMNS)
    with figure_file(stem, (PAGE, LEGEND_HEIGHT + n_rows * ROW_HEIGHT)) as figure:
        for number, glitch in enumerate(shown, 1):
            axes = figure.add_subplot(n_rows, min(len(shown), COLUMNS), number)
            _draw_one(axes, table[table["transient"] == number], glitch)
        figure.supylabel("residual [µs]", size=8)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
