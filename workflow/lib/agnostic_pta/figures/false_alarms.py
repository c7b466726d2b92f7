"""Figures of the two tests of a candidate: scrambled positions, and leaving each pulsar out."""

import numpy as np
from matplotlib.patches import Patch, Rectangle

from agnostic_pta.figures.panel import Panel, round_values, tick_labels
from agnostic_pta.figures.style import COLUMN, GREY, RED, Target, figure_file, plain
from agnostic_pta.results.result import Result

ROW_HEIGHT = 0.125
"""In inches."""


def _say_skipped(stem: Target, result: Result, text: str) -> None:
    with figure_file(stem, (COLUMN, 0.6), converged=result.converged, auto_layout=False) as figure:
        figure.text(0.5, 0.5, text, ha="center", va="center")


def draw_scrambles(stem: Target, result: Result) -> None:
    if not (scrambles := result.summary.get("scrambles")):
        return _say_skipped(stem, result, "No positions were scrambled: see the setting scrambles.")
    scrambled, true = scrambles["scrambled_statistics"], scrambles["statistic"]
    with figure_file(stem, (COLUMN, 2.5), converged=result.converged, auto_layout=False) as figure:
        axes = figure.add_axes((0.15, 0.17, 0.82, 0.72))
        counts, edges = np.histogram(scrambled, int(np.clip(2 * np.sqrt(len(scrambled)), 5, 50)))
        axes.stairs(counts, edges, fill=True, color=GREY, alpha=0.6, label=f"{len(scrambled)} scrambles")
        axes.axvline(true, color=RED, label=f"true positions, $p$ = {result.summary['scramble_p_value']:.2g}")
        axes.set(xlabel="statistic: ln of the mean likelihood ratio", ylabel="number of scrambles")
        axes.locator_params(axis="y", integer=True, nbins=6)
        figure.legend(loc="upper center", ncols=2, borderaxespad=0.1)


def draw_leave_one_out(stem: Target, result: Result) -> None:
    """Sorted by how much ln B falls. If the test was skipped, the figure says so."""
    if not (test := result.summary.get("leave_one_out")):
        return _say_skipped(stem, result, "No pulsar was left out: see the setting leave_one_out.")
    rows = [([name], entry) for name, entry in test["pulsars"].items()]
    if pair := test.get("strongest_two"):
        rows.append((pair["pulsars"], pair))
    rows.sort(key=lambda row: row[1]["change"])
    labels = [" and ".join(plain(name, 16) for name in names) for names, _ in rows]
    changes, errors = np.array([(entry["change"], entry["error"]) for _, entry in rows]).T
    low, high = min(0, (changes - errors).min()), max(0, (changes + errors).max())
    limits = (low - 0.04 * (high - low), high + 0.04 * (high - low))

    left = 0.15 + 0.055 * max(map(len, labels))
    width, height = max(COLUMN, left + 2.4), 0.85 + ROW_HEIGHT * len(rows)
    with figure_file(stem, (width, height), converged=result.converged, auto_layout=False) as figure:
        panel = Panel(figure, (left, 0.42, width - left - 0.1, height - 0.85), limits, (len(rows), 0))
        for row, (names, entry) in enumerate(rows):
            colour = RED if set(names) <= set(test["carried_by"]) else GREY
            hatch = None if entry["converged"] else "/////"
            bar = Rectangle((0, row + 0.15), changes[row], 0.7, facecolor=(colour, 0.7), lw=0, hatch=hatch)
            panel.add(bar)
            panel.plot(changes[row] + errors[row] * np.array([-1, 1]), [row + 0.5] * 2, color="black", lw=0.6)
            middle = panel.box.y1 - ROW_HEIGHT * (row + 0.5)
            panel.text(left - 0.04, middle, labels[row], size=7, ha="right", va="center")
        panel.plot([0, 0], [0, len(rows)], color="black", linewidth=0.6)
        panel.ticks("bottom", round_values(limits, 6), tick_labels(round_values(limits, 6)))
        panel.label("bottom", "change in ln $B$ when left out", 0.2)
        # Not the summary's own ln B, which may be a bound.
        total = f"{rows[0][1]['ln_bayes_factor'] - changes[0]:.1f}".replace("-", "−")
        panel.label("top", f"ln $B$ = {total} with all pulsars", 0.04)
        legend = [Patch(facecolor=(RED, 0.7), label="carries the candidate")] if test["carried_by"] else []
        if not all(entry["converged"] for _, entry in rows):
            legend.append(Patch(facecolor=(GREY, 0.7), hatch="/////", label="not converged"))
        if legend:
            figure.legend(handles=legend, loc="upper right", ncols=2, borderaxespad=0.1)
