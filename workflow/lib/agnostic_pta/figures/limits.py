"""Upper limits against frequency and over the sky."""

import textwrap

import numpy as np

from agnostic_pta.figures.labels import plain_log_ticks
from agnostic_pta.figures.sky import mollweide, show
from agnostic_pta.figures.style import ORANGE, PAGE, RED, Target, figure_file
from agnostic_pta.results.result import Result

LINE_HEIGHT = 0.14


def draw_limits(stem: Target, result: Result) -> None:
    products = result.products
    by_frequency, over_sky = products.upper_limits, products.upper_limits_sky
    lines = [
        line for kind, text in products.warnings if kind == "limits" for line in textwrap.wrap(text, 135)
    ]
    height = 2.85 + LINE_HEIGHT * len(lines)
    with figure_file(stem, (PAGE, height), converged=result.converged, auto_layout=False) as figure:
        figure.text(0.5, 1 - 0.05 / height, "\n".join(lines), color=RED, size=8, ha="center", va="top")
        curve = figure.add_axes((0.09, 0.42 / height, 0.37, 2.05 / height))
        exponent = int(np.floor(np.log10(by_frequency["strain_limit"].min())))
        frequency, limit = by_frequency["frequency_nhz"], by_frequency["strain_limit"] / 10.0**exponent
        curve.loglog(frequency, limit, color="black")
        for flag, marker, colour, label in (
            ("prior_bound", "^", RED, "set by the prior"),
            ("undersampled", "x", ORANGE, "rough"),
        ):
            if (rows := by_frequency[flag]).any():
                curve.plot(frequency[rows], limit[rows], marker, color=colour, markersize=4, label=label)
                curve.legend()
        plain_log_ticks(curve.xaxis)
        plain_log_ticks(curve.yaxis)
        label = f"95% upper limit on strain [$10^{{{exponent}}}$]"
        curve.set(xlabel="frequency [nHz]", ylabel=label, title="position marginalised")

        sky = figure.add_axes((0.52, 0.72 / height, 0.47, 1.75 / height))
        limits = over_sky["strain_limit"].to_numpy() / 10.0**exponent
        image = show(sky, mollweide(sky, products.pulsar_positions), limits, cmap="YlGnBu")
        sky.set_title(f"at {over_sky['frequency_nhz'].iloc[0]:.1f} nHz (stars: pulsars)")
        bar = figure.add_axes((0.58, 0.42 / height, 0.35, 0.1 / height))
        figure.colorbar(image, bar, orientation="horizontal", label=label)
