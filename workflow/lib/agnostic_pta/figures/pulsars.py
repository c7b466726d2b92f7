"""Figures with a part for each pulsar: the reconstructed signal and the flat spectra."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Polygon

from agnostic_pta.figures.panel import Panel, round_values, tick_labels
from agnostic_pta.figures.style import BLUE, COLUMN, PAGE, PURPLE, RED, Target, figure_file, plain
from agnostic_pta.results.result import FLAT_SUFFIX, Result

MICROSECONDS = 1e6
LONGEST_NAME = 16
ROW_HEIGHT = 0.27
"""In inches."""


def draw_reconstruction(stem: Target, result: Result, names: Sequence[str] = ()) -> None:
    """By default of the three pulsars in which the signal is strongest."""
    table, names = result.products.reconstruction, names or result.products.overview["strongest_pulsars"][:3]
    height = 0.8 + 1.3 * len(names)
    with figure_file(stem, (COLUMN, height), converged=result.converged, auto_layout=False) as figure:
        box = {"left": 0.15, "right": 0.98, "top": 1 - 0.4 / height, "bottom": 0.4 / height, "hspace": 0.06}
        panels = figure.subplots(len(names), sharex=True, squeeze=False, gridspec_kw=box)[:, 0]
        legend: dict[str, Any] = {}
        for axes, name in zip(panels, names, strict=True):
            _one_pulsar(axes, table[table["pulsar"] == name])
            backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
            axes.text(0.02, 0.96, plain(name), transform=axes.transAxes, va="top", bbox=backing, zorder=6)
            legend |= dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
        panels[-1].set_xlabel("MJD")
        panels[-1].locator_params(axis="x", nbins=5)
        figure.supylabel("post-fit residual [μs]", x=0.01, size=9)
        place: dict[str, Any] = {"loc": "upper center", "borderaxespad": 0.1, "columnspacing": 0.8}
        figure.legend(list(legend.values()), list(legend), ncols=3, markerscale=1.8, **place)


def _one_pulsar(axes: Axes, rows: pd.DataFrame) -> None:
    mjd = rows["mjd"].to_numpy()
    value = {name: MICROSECONDS * rows[name].to_numpy() for name in rows.columns.drop(["pulsar", "mjd"])}
    # One broken line draws far faster than a collection of bars.
    bars = value["residual"][:, None] + value["error"][:, None] * [-1, 1, np.nan]
    axes.plot(mjd.repeat(3), bars.ravel(), color=BLUE, linewidth=0.3, alpha=0.55, zorder=1)
    axes.plot(mjd, value["residual"], ".", color=BLUE, markersize=2.5, mew=0, zorder=1, label="residuals")
    axes.fill_between(
        mjd, value["low"], value["high"], color=RED, alpha=0.35, lw=0, zorder=2, label="90% band"
    )
    axes.plot(mjd, value["median"], color=RED, zorder=5, linewidth=0.8, label="median signal")
    for name, colour in (("signal", "black"), ("transient", PURPLE)):
        if value[f"injected_{name}"].any():
            axes.plot(mjd, value[f"injected_{name}"], color=colour, zorder=4, label=f"injected {name}")
    # A few poor observations should not set the scale.
    good = value["error"] <= 2 * np.median(value["error"])
    curves = [value[name] for name in ("low", "high", "injected_signal", "injected_transient")]
    shown = np.concatenate(
        [*((value["residual"] + side * value["error"])[good] for side in (-1, 1)), *curves]
    )
    axes.set_ylim(shown.min() - 0.02 * np.ptp(shown), shown.max() + 0.1 * np.ptp(shown))
    axes.margins(x=0.01)
    axes.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])


def draw_flat_spectra(stem: Target, result: Result) -> None:
    """A histogram for each pulsar, scaled to its peak, beside its Savage-Dickey Bayes factor."""
    names, with_transient = result.pulsars, result.truth["transients"] if result.truth else ()
    labels = [plain(name, LONGEST_NAME) for name in names]
    name_width = 0.12 + 0.068 * max(map(len, labels))
    n_columns = min(len(names), 2 if len(names) <= 24 else 4 if name_width < 0.55 else 3)
    n_rows = math.ceil(len(names) / n_columns)
    width = PAGE if n_columns > 2 else max(COLUMN, 2 * (name_width + 1.25))
    height = 0.62 + 0.22 * bool(with_transient) + ROW_HEIGHT * n_rows
    priors = np.array([result.summary["priors"][name + FLAT_SUFFIX] for name in names])
    limits = (priors.min(), priors.max())
    with figure_file(stem, (width, height), converged=result.converged, auto_layout=False) as figure:
        for index, name in enumerate(names):
            column, row = divmod(index, n_rows)
            left, bottom = column * width / n_columns + name_width, 0.42 + ROW_HEIGHT * (n_rows - 1 - row)
            box = (left, bottom, width / n_columns - name_width - 0.34, ROW_HEIGHT)
            panel = Panel(figure, box, limits, (0, 1.15))
            counts, edges = np.histogram(result.posterior[name + FLAT_SUFFIX], 35, limits)
            colour = RED if name in with_transient else "black"
            outline = np.column_stack([edges.repeat(2), np.pad(counts.repeat(2) / counts.max(), 1)])
            panel.add(Polygon(outline, facecolor=(colour, 0.2), edgecolor=colour, linewidth=0.6))
            middle, right = bottom + ROW_HEIGHT / 2, panel.box.x1 + 0.04
            panel.text(left - 0.04, middle, labels[index], size=8, ha="right", va="center")
            panel.text(
                right, middle, _bayes_factor(result.summary["flat_spectra"][name]), size=7, va="center"
            )
            if row == 0:
                panel.text(right + 0.03, panel.box.y1 + 0.02, "B", style="italic")
            if row == n_rows - 1 or index == len(names) - 1:
                panel.ticks("bottom", round_values(limits), tick_labels(round_values(limits)))
                panel.label("bottom", r"$\log_{10}A_\mathrm{un}$", 0.19)
        if with_transient:
            kinds = ((RED, "transient injected"), ("black", "none injected"))
            handles = [Patch(facecolor=(c, 0.2), edgecolor=c, label=label) for c, label in kinds]
            figure.legend(handles=handles, loc="upper center", ncols=2, borderaxespad=0)


def _bayes_factor(entry: Mapping[str, Any]) -> str:
    factor = math.exp(entry["ln_bayes_factor"])
    return (">" if entry["is_lower_bound"] else "") + (f"{factor:.1f}" if factor < 10 else f"{factor:.0f}")
