"""P-P plots: how often a true value lies below each quantile of its posterior."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from agnostic_pta.figures.labels import symbol
from agnostic_pta.figures.style import BLUE, COLOURS, GREY, PAGE, RED, figure_file
from agnostic_pta.model.recipes import paper_source, shared_parameters
from agnostic_pta.studies.ensemble_figures import NUMBER, cumulative, note_convergence
from agnostic_pta.studies.statistics import pointwise_band
from agnostic_pta.support.storage import PathLike

DERIVED = {"ln_likelihood": r"$\ln L$", "sky_map": "sky map"}


def pp_bands(axes: Axes, n: int, band: float) -> None:
    levels = np.linspace(0, 1, 401)
    for sigmas in (1, 2, 3):
        axes.fill_between(levels, *pointwise_band(n, levels, sigmas), color=GREY, alpha=0.13, linewidth=0)
    for offset in (-band, band):
        axes.plot(levels, levels + offset, "--", color="black", linewidth=0.6)
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="posterior quantile", ylabel="fraction of true values below")


def _loudness(axes: Axes, rows: pd.DataFrame, amplitudes: list[str]) -> None:
    """Shows that the prior holds both undetectable and loud signals."""
    loudest, missed = rows[amplitudes].max(axis=1), ~rows["converged"]
    axes.set_yscale("symlog", linthresh=2)
    axes.plot(loudest[~missed], rows["ln_bayes_factor"][~missed], "o", color=BLUE, markersize=2.5, mew=0)
    axes.plot(loudest[missed], rows["ln_bayes_factor"][missed], "x", color=RED, markersize=3.5, mew=0.7)
    axes.set(title="the signals drawn", xlabel=r"the larger $\log_{10}(q/\mathrm{s})$", ylabel=r"$\ln B$")
    axes.yaxis.set_major_formatter(NUMBER)


def draw_pp(
    stem: PathLike, quantiles: pd.DataFrame, tests: pd.DataFrame, rows: pd.DataFrame, envelope: str
) -> None:
    """A curve that leaves the dashed band fails its test, and is red."""
    tests = tests.set_index("quantity")
    shared = shared_parameters(dict.fromkeys(quantiles.columns.drop(list(DERIVED)), (0, 1)), envelope)
    labels, source = {p.name: symbol(p) for p in shared} | DERIVED, paper_source(envelope).parameters
    signal = [parameter.name for parameter in source]
    background = [name for name in labels if name not in signal]
    flat = [name for name in quantiles if name not in labels]
    groups = {
        "the signal": signal,
        "the background, the likelihood and the sky map": background,
        f"{len(flat)} flat spectra; least $p$ = {tests['p_value'][flat].min():.2g}": flat,
    }
    with figure_file(stem, (PAGE, 6.6)) as figure:
        *panels, last = figure.subplots(2, 2).flat
        for axes, (title, names) in zip(panels, groups.items(), strict=True):
            pp_bands(axes, len(quantiles), tests["band"].iloc[0])
            for i, name in enumerate(names):
                colour = BLUE if names is flat else COLOURS[i % len(COLOURS)]
                colour = RED if tests["verdict"][name] == "fail" else colour
                label = f"{labels.get(name)}, $p$ = {tests['p_value'][name]:.2g}"
                cumulative(axes, quantiles[name], 0, colour, label, 0.5 if names is flat else 0.9)
            axes.set_title(title)
            if names is not flat:
                axes.legend(loc="upper left", fontsize=7, labelspacing=0.25)
        _loudness(last, rows, [p.name for p in source if p.role == "amplitude"])
        failed = int((tests["verdict"] == "fail").sum())
        figure.supxlabel(
            f"{len(quantiles)} datasets: {failed} of {len(tests)} curves leave the dashed band. "
            r"Shaded: 1, 2 and 3$\sigma$ at each quantile.",
            size=9,
            color=RED if failed else "black",
        )
        note_convergence(figure, rows)
