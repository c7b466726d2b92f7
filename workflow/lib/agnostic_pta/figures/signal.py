"""The waveform, its spectrum and its S/N."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agnostic_pta.figures.style import BLUE, COLUMN, GREY, PAGE, RED, Target, figure_file
from agnostic_pta.products.draws import POLARISATIONS, band
from agnostic_pta.results.result import Result


def _bands(
    figure: Figure, table: pd.DataFrame, x: str, labels: Sequence[str], unit: float, **box: float
) -> Iterator[tuple[Axes, str, str, pd.DataFrame]]:
    """Residual in `unit`, above strain. Yields each panel with its polarisation, part and scaled table."""
    box |= {"left": 0.08, "right": 0.99, "wspace": 0.08, "hspace": 0.07}
    grid = figure.subplots(2, 2, sharex=True, sharey="row", gridspec_kw=box)
    exponent = int(np.floor(np.log10(table.filter(regex="^(plus|cross)_strain_").abs().max(axis=None))))
    for row, (part, scaled) in enumerate(
        {"residual": table / unit, "strain": table / 10.0**exponent}.items()
    ):
        for column, polarisation in enumerate(POLARISATIONS):
            low, median, high = (scaled[f"{polarisation}_{part}_{at}"] for at in ("low", "median", "high"))
            axes = grid[row, column]
            axes.plot(table[x], median, color=RED, label="median")
            axes.fill_between(table[x], low, high, color=RED, alpha=0.3, lw=0, label="90%")
            axes.margins(x=0)
            axes.set(**{"xlabel": labels[0]} if row else {"title": f"{polarisation} polarisation"})
            yield axes, polarisation, part, scaled
    grid[0, 0].set_ylabel(labels[1])
    grid[1, 0].set_ylabel(f"{labels[2]} [$10^{{{exponent}}}$]")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="upper center", ncols=4, borderaxespad=0)


def draw_waveform(stem: Target, result: Result) -> None:
    draw_waveform_table(result.waveform, result.products.overview["absorbed_terms"], result.converged, stem)


def draw_waveform_table(
    table: pd.DataFrame, absorbed_terms: Sequence[str], converged: bool, stem: Target
) -> None:
    labels = ("MJD", "residual [μs]", "strain")
    with figure_file(stem, (PAGE, 3.9), converged=converged, auto_layout=False) as figure:
        for axes, side, part, scaled in _bands(figure, table, "mjd", labels, 1e-6, top=0.84, bottom=0.11):
            for edge, label in (("low", "90% of the absorbed part (prior only)"), ("high", None)):
                absorbed = scaled[f"{side}_absorbed_{part}_{edge}"]
                axes.plot(table["mjd"], absorbed, color=GREY, linestyle=":", linewidth=0.8, label=label)
            if (injected := f"{side}_injected_{part}") in table:
                axes.plot(table["mjd"], scaled[injected], color="black", lw=0.7, label="injected")
            axes.locator_params(nbins=5)
        terms = ", ".join(absorbed_terms) or "no"
        note = f"Absorbed by every timing model, and removed here: {terms} terms"
        figure.text(0.5, 0.915, note, ha="center", size=8)


def draw_spectrum(stem: Target, result: Result) -> None:
    table, x = result.products.spectrum, "frequency_nhz"
    labels = ("frequency [nHz]", "residual amplitude [ns]", "strain amplitude")
    shade: dict[str, Any] = {"color": GREY, "alpha": 0.25, "linewidth": 0, "zorder": 0}
    shade["label"] = "share absorbed by timing models (from the top)"
    with figure_file(stem, (PAGE, 4.2), converged=result.converged, auto_layout=False) as figure:
        for axes, _, part, scaled in _bands(figure, table, x, labels, 1e-9, top=0.89, bottom=0.1):
            transform = axes.get_xaxis_transform()
            axes.fill_between(table[x], table["surviving_fraction"], 1, transform=transform, **shade)
            axes.locator_params(nbins=6)
            axes.set_ylim(0, 1.1 * scaled.filter(like=f"_{part}_high").max(axis=None))


def draw_signal_to_noise(stem: Target, result: Result) -> None:
    draws = result.products.signal_to_noise["signal_to_noise"].to_numpy()
    low, median, high = map(float, band(draws).values())
    with figure_file(stem, (COLUMN, 2.4), converged=result.converged, auto_layout=False) as figure:
        axes = figure.add_axes((0.15, 0.17, 0.82, 0.72))
        axes.stairs(*np.histogram(draws, 18, density=True), color="black")
        axes.axvspan(low, high, color=RED, alpha=0.15, linewidth=0, label=f"90%: {low:.1f} to {high:.1f}")
        axes.axvline(median, color=RED, label=f"median {median:.1f}")
        if signal := result.truth and result.truth["signal"]:
            axes.axvline(signal["snr"], color=BLUE, label=f"injected {signal['snr']:.1f}")
        axes.set(xlabel="optimal S/N of the signal", ylabel="posterior density")
        figure.legend(loc="upper center", ncols=3, borderaxespad=0.1, columnspacing=0.8, handlelength=1)
