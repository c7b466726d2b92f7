"""Figures with a part for each pulsar: the reconstructed signal and the flat spectra."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from agnostic_pta.figures.style import BLUE, COLUMN, GREY, PAGE, PURPLE, RED, figure_file, plain
from agnostic_pta.results import FLAT_SUFFIX, Result
from agnostic_pta.storage import PathLike

MICROSECONDS = 1e6


def draw_reconstruction(stem: PathLike, table: pd.DataFrame, names: Sequence[str], converged: bool) -> None:
    """`table` is the content of reconstruction.feather."""
    with figure_file(stem, (COLUMN, 0.9 + 1.3 * len(names)), converged=converged) as figure:
        legend: dict[str, Any] = {}
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for axes, name in zip(panels, names, strict=True):
            _one_pulsar(axes, table[table["pulsar"] == name])
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
            axes.text(0.02, 0.96, plain(name), transform=axes.transAxes, va="top", bbox=box)
            legend |= dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
        panels[-1].set_xlabel("MJD")
        panels[-1].locator_params(axis="x", nbins=5)
        figure.supylabel("post-fit residual [μs]", size=9)
        figure.legend(list(legend.values()), list(legend), loc="outside upper center", ncols=3)


def _one_pulsar(axes: Axes, rows: pd.DataFrame) -> None:
    mjd = rows["mjd"].to_numpy()
    value = {name: MICROSECONDS * rows[name].to_numpy() for name in rows.columns.drop(["pulsar", "mjd"])}
    axes.errorbar(
        mjd, value["residual"], value["error"], fmt=".", color=BLUE, markersize=2, mew=0, elinewidth=0.3,
        alpha=0.6, zorder=1, label="residuals",
    )  # fmt: skip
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


def draw_flat_spectra(stem: PathLike, result: Result, with_transient: Collection[str] = ()) -> None:
    """A histogram for each pulsar, scaled to its peak, beside its Savage-Dickey Bayes factor."""
    names = result.pulsars
    n_columns = 2 if len(names) <= 24 else 4
    n_rows = math.ceil(len(names) / n_columns)
    width = PAGE if n_columns == 4 else COLUMN if max(map(len, names)) <= 5 else 4.5
    priors = np.array([result.summary["priors"][name + FLAT_SUFFIX] for name in names])
    limits = (priors.min(), priors.max())
    with figure_file(stem, (width, 0.9 + 0.27 * n_rows), converged=result.converged) as figure:
        for index, axes in enumerate(figure.subplots(1, n_columns)):
            column = names[index * n_rows : (index + 1) * n_rows]
            for row, name in enumerate(column):
                counts, edges = np.histogram(result.posterior[name + FLAT_SUFFIX], 35, limits)
                colour = RED if name in with_transient else "black"
                heights = np.pad(0.85 * counts.repeat(2) / counts.max(), 1) - row
                axes.fill(edges.repeat(2), heights, facecolor=(colour, 0.2), edgecolor=colour, linewidth=0.6)
                factor = _bayes_factor(result.summary["flat_spectra"][name])
                axes.text(1.03, 0.4 - row, factor, size=7, va="center", transform=axes.get_yaxis_transform())
            axes.text(1.03, 1, "$B$", transform=axes.transAxes, va="bottom")
            axes.set_yticks(0.4 - np.arange(len(column)), [plain(name) for name in column])
            axes.tick_params(axis="y", length=0)
            axes.set(xlim=limits, ylim=(0.8 - n_rows, 1.05), xlabel=r"$\log_{10}A_\mathrm{un}$")
            axes.locator_params(axis="x", nbins=4, integer=True)
        if with_transient:
            kinds = ((RED, "transient injected"), (GREY, "none injected"))
            handles = [Patch(facecolor=(c, 0.3), edgecolor=c, label=label) for c, label in kinds]
            figure.legend(handles=handles, loc="outside upper center", ncols=2)


def _bayes_factor(entry: Mapping[str, Any]) -> str:
    factor = math.exp(entry["ln_bayes_factor"])
    return (">" if entry["is_lower_bound"] else "") + (f"{factor:.1f}" if factor < 10 else f"{factor:.0f}")
