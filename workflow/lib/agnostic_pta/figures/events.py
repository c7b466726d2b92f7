"""Figures of a verdict: each event's weights, a source's position and waveform, and the two maps."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from agnostic_pta.figures.candidate import draw_nulls, draw_without_each_pulsar
from agnostic_pta.figures.glitches import draw_glitches
from agnostic_pta.figures.signal import draw_waveform_table
from agnostic_pta.figures.sky import draw_sky
from agnostic_pta.figures.style import BLUE, GREY, PAGE, RED, Target, figure_file, plain, plain_log_ticks
from agnostic_pta.products.skymap import position, sky_map
from agnostic_pta.results import outputs
from agnostic_pta.results.verdict import Verdict

Record = Mapping[str, Any]


def _draw_weights(table: pd.DataFrame, event: Record, converged: bool, stem: Target) -> None:
    table = table.sort_values("source_weight_s", ignore_index=True)
    weight, error, source, scatter = (
        1e9 * table[f"{name}_s"] for name in ("weight", "error", "source_weight", "pulsar_term")
    )
    chi_squared = np.sum((weight - source) ** 2 / (error**2 + scatter**2))
    with figure_file(stem, (PAGE, 3.1), converged=converged) as figure:
        axes, places = figure.subplots(), np.arange(len(table))
        axes.axhline(0, color=GREY, linewidth=0.4)
        axes.plot(
            places, source, "_", color=RED, markersize=min(12, 300 / len(table)), mew=1.5, label="best source"
        )
        if scatter.any():
            axes.bar(
                places,
                2 * scatter,
                0.7,
                source - scatter,
                color=RED,
                alpha=0.15,
                label="its pulsar terms, 1σ",
            )
        axes.errorbar(
            places, weight, error, fmt="o", color=BLUE, markersize=3, elinewidth=0.8, label="measured"
        )
        axes.set_xticks(
            places,
            [plain(str(name), 14) for name in table["pulsar"]],
            rotation=90,
            size=min(8, 330 / len(table)),
        )
        # A pulsar that missed the event should not set the scale.
        shown = (weight.abs() + error)[error < 4 * error.quantile(0.25)]
        reach = 1.15 * max(shown.max(), source.abs().max())
        axes.set(xlim=(-0.7, len(table) - 0.3), ylim=(-reach, reach), ylabel="peak of the waveform [ns]")
        axes.set_title(
            f"{event['hypothesis']}: the best source leaves χ² = {chi_squared:.0f} in {len(table)} pulsars"
        )
        figure.legend(loc="outside upper center", ncols=3)


def _draw_split(table: pd.DataFrame, stem: Target) -> None:
    groupings = list(table.groupby("by", sort=False))
    height = 1.2 + 0.2 * max(len(rows) for _, rows in groupings)
    with figure_file(stem, (PAGE, height)) as figure:
        for number, (by, rows) in enumerate(groupings, 1):
            axes = figure.add_subplot(1, len(groupings), number)
            places, p_value = np.arange(len(rows)), rows["p_value"].iloc[0]
            axes.axvline(0, color=GREY, linewidth=0.4)
            axes.axvline(1, color=RED)
            axes.errorbar(rows["size"], places, xerr=rows["error"], fmt="o", color=BLUE, markersize=3)
            axes.set_yticks(places, [plain(str(name), 20) for name in rows["part"]])
            axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel="size, where the event's is 1")
            test = "no difference can be measured" if np.isnan(p_value) else f"p = {p_value:.2g} for one size"
            axes.set_title(f"by {by}\n{test}")


def _mesh(figure: Figure, table: pd.DataFrame, y: str, value: str, label: str, **style: Any) -> Axes:
    grid, axes = table.pivot(index=y, columns="mjd", values=value), figure.subplots()
    edges = np.arange(-0.5, len(grid)) / max(len(grid) - 1, 1)
    low, high = grid.index[[0, -1]]
    rows = low * (high / low) ** edges if y == "duration_days" else low + (high - low) * edges
    step = grid.columns[1] - grid.columns[0]
    mesh = axes.pcolormesh(np.r_[grid.columns, grid.columns[-1] + step] - step / 2, rows, grid, **style)
    figure.colorbar(mesh, label=label)
    axes.set_xlabel("MJD")
    return axes


def _draw_time_frequency(verdict: Verdict, stem: Target) -> None:
    table = verdict.tables[outputs.TIME_FREQUENCY]
    with figure_file(stem, (PAGE, 3.0)) as figure:
        style = {"cmap": "OrRd", "vmin": -3, "vmax": max(15, table["ln_bayes_factor"].max())}
        axes = _mesh(figure, table, "frequency_nhz", "ln_bayes_factor", "rough ln $B$ in the cell", **style)
        for number, event in enumerate(verdict.events, 1):
            mjd = table["mjd"].min() if event["mjd"] is None else event["mjd"]
            axes.plot(mjd, event["frequency_nhz"], ">" if event["mjd"] is None else "+", color=BLUE)
            axes.annotate(
                f"event {number}",
                (mjd, event["frequency_nhz"]),
                (5, 4),
                textcoords="offset points",
                color=BLUE,
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1},
            )
        axes.set_ylabel("frequency [nHz]")


def _draw_burst_limits(verdict: Verdict, stem: Target) -> None:
    table = verdict.tables[outputs.BURST_LIMITS]
    with figure_file(stem, (PAGE, 3.0), converged=verdict["converged"]) as figure:
        style = {"cmap": "YlGnBu", "norm": LogNorm()}
        axes = _mesh(
            figure, table, "duration_days", "strain_limit", "95% upper limit on peak strain", **style
        )
        for flag, marker, label in (("prior_bound", "^", "set by the prior"), ("undersampled", "x", "rough")):
            if (rows := table[table[flag]]).size:
                axes.plot(rows["mjd"], rows["duration_days"], marker, color=RED, markersize=4, label=label)
        if axes.lines:
            figure.legend(loc="outside upper center", ncols=2)
        axes.set(yscale="log", ylabel="duration σ of the pulse [days]")
        plain_log_ticks(axes.yaxis)


def _true_position(event: Record, truth: Record | None) -> list[float]:
    """Of the injected source that lies nearest."""
    known = [position(truth["parameters"])] if truth and truth["signal"] else []
    known += [position(trial) for trial in (truth or {}).get("trials", ()) if trial["kind"] == "source"]
    found = position(event)
    return min(
        known, key=lambda true: abs(true[0] - found[0]) + abs(np.sin((true[1] - found[1]) / 2)), default=[]
    )


def verdict_figures(verdict: Verdict, truth: Record | None) -> dict[str, Callable[[Target], None]]:
    """A function that draws each, by the stem of its file."""
    tables, converged = verdict.tables, verdict["converged"]
    positions = np.array(list(verdict["pulsar_positions"].values()))
    figures: dict[str, Callable[[Target], None]] = {}
    for number, event in enumerate(verdict.events, 1):
        name = outputs.event_stem(number)
        figures[f"{name}_weights"] = partial(_draw_weights, tables[f"{name}_weights"], event, converged)
        if f"{name}_split" in tables:
            figures[f"{name}_split"] = partial(_draw_split, tables[f"{name}_split"])
        if event["kind"] == "source":
            sky, true = sky_map(tables[f"{name}_posterior"]), _true_position(event, truth)
            figures[f"{name}_skymap"] = partial(draw_sky, sky, positions, true, converged)
            waveform = tables[f"{name}_waveform"], event["absorbed_terms"], converged
            figures[f"{name}_waveform"] = partial(draw_waveform_table, *waveform)
    if "false_alarms" in verdict:  # Earlier releases had none.
        for stem, draw in zip(
            outputs.CANDIDATE_CAPTIONS, (draw_nulls, draw_without_each_pulsar), strict=True
        ):
            figures[stem] = partial(draw, tables[stem], verdict["false_alarms"])
    if outputs.TRANSIENTS in tables:
        figures[outputs.TRANSIENTS] = partial(draw_glitches, tables[outputs.TRANSIENTS], verdict.transients)
    return figures | {
        outputs.BURST_LIMITS: partial(_draw_burst_limits, verdict),
        outputs.TIME_FREQUENCY: partial(_draw_time_frequency, verdict),
    }
