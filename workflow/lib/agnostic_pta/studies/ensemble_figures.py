"""Figures of the ensemble. Each takes its own table, and the rows of all realisations."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from agnostic_pta.figures.style import BLUE, COLOURS, COLUMN, GREY, ORANGE, PAGE, RED, figure_file, plain
from agnostic_pta.studies.tables import VERDICTS, not_converged, own_rows
from agnostic_pta.support.storage import PathLike

NUMBER = FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−"))


def note_convergence(figure: Figure, rows: pd.DataFrame) -> None:
    if missed := not_converged(rows):
        figure.suptitle(f"{missed} of {len(rows)} searches NOT CONVERGED (included)", color=RED, size=8)


def _colour(name: str, rows: pd.DataFrame) -> str:
    """A dataset keeps its colour from one figure to the next."""
    return COLOURS[list(rows["dataset"].unique()).index(name) % len(COLOURS)]


def fraction_errors(table: pd.DataFrame) -> np.ndarray:
    return np.abs(table[["low", "high"]].to_numpy().T - table["fraction"].to_numpy())


def _is_empty(figure: Figure, table: pd.DataFrame, reason: str) -> bool:
    if table.empty:
        figure.text(0.5, 0.5, reason, ha="center", va="center")
    return table.empty


def _strip(axes: Axes, height: float, values: pd.Series, converged: pd.Series) -> None:
    """A dot for each realisation, spread evenly in height; a cross if it did not converge."""
    heights = height + 0.6 * (np.arange(len(values)) * 0.618 + 0.5) % 0.6 - 0.3
    missed = converged.eq(False).to_numpy()
    axes.plot(values[~missed], heights[~missed], "o", color=BLUE, markersize=2.5, alpha=0.6, mew=0)
    axes.plot(values[missed], heights[missed], "x", color=RED, markersize=3.5, mew=0.7)


def draw_bayes_factors(stem: PathLike, table: pd.DataFrame, rows: pd.DataFrame) -> None:
    rows = own_rows(rows, "agnostic")
    groups = dict(list(rows.groupby("dataset", sort=False)))
    with figure_file(stem, (PAGE, 1.2 + 0.35 * len(groups))) as figure:
        axes = figure.subplots()
        axes.set_xscale("symlog", linthresh=2, linscale=1)
        for height, group in enumerate(groups.values()):
            _strip(axes, height, group["ln_bayes_factor"], group["converged"])
        medians = [group["ln_bayes_factor"].median() for group in groups.values()]
        axes.plot(medians, range(len(groups)), "|", color="black", markersize=16, mew=1.2, label="median")
        by_rate, fixed = (group for _, group in table.groupby("criterion", sort=False))
        level, chance = by_rate.iloc[0][["threshold", "false_alarm_rate"]]
        label = rf"false-alarm rate {chance:.1%}: $\ln B > {level:.2f}$"
        axes.axvline(level, color=GREY, linestyle="--", label=label)
        axes.axvline(fixed["threshold"].iloc[0], color=GREY, linestyle=":", label=fixed["criterion"].iloc[0])
        limits = axes.get_xlim()
        axes.set_xticks([-10, -5, -2, -1, 0, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000])
        axes.xaxis.set_major_formatter(NUMBER)
        axes.set_yticks(range(len(groups)), map(plain, groups))
        axes.set(xlim=limits, ylim=(len(groups) - 0.5, -0.5), xlabel=r"$\ln B$")
        counts = zip(by_rate["count"], fixed["count"], fixed["realisations"], strict=True)
        right = axes.secondary_yaxis("right")
        right.set_ticks(range(len(groups)), [f"{a}, {b} of {n}" for a, b, n in counts])
        right.set_ylabel("above the dashed, the dotted line")
        figure.legend(loc="outside lower center", ncols=3)
        note_convergence(figure, rows)


def draw_detection(stem: PathLike, table: pd.DataFrame, rows: pd.DataFrame) -> None:
    with figure_file(stem, (COLUMN, 3.2)) as figure:
        if _is_empty(figure, table, "The ensemble holds noise alone."):
            return
        axes = figure.subplots()
        for name, curve in table.groupby("dataset", sort=False):
            rates, colour = curve["false_alarm_rate"], _colour(name, rows)
            axes.step(rates, curve["fraction"], where="post", color=colour, label=plain(name))
            axes.fill_between(rates, curve["low"], curve["high"], step="post", color=colour, alpha=0.15, lw=0)
        chance = np.geomspace(table["false_alarm_rate"].min(), 1)
        axes.plot(chance, chance, ":", color=GREY, label="chance")
        axes.set(xscale="log", xlim=chance[[0, -1]], ylim=(-0.02, 1.02))
        axes.set(xlabel="false-alarm rate in noise", ylabel="fraction above the threshold")
        axes.xaxis.set_major_formatter(NUMBER)
        axes.xaxis.set_minor_formatter("")
        figure.legend(loc="outside lower center", ncols=3)
        note_convergence(figure, own_rows(rows, "agnostic"))


def draw_sensitivity(stem: PathLike, table: pd.DataFrame, rows: pd.DataFrame) -> None:
    rows = rows[rows["set_snr"].notna()]
    with figure_file(stem, (PAGE, 2.8)) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        titles = (
            f"at a false-alarm rate of {table['false_alarm_rate'].iloc[0]:.1%}",
            table["criterion"].iloc[1],
        )
        for axes, title, (_, part) in zip(
            panels, titles, table.groupby("criterion", sort=False), strict=True
        ):
            for (search, curve), colour in zip(part.groupby("search"), (BLUE, ORANGE), strict=True):
                label = rf"{search}: $\ln B > {curve['threshold'].iloc[0]:.2f}$"
                style = {"color": colour, "markersize": 3, "capsize": 2, "elinewidth": 0.6}
                axes.errorbar(
                    curve["snr"], curve["fraction"], fraction_errors(curve), fmt="o-", label=label, **style
                )
            axes.set(
                title=title, xlabel=f"optimal S/N of {plain(rows['dataset'].iloc[0])}", ylim=(-0.03, 1.03)
            )
            axes.legend(loc="best")
        panels[0].set_ylabel(f"detected fraction of {table['realisations'].iloc[0]}")
        note_convergence(figure, rows)


def draw_claims(stem: PathLike, table: pd.DataFrame, rows: pd.DataFrame) -> None:
    with figure_file(stem, (PAGE, 1.0 + 0.15 * len(table))) as figure:
        if _is_empty(figure, table, "The ensemble holds none of the paper's datasets."):
            return
        axes, heights, left = figure.subplots(), np.arange(len(table)), np.zeros(len(table))
        counts = table.rename(columns={"count": "pass"})
        for verdict, colour in zip(VERDICTS, (BLUE, "#dddddd", ORANGE, RED), strict=True):
            share = (counts[verdict] / table["realisations"]).to_numpy()
            axes.barh(heights, share, 0.75, left, color=colour, label=verdict)
            left = left + share
        axes.errorbar(
            table["fraction"], heights, xerr=fraction_errors(table), fmt="none", color="black", lw=0.6
        )
        axes.set_yticks(heights, table["dataset"] + ": " + table["statement"], size=7.5)
        axes.tick_params(axis="y", length=0)
        axes.set(xlim=(0, 1), ylim=(len(table) - 0.4, -0.6))
        axes.set_xlabel(f"fraction of {table['realisations'].iloc[0]} realisations")
        figure.legend(loc="outside upper right", ncols=4)


def cumulative(
    axes: Axes, values: pd.Series, start: float, colour: str, label: str, width: float = 1
) -> None:
    fractions = np.arange(len(values) + 1) / len(values)
    axes.stairs(fractions, [start, *np.sort(values), 1], baseline=None, color=colour, label=label, lw=width)


def draw_sky(stem: PathLike, table: pd.DataFrame, rows: pd.DataFrame) -> None:
    with figure_file(stem, (COLUMN, 3.2)) as figure:
        if _is_empty(figure, table, "No dataset of the ensemble holds a source."):
            return
        axes, mapped = figure.subplots(), rows.dropna(subset="sky_level")
        for _, found in table[table["level"] == 0.9].iterrows():
            name = found["dataset"]
            label = f"{plain(name)}: {found['count']} of {found['realisations']} in the 90% region"
            cumulative(
                axes, mapped.loc[mapped["dataset"] == name, "sky_level"], 0, _colour(name, rows), label
            )
        axes.plot([0, 1], [0, 1], ":", color=GREY)
        axes.set(
            xlim=(0, 1), ylim=(-0.02, 1.02), xlabel="credible level", ylabel="fraction with the source inside"
        )
        figure.legend(loc="outside lower center")
        note_convergence(figure, mapped)


def draw_scrambles(stem: PathLike, table: pd.DataFrame, rows: pd.DataFrame) -> None:
    scrambled = own_rows(rows, "scrambled")
    least = min(0.01, scrambled["scramble_p_value"].min()) * 0.7
    with figure_file(stem, (COLUMN, 3.2)) as figure:
        axes = figure.subplots()
        for i, (name, group) in enumerate(scrambled.groupby("dataset", sort=False)):
            counts = table[table["dataset"] == name].set_index("level")["count"]
            label = rf"{plain(name)}: $p \leq 0.02$ in {counts[0.02]} of {len(group)}, "
            label += rf"$p \leq 0.05$ in {counts[0.05]}"
            # Curves that coincide stay visible: each is thinner than the one beneath it.
            width = max(1.0, 2.6 - 1.2 * i)
            cumulative(axes, group["scramble_p_value"], least, COLOURS[i % len(COLOURS)], label, width)
        chance = np.geomspace(least, 1)
        axes.plot(chance, chance, ":", color=GREY, label="chance")
        axes.set(xscale="log", xlim=(least, 1), ylim=(-0.02, 1.02), xlabel="scramble $p$-value")
        axes.set_ylabel("fraction at or below it")
        axes.xaxis.set_major_formatter(NUMBER)
        figure.legend(loc="outside lower center")
