"""Our results on public releases, beside the published ones."""

from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.figures.style import BLUE, GREY, ORANGE, PAGE, Target, figure_file, plain_log_ticks
from agnostic_pta.results.limits import Limits
from agnostic_pta.settings.releases import Published

MODELS: list[tuple[str, float, dict[str, Any]]] = [
    ("ours", -0.12, {"color": BLUE, "label": "that paper's model"}),
    ("default", 0.12, {"color": GREY, "mfc": "white", "label": "our default"}),
]
"""Each one's column, its offset from its row, and its look."""


def draw_releases(stem: Target, table: pd.DataFrame) -> None:
    rows = np.arange(len(table))
    with figure_file(stem, (PAGE, 0.9 + 0.2 * len(table))) as figure:
        axes = figure.add_subplot(xlabel="ours / published", xscale="log", ylim=(len(table) - 0.5, -0.5))
        is_judged = table["lowest_ratio"].notna()
        low, high = table["lowest_ratio"][is_judged], table["highest_ratio"][is_judged]
        axes.barh(rows[is_judged], high - low, left=low, color="0.88", label="tolerance")
        axes.axvline(1, color="black", linewidth=0.6)
        for column, offset, style in MODELS:
            ratios, errors = table[column] / table["published"], table[f"{column}_error"] / table[column]
            bars = ratios.to_numpy() * np.abs(np.expm1(np.outer([-1, 1], errors.fillna(0))))
            axes.errorbar(ratios, rows + offset, xerr=bars, fmt="o", markersize=3.5, linewidth=0.7, **style)
        for row in rows[table["agrees"] == "not run"]:
            axes.text(1.02, row, "not run", va="center", size=7)
        axes.set_yticks(rows, table["release"] + ": " + table["quantity"].str.replace("h0", "$h_0$"))
        axes.use_sticky_edges = False
        plain_log_ticks(axes.xaxis)
        figure.legend(loc="outside upper right", ncols=3)


def draw_memory_comparison(stem: Target, title: str, published: Published, limits: Limits | None) -> None:
    with figure_file(stem, (PAGE, 2.6)) as figure:
        axes = figure.add_subplot(xlabel="MJD", ylabel="95% upper limit on strain", yscale="log")
        axes.set_title(f"Gravitational-wave memory in {title}")
        if limits:
            axes.plot(limits.memory["mjd"], limits.memory["pooled_strain_limit"], color=BLUE, label="ours")
        label = f"published ({published.paper})"
        axes.plot(published.at, published.values, "o", color=ORANGE, markersize=4.5, label=label)
        axes.legend(loc="upper center", ncols=2)
