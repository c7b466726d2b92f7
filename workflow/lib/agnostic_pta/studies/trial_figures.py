"""Figures of the verdict's study."""

import numpy as np
import pandas as pd

from agnostic_pta.figures.style import BLUE, COLOURS, COLUMN, GREY, ORANGE, PAGE, RED, figure_file, plain
from agnostic_pta.studies.calibration_figure import pp_bands
from agnostic_pta.studies.ensemble_figures import cumulative, fraction_errors, note_convergence
from agnostic_pta.support.storage import PathLike

COLOUR_OF = {"source": RED, "undecided": ORANGE, "noise": BLUE, "nothing": "#c9c9c9"}
SEARCHES = {
    "agnostic": ("the paper's model", GREY),
    "judged": ("the verdict's", BLUE),
    "template": ("template", ORANGE),
}


def draw_verdicts(stem: PathLike, table: pd.DataFrame) -> None:
    groups = [group for _, group in table.groupby("has_source")]
    with figure_file(stem, (PAGE, 0.9 + 0.17 * len(table) + 0.3 * len(groups))) as figure:
        panels = figure.subplots(
            len(groups), sharex=True, squeeze=False, height_ratios=list(map(len, groups))
        )[:, 0]
        for axes, group in zip(panels, groups, strict=True):
            left, heights = np.zeros(len(group)), np.arange(len(group))
            for word, colour in COLOUR_OF.items():
                bars = axes.barh(
                    heights, group[word] / group["realisations"], 0.8, left, color=colour, label=word
                )
                axes.bar_label(bars, [str(n or "") for n in group[word]], label_type="center", size=7)
                left += group[word] / group["realisations"]
            axes.set_yticks(
                heights, [plain(name.replace("_", " ").replace("+", " + "), 48) for name in group["dataset"]]
            )
            right = axes.secondary_yaxis("right")
            right.set_ticks(heights, map(str, group["rightly_labelled"]))
            right.set_ylabel("all events rightly labelled")
            truth = "a source" if group["has_source"].iloc[0] else "no source"
            axes.set(
                ylim=(len(group) - 0.5, -0.5),
                xlim=(0, 1),
                title=f"truth: {truth} (numbers in names are S/N, then nHz)",
            )
        panels[-1].set_xlabel("share of the realisations with each verdict")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)


def draw_sensitivity(stem: PathLike, table: pd.DataFrame, rows: pd.DataFrame) -> None:
    groups = dict(list(table.groupby("dataset", sort=False)))
    with figure_file(stem, (PAGE, 2.9)) as figure:
        panels = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
        for axes, (name, group) in zip(panels, groups.items(), strict=True):
            for search, curve in group.groupby("search"):
                label, colour = SEARCHES[str(search)]
                style = {"color": colour, "markersize": 3, "capsize": 2, "elinewidth": 0.6, "label": label}
                axes.errorbar(curve["snr"], curve["fraction"], fraction_errors(curve), fmt="o-", **style)
            axes.axhline(0.5, color=GREY, linestyle=":", linewidth=0.6)
            axes.set(title=plain(name), xlabel="optimal S/N", ylim=(-0.03, 1.03))
        panels[0].set_ylabel(f"share of {table['realisations'].iloc[0]} with $B > 10$")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        note_convergence(figure, rows.dropna(subset="set_snr"))


def draw_pp(stem: PathLike, quantiles: pd.DataFrame, tests: pd.DataFrame, rows: pd.DataFrame) -> None:
    with figure_file(stem, (COLUMN + 0.6, 3.9)) as figure:
        axes = figure.subplots()
        pp_bands(axes, len(quantiles), tests["band"].min())
        for i, test in enumerate(tests.itertuples()):
            colour, values = (
                RED if test.verdict == "fail" else COLOURS[i % len(COLOURS)],
                quantiles[test.quantity].dropna(),
            )
            fewer = f" (of {len(values)})" * (len(values) < len(quantiles))
            cumulative(axes, values, 0, colour, f"{test.quantity}{fewer}, $p$ = {test.p_value:.2g}")
        axes.set_title(f"{len(quantiles)} bursts from the prior")
        axes.legend(loc="upper left", fontsize=7, labelspacing=0.25)
        note_convergence(figure, rows)
