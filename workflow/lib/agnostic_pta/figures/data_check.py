"""The data check's figure: where the pulsars are, and their residuals."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from agnostic_pta.figures.style import BLUE, GREY, ORANGE, PAGE, RED, figure_file, plain
from agnostic_pta.results import outputs
from agnostic_pta.results.tables import read_tsv
from agnostic_pta.support.storage import PathLike, read_json

COLUMNS = 3
# In inches.
SKY_HEIGHT, ROW_HEIGHT, FOOT_HEIGHT = 3.7, 0.72, 0.45


def draw_stored_check(folder: Path) -> None:
    """Draw the figure of the check whose tables are in `folder`."""
    table = pd.DataFrame(read_json(folder.parent / outputs.CHECK_SUMMARY)["pulsars"])
    daily = read_tsv(folder / outputs.CHECK_RESIDUALS)
    outliers = read_tsv(folder.parent / outputs.OUTLIERS)
    likely = outliers[outliers["probability"] > 0.5]
    days = pd.MultiIndex.from_arrays([likely["pulsar"], np.floor(likely["mjd"].astype(float))])
    daily["has_outlier"] = daily.set_index(["pulsar", "mjd"]).index.isin(days)
    _draw_tables(table, daily, folder.joinpath(*outputs.CHECK_FIGURE))


def _draw_tables(table: pd.DataFrame, daily: pd.DataFrame, stem: PathLike) -> None:
    """Write `stem`.pdf and `stem`.png. Pulsars whose noise model does not fit are red."""
    n_rows = math.ceil(len(table) / COLUMNS)
    height = SKY_HEIGHT + n_rows * ROW_HEIGHT + FOOT_HEIGHT
    split = 1 - SKY_HEIGHT / height
    colours = [BLUE if fits else RED for fits in table["fits"]]
    first, last = daily["mjd"].min(), daily["mjd"].max() + 1
    with figure_file(stem, (PAGE, height), auto_layout=False) as figure:
        sky_box = (0.08, split + 0.3 / height, 0.86, (SKY_HEIGHT - 0.6) / height)
        _draw_sky(figure.add_axes(sky_box, projection="mollweide"), table, colours)
        grid = figure.add_gridspec(
            n_rows,
            COLUMNS,
            left=0.09,
            right=0.99,
            top=split,
            bottom=FOOT_HEIGHT / height,
            hspace=0.4,
            wspace=0.2,
        )
        for i, (name, (_, own)) in enumerate(
            zip(table["pulsar"], daily.groupby("pulsar", sort=False), strict=True)
        ):
            axes = figure.add_subplot(grid[divmod(i, COLUMNS)])
            _draw_residuals(axes, own, colours[i])
            axes.set_xlim(first - 0.02 * (last - first), last + 0.02 * (last - first))
            reduced = table["reduced_chi_squared"][i]
            title = f"({i + 1}) {plain(name)}   $\\chi^2$/dof = {reduced:.2f}"
            axes.set_title(title, size=7, pad=2, color=RED if colours[i] == RED else "black")
            is_lowest = i + COLUMNS >= len(table)
            axes.tick_params(labelsize=6, labelbottom=is_lowest)
            axes.set_xlabel("MJD" if is_lowest else "")
        middle = (split + FOOT_HEIGHT / height) / 2
        figure.text(0.012, middle, "Residual (µs)", rotation=90, va="center")


def _draw_sky(axes: Axes, table: pd.DataFrame, colours: list[str]) -> None:
    # Right ascension grows to the left, with 12 h in the middle.
    x, y = np.radians(180 - table["ra_deg"]), np.radians(table["dec_deg"])
    axes.scatter(x, y, s=28, c=colours, marker="*", linewidths=0, zorder=3)
    for number, point in enumerate(zip(x, y, strict=True), 1):  # names would overlap in the Galactic plane
        axes.annotate(str(number), point, xytext=(2.5, 1), textcoords="offset points", size=6)
    hours = np.arange(3, 24, 3)
    axes.set_xticks(np.pi - hours * np.pi / 12, [f"{hour} h" for hour in hours], color=GREY)
    axes.set_yticks(np.radians([-60, -30, 0, 30, 60]))
    axes.grid(color=GREY, alpha=0.3, linewidth=0.4)
    axes.set_title("Pulsars (equatorial), and their post-fit residuals averaged over each day")


def _draw_residuals(axes: Axes, daily: pd.DataFrame, colour: str) -> None:
    days, means, bars = (daily[["mjd", "residual", "error"]].to_numpy() * [1, 1e6, 1e6]).T
    ends = np.column_stack([means - bars, means + bars, np.full(len(days), np.nan)])  # one line draws faster
    axes.plot(days.repeat(3), ends.ravel(), color=colour, alpha=0.35, linewidth=0.4, solid_capstyle="butt")
    axes.plot(days, means, ".", color=colour, markersize=1.6, markeredgewidth=0)
    is_marked = daily["has_outlier"].to_numpy()
    limit = 1.1 * np.abs(means).max(initial=np.median(bars), where=~is_marked)
    marks = days[is_marked], means[is_marked].clip(-limit, limit)
    axes.plot(*marks, "x", color=ORANGE, markersize=3, markeredgewidth=0.7, clip_on=False)
    axes.set_ylim(-limit, limit)
    axes.locator_params(nbins=4)
