"""The waveform, its spectrum and its S/N."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from agnostic_pta.figures.style import BLUE, COLUMN, GREY, PAGE, RED, Target, figure_file
from agnostic_pta.products.draws import POLARISATIONS, band
from agnostic_pta.results.result import Result

TITLES = ("plus polarisation", "cross polarisation")


def draw_waveform(stem: Target, result: Result) -> None:
    table, absorbed_terms = result.waveform, result.products.overview["absorbed_terms"]
    with figure_file(stem, (PAGE, 3.9), converged=result.converged, auto_layout=False) as figure:
        box = {"left": 0.08, "right": 0.99, "top": 0.84, "bottom": 0.11, "wspace": 0.08, "hspace": 0.07}
        grid = figure.subplots(2, 2, sharex=True, sharey="row", gridspec_kw=box)
        strain = table.filter(regex="^(plus|cross)_strain_").abs().max(axis=None)
        exponent = int(np.floor(np.log10(strain)))
        for row, part, unit in zip(grid, ("residual", "strain"), (1e-6, 10.0**exponent), strict=True):
            for axes, polarisation in zip(row, POLARISATIONS, strict=True):
                _band(axes, table["mjd"], table / unit, f"{polarisation}_{part}_")
                for edge in ("low", "high"):
                    absorbed = table[f"{polarisation}_absorbed_{part}_{edge}"] / unit
                    label = "90% of the absorbed part (prior only)" if edge == "low" else None
                    axes.plot(table["mjd"], absorbed, color=GREY, linestyle=":", linewidth=0.8, label=label)
                if (injected := f"{polarisation}_injected_{part}") in table:
                    axes.plot(table["mjd"], table[injected] / unit, color="black", lw=0.7, label="injected")
                axes.margins(x=0)
                axes.locator_params(nbins=5)
        grid[0, 0].set_ylabel("residual [μs]")
        grid[1, 0].set_ylabel(f"strain [$10^{{{exponent}}}$]")
        for top, bottom, title in zip(*grid, TITLES, strict=True):
            top.set_title(title)
            bottom.set_xlabel("MJD")
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="upper center", ncols=4, borderaxespad=0)
        note = "Absorbed by every timing model, and removed here: "
        figure.text(0.5, 0.915, note + (", ".join(absorbed_terms) or "no") + " terms", ha="center", size=8)


def draw_spectrum(stem: Target, result: Result) -> None:
    table = result.products.spectrum
    frequency = table["frequency_nhz"]
    with figure_file(stem, (PAGE, 4.2), converged=result.converged, auto_layout=False) as figure:
        box = {"left": 0.08, "right": 0.99, "top": 0.89, "bottom": 0.1, "wspace": 0.08, "hspace": 0.07}
        grid = figure.subplots(2, 2, sharex=True, sharey="row", gridspec_kw=box)
        strain = table.filter(like="_strain_").max(axis=None)
        exponent = int(np.floor(np.log10(strain)))
        for row, part, unit in zip(grid, ("residual", "strain"), (1e-9, 10.0**exponent), strict=True):
            for axes, polarisation in zip(row, POLARISATIONS, strict=True):
                _band(axes, frequency, table / unit, f"{polarisation}_{part}_")
                axes.fill_between(
                    frequency,
                    table["surviving_fraction"],
                    1,
                    transform=axes.get_xaxis_transform(),
                    color=GREY,
                    alpha=0.25,
                    linewidth=0,
                    zorder=0,
                    label="share absorbed by timing models (from the top)",
                )
                axes.margins(x=0)
                axes.locator_params(nbins=6)
            row[0].set_ylim(0, 1.1 * table.filter(like=f"_{part}_high").max(axis=None) / unit)
        grid[0, 0].set_ylabel("residual amplitude [ns]")
        grid[1, 0].set_ylabel(f"strain amplitude [$10^{{{exponent}}}$]")
        for top, bottom, title in zip(*grid, TITLES, strict=True):
            top.set_title(title)
            bottom.set_xlabel("frequency [nHz]")
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="upper center", ncols=3, borderaxespad=0)


def _band(axes: Axes, x: pd.Series, table: pd.DataFrame, prefix: str) -> None:
    axes.plot(x, table[f"{prefix}median"], color=RED, label="median")
    axes.fill_between(
        x, table[f"{prefix}low"], table[f"{prefix}high"], color=RED, alpha=0.3, lw=0, label="90%"
    )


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
