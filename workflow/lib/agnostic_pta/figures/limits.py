"""Upper limits against frequency and over the sky."""

import textwrap

import numpy as np

from agnostic_pta.figures.sky import mollweide, show
from agnostic_pta.figures.style import ORANGE, PAGE, RED, Target, figure_file, plain_log_ticks
from agnostic_pta.results.limits import Limits

LINE_HEIGHT = 0.14
CURVES = (
    ("h0_limit", "h0_", "circular binary", "$h_0$", "black"),
    ("strain_limit", "", "linearly polarised", "strain", "0.6"),
)
"""Column, prefix of its flags, name, symbol and colour. Release 0.1.0 wrote only the second."""
FLAGS = (("prior_bound", "^", RED, "set by the prior"), ("undersampled", "x", ORANGE, "rough"))


def draw_limits(stem: Target, limits: Limits, converged: bool = True) -> None:
    by_frequency, over_sky = limits.upper_limits, limits.upper_limits_sky
    lines = [line for kind, text in limits.warnings if kind == "limits" for line in textwrap.wrap(text, 135)]
    height = 2.85 + LINE_HEIGHT * len(lines)
    with figure_file(stem, (PAGE, height), converged=converged, auto_layout=False) as figure:
        figure.text(0.5, 1 - 0.05 / height, "\n".join(lines), color=RED, size=8, ha="center", va="top")
        curve = figure.add_axes((0.09, 0.42 / height, 0.37, 2.05 / height))
        curves = [row for row in CURVES if row[0] in by_frequency]
        mapped, _, kind, symbol, _ = curves[0]
        exponent = int(np.floor(np.log10(by_frequency[mapped].min())))
        frequency, marks = by_frequency["frequency_nhz"], {}
        for column, prefix, name, _, colour in curves:
            limit = by_frequency[column] / 10.0**exponent
            curve.loglog(frequency, limit, color=colour, label=name, zorder=2 + (column == mapped))
            for flag, marker, mark_colour, meaning in FLAGS:
                if (rows := by_frequency[prefix + flag]).any():
                    (marks[meaning],) = curve.plot(
                        frequency[rows], limit[rows], marker, color=mark_colour, markersize=4, zorder=4
                    )
        for meaning, mark in marks.items():
            mark.set_label(meaning)
        curve.legend()
        plain_log_ticks(curve.xaxis)
        plain_log_ticks(curve.yaxis)
        label = f"95% upper limit on {symbol} [$10^{{{exponent}}}$]"
        curve.set(xlabel="frequency [nHz]", ylabel=label, title="position marginalised, Earth term only")

        sky = figure.add_axes((0.52, 0.72 / height, 0.47, 1.75 / height))
        by_pixel = over_sky[mapped].to_numpy() / 10.0**exponent
        image = show(sky, mollweide(sky, limits.pulsar_positions), by_pixel, cmap="YlGnBu")
        sky.set_title(f"{kind}, at {over_sky['frequency_nhz'].iloc[0]:.1f} nHz (stars: pulsars)")
        bar = figure.add_axes((0.58, 0.42 / height, 0.35, 0.1 / height))
        figure.colorbar(image, bar, orientation="horizontal", label=label)
