"""Upper limits against frequency or date, and over the sky. Their caveats are marks, and never text."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from agnostic_pta.figures.sky import mollweide, show
from agnostic_pta.figures.style import BLUE, COLOURS, PAGE, Target, figure_file, plain, plain_log_ticks
from agnostic_pta.report.latex import latex_number
from agnostic_pta.results.limits import Limits, SinusoidLimits

SIZE = PAGE, 2.9
CURVE_BOX, SKY_BOX, BAR_BOX = (0.085, 0.14, 0.39, 0.78), (0.53, 0.33, 0.46, 0.59), (0.58, 0.14, 0.36, 0.035)
SINUSOIDS = (
    ("h0_pulsar_terms_limit", "h0_pulsar_terms_", "binary, with pulsar terms", "black"),
    ("h0_limit", "h0_", "binary, Earth term", BLUE),
    ("strain_limit", "", "linearly polarised", "0.65"),
)
"""Column, start of the names of its flags, label and colour. Release 0.1.0 wrote only the last."""
FLAGS = {column: flags for column, flags, _, _ in SINUSOIDS} | {"pooled_strain_limit": "pooled_"}
MARKS = (("prior_bound", "^", "set by the prior"), ("undersampled", "x", "rough"))
MARK_STYLE: dict[str, Any] = {"mew": 0.6, "mfc": "white"}
MOST_NAMES = 70


def _curve(axes: Axes, table: pd.DataFrame, x: str, y: str, flags: str, **style: Any) -> None:
    [line] = axes.plot(table[x], table[y], linewidth=0.8, **style)
    for flag, marker, meaning in MARKS:
        if len(rows := table[table[flags + flag]]):
            axes.plot(
                rows[x], rows[y], marker, color=line.get_color(), zorder=4, markersize=3.5, **MARK_STYLE
            )
            if meaning not in axes.get_legend_handles_labels()[1]:
                axes.plot([], [], marker, color="0.3", label=meaning, markersize=3.5, **MARK_STYLE)


def _finish(axes: Axes, xlabel: str, limited: str) -> None:
    """With room for the legend above the curves, and the marks last in it."""
    axes.set(xlabel=xlabel, ylabel=f"95% upper limit on {limited}", yscale="log")
    if xlabel != "MJD":
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis)
    meanings = [meaning for _, _, meaning in MARKS]
    entries = sorted(zip(*axes.get_legend_handles_labels(), strict=True), key=lambda one: one[1] in meanings)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high * (high / low) ** (0.11 * np.ceil(len(entries) / 2)))
    axes.legend(*zip(*entries, strict=True), loc="upper center", ncols=2, fontsize=7, columnspacing=0.8)


def _map(
    figure: Figure, limits: SinusoidLimits, table: pd.DataFrame, column: str, title: str, limited: str
) -> tuple[Colorbar, float]:
    """Returns the colour bar, and its unit."""
    values, flags = table[column], FLAGS[column]
    axes, exponent = figure.add_axes(SKY_BOX), int(np.floor(np.log10(values.min())))
    projection = mollweide(axes, limits.pulsar_positions)
    image = show(axes, projection, values.to_numpy() / 10.0**exponent, cmap="YlGnBu", norm=LogNorm())
    for flag, marker, _ in MARKS:
        rows = table[table[flags + flag]]
        where = projection.ang2xy(np.radians(90 - rows["dec_deg"]), np.radians(rows["ra_deg"]))
        axes.plot(*where, marker, color="0.3", markersize=2.5, **MARK_STYLE)
    axes.set_title(f"{title} (stars: pulsars)")
    label = f"95% upper limit on {limited} [$10^{{{exponent}}}$]"
    bar = figure.colorbar(image, figure.add_axes(BAR_BOX), orientation="horizontal", label=label)
    plain_log_ticks(bar.ax.xaxis)
    return bar, 10.0**exponent


def draw_limits(stem: Target, limits: SinusoidLimits, converged: bool = True) -> None:
    by_frequency, over_sky = limits.upper_limits, limits.upper_limits_sky
    curves = [row for row in SINUSOIDS if row[0] in by_frequency]
    (mapped, _, kind, _), symbol = curves[0], "$h_0$" if len(curves) > 1 else "strain"
    with figure_file(stem, SIZE, converged=converged, auto_layout=False) as figure:
        axes = figure.add_axes(CURVE_BOX, title="position marginalised")
        for depth, (column, flags, label, colour) in enumerate(curves):
            style = {"color": colour, "label": label, "zorder": 3 - depth / 9}
            _curve(axes, by_frequency, "frequency_nhz", column, flags, **style)
        _finish(axes, "frequency [nHz]", "$h_0$ or strain" if len(curves) > 1 else "strain")
        title = f"{kind}, at {over_sky['frequency_nhz'].iloc[0]:.3g} nHz"
        bar, unit = _map(figure, limits, over_sky, mapped, title, symbol)
        if "distance_mpc" in over_sky:
            product = over_sky["distance_mpc"].iloc[0] * over_sky[mapped].iloc[0] / unit
            mass = limits.overview["upper_limits"]["binary_with_pulsar_terms"]["chirp_mass"]
            above = bar.ax.secondary_xaxis("top", functions=(lambda x: product / np.maximum(x, 1e-30),) * 2)
            above.set_xlabel(
                rf"distance [Mpc] excluded for $\mathcal{{M}}={latex_number(mass)}\,M_\odot$", size=8
            )
            plain_log_ticks(above.xaxis)


def draw_memory(stem: Target, limits: Limits) -> None:
    with figure_file(stem, SIZE, auto_layout=False) as figure:
        axes = figure.add_axes(CURVE_BOX, title="memory from any direction")
        _curve(axes, limits.memory, "mjd", "strain_limit", "", color="black", label="marginalised")
        _curve(axes, limits.memory, "mjd", "pooled_strain_limit", "pooled_", color=BLUE, label="pooled")
        _finish(axes, "MJD", "strain")
        _map(figure, limits, limits.memory_sky, "pooled_strain_limit", "epochs pooled", "strain")


def draw_memory_pulsars(stem: Target, limits: Limits) -> None:
    table = limits.memory_pulsars
    grid = table.assign(strain_limit=table["strain_limit"].mask(table["prior_bound"]))
    grid = grid.pivot(index="pulsar", columns="mjd", values="strain_limit")
    grid = grid.loc[grid.min(axis=1).sort_values().index[:MOST_NAMES]]
    with figure_file(stem, (PAGE, 1.2 + 0.11 * len(grid))) as figure:
        axes, shown = figure.add_subplot(xlabel="MJD"), table["strain_limit"]
        norm = LogNorm(shown.min(), shown.max())
        mesh = axes.pcolormesh(
            grid.columns, np.arange(len(grid)), grid, cmap="YlGnBu", norm=norm, rasterized=True
        )
        axes.set_yticks(np.arange(len(grid)), [plain(name) for name in grid.index], size=7)
        axes.invert_yaxis()
        figure.colorbar(mesh, label="95% upper limit on strain", aspect=30)


def draw_bursts(stem: Target, limits: Limits) -> None:
    with figure_file(stem, SIZE) as figure:
        left, right = figure.subplots(1, 2)
        for colour, (days, rows) in zip(COLOURS, limits.cusps.groupby("width_days"), strict=False):
            _curve(left, rows, "mjd", "strain_limit", "", color=colour, label=f"{days:.0f} days wide")
        _finish(left, "MJD", "peak strain")
        left.set_title("cusps")
        for colour, (days, rows) in zip(COLOURS, limits.bursts.groupby("duration_days"), strict=False):
            label = rf"$\sigma$ = {days:.0f} days"
            _curve(right, rows, "frequency_nhz", "hrss_limit", "", color=colour, label=label)
        _finish(right, "frequency [nHz]", r"$h_\mathrm{rss}$ [Hz$^{-1/2}$]")
        right.set_title("wave packets at any date")


LIMIT_FIGURES: dict[str, Callable[..., None]] = {
    "upper_limits": draw_limits,
    "memory": draw_memory,
    "memory_pulsars": draw_memory_pulsars,
    "bursts": draw_bursts,
}
