"""The figure of a campaign of injections: what is found by strain and by date, and the limit on rates."""

from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from agnostic_pta.figures.style import COLOURS, PAGE, Target, figure_file, plain
from agnostic_pta.results import outputs
from agnostic_pta.results.efficiency import Efficiency


def _points(axes: Axes, places: pd.Series, rows: pd.DataFrame, colour: str, line: str) -> None:
    errors = np.abs([rows["efficiency"] - rows["low"], rows["high"] - rows["efficiency"]])
    axes.errorbar(places, rows["efficiency"], errors, fmt=f"o{line}", color=colour, markersize=2.5, lw=0.6)


def draw_efficiency(efficiency: Efficiency, stem: Target) -> None:
    names, has_bursts = list(efficiency.overview["waveforms"]), len(efficiency.by_date) > 0
    with figure_file(stem, (PAGE, 2.7)) as figure:
        by_strain, *of_bursts = figure.subplots(1, 3 if has_bursts else 1, squeeze=False)[0]
        for number, (name, colour) in enumerate(zip(names, cycle(COLOURS))):
            bins, dates, curve = (
                table[table["waveform"] == name]
                for table in (efficiency.by_strain, efficiency.by_date, efficiency.curves)
            )
            _points(by_strain, np.sqrt(bins["from_strain"] * bins["to_strain"]), bins, colour, "")
            by_strain.plot(curve["strain"], curve["efficiency"], color=colour, label=plain(name, 20))
            if len(dates):
                aside = 0.35 + 0.3 * (number + 0.5) / len(names)  # so that the error bars lie side by side
                places = dates["from_mjd"] + aside * (dates["to_mjd"] - dates["from_mjd"])
                _points(of_bursts[0], places, dates, colour, "-")
                of_bursts[1].plot(curve["strain"], curve["rate_limit_per_year"], color=colour)
        by_strain.set(xscale="log", xlabel="strain", ylabel="share called a source", ylim=(-0.03, 1.03))
        if has_bursts:
            of_bursts[0].set(xlabel="MJD", ylabel="share over all the strains", ylim=(-0.03, 1.03))
            of_bursts[0].locator_params(axis="x", nbins=4)
            of_bursts[1].set(xlabel="strain", ylabel="95% limit on the rate [1/yr]")
            if efficiency.curves["rate_limit_per_year"].notna().any():
                of_bursts[1].set(xscale="log", yscale="log", xlim=by_strain.get_xlim())
        figure.legend(loc="outside upper center", ncols=6)


def draw_stored_efficiency(dataset: Path) -> None:
    draw_efficiency(
        Efficiency.read(dataset), dataset.joinpath(outputs.EFFICIENCY, *outputs.EFFICIENCY_FIGURE)
    )
