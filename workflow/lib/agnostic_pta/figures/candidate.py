"""Figures of the verdict's best candidate: against each null, and without each pulsar."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.figures.style import BLUE, GREY, PAGE, RED, Target, figure_file, plain

LABEL = "quick ln odds for a source"
LOWEST_SHOWN = 0.05
"""The quantile of the trials at which the axis starts: those that rivals explain lie far below the rest."""


def draw_nulls(trials: pd.DataFrame, record: Mapping[str, Any], stem: Target) -> None:
    """`record` is the verdict's `false_alarms`."""
    with figure_file(stem, (PAGE, 2.7)) as figure:
        panels = figure.subplots(1, len(record["nulls"]), sharey=True)
        for axes, (name, null) in zip(panels, record["nulls"].items(), strict=True):
            own = trials[trials["null"] == name]
            cases = [(True, null, BLUE, "-", "trials with the candidate in the data")]
            if null["without_candidate"] != {key: null[key] for key in null["without_candidate"]}:
                cases.append((False, null["without_candidate"], GREY, "--", "without it"))
            for has_it, counted, colour, line, label in cases:
                values = np.sort(own.loc[own["with_candidate"] == has_it, "statistic"])[::-1]
                shares = np.arange(1, len(values) + 1) / len(values)
                axes.step(values, shares, where="post", color=colour, linestyle=line, label=label)
                axes.axvline(counted["statistic"], color=RED, linestyle=line, label="the candidate" * has_it)
            axes.axhline(record["threshold"], color="black", linewidth=0.5, linestyle=":", label="threshold")
            low = min(null["statistic"], max(own["statistic"].quantile(LOWEST_SHOWN), -15)) - 1
            axes.set_xlim(
                low,
                max(null["statistic"], null["without_candidate"]["statistic"], own["statistic"].max()) + 1,
            )
            axes.set_title(f"{null['trials']} {name}: $p$ = {null['probability']:.2g}")
        most = trials.groupby(["null", "with_candidate"]).size().max()
        panels[0].set(yscale="log", ylim=(0.5 / most, 1.3), ylabel="share of trials above")
        panels[1].set_xlabel(LABEL)
        entries = {
            label: handle
            for axes in panels
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=4)


def draw_without_each_pulsar(table: pd.DataFrame, record: Mapping[str, Any], stem: Target) -> None:
    with figure_file(stem, (PAGE, 2.8)) as figure:
        axes, places = figure.subplots(), np.arange(len(table))
        axes.axhline(record["statistic"], color=RED, label="with all the pulsars")
        axes.axhline(0, color=GREY, linewidth=0.4)
        axes.plot(places, table["statistic"], "o", color=BLUE, markersize=3, label="without this one")
        names = [plain(str(name), 14) for name in table["pulsar"]]
        axes.set_xticks(places, names, rotation=90, size=min(8, 330 / len(table)))
        axes.set(xlim=(-0.7, len(table) - 0.3), ylabel=LABEL)
        figure.legend(loc="outside upper center", ncols=2)
