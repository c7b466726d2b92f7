"""Corner plots that stop at the prior's bounds and give frequencies in nHz too.

The `corner` package takes longer to import and to lay out its panels than a mock takes to search.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from contourpy import contour_generator
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy.ndimage import gaussian_filter

from agnostic_pta.figures.labels import Frequency, symbol
from agnostic_pta.figures.panel import Bounds, Panel, round_values, tick_labels
from agnostic_pta.figures.style import BLUE, COLUMN, ORANGE, PAGE, RED, figure_file
from agnostic_pta.physics import SIGNAL_PERIOD_IN_SPANS, Array
from agnostic_pta.products.draws import thin
from agnostic_pta.results import Result
from agnostic_pta.storage import PathLike

CONTOURS = (0.9, 0.5)
MAX_CORNER_PARAMETERS = 10
MARGIN, TOP, GAP = 0.55, 0.08, 0.04
"""In inches."""
HEADROOM = (0.0, 1.1)


def draw_corner(
    stem: PathLike,
    result: Result,
    names: Sequence[str],
    injected: Mapping[str, float] | None = None,
    frequency: Frequency | None = None,
    template: Result | None = None,
) -> None:
    """Marginals, and 50% and 90% contours of each pair.

    `injected` values get blue lines. `frequency` gets a red dashed one in the envelope's
    frequencies. A `template` search is overlaid in orange.
    """
    names, left_out = list(names[:MAX_CORNER_PARAMETERS]), len(names[MAX_CORNER_PARAMETERS:])
    runs = [(result.posterior, "black"), *([(template.posterior, ORANGE)] if template else [])]
    marks = {name: (value, BLUE, "-") for name, value in (injected or {}).items() if name in names}
    legend = [Line2D([], [], color=BLUE, label="injected")] if marks else []
    unit = 1 / (SIGNAL_PERIOD_IN_SPANS * result.summary["span_seconds"])
    if frequency and "f_c" in names:
        marks["f_c"] = (frequency.hertz / unit, RED, "--")
        if frequency.is_bandwidth:
            marks["log10_f_w"] = (np.log10(frequency.hertz / unit), RED, "--")
        legend.append(Line2D([], [], color=RED, linestyle="--", label=frequency.label))
    if template:
        legend += [Line2D([], [], color=c, label=n) for c, n in (("black", "agnostic"), (ORANGE, "template"))]

    priors = result.summary["priors"]
    limits = {
        name: _limits([run[name].to_numpy() for run, _ in runs], priors[name], marks.get(name, (None,))[0])
        for name in names
    }
    width = COLUMN + 0.6 if len(names) == 4 else min(PAGE, max(COLUMN, MARGIN + len(names)))
    converged = result.converged and (template is None or template.converged)
    with figure_file(stem, (width, width), converged=converged, auto_layout=False) as figure:
        for (x, y), panel in _panels(figure, names, limits).items():
            for samples, colour in runs:
                if x == y:
                    _marginal(panel, samples[x].to_numpy(), limits[x], colour)
                else:
                    _joint(panel, samples[[x, y]], [priors[x], priors[y]], colour)
            if x in marks:
                value, colour, dashes = marks[x]
                panel.plot([value] * 2, HEADROOM if x == y else limits[y], color=colour, ls=dashes, lw=0.8)
            if y in marks and x != y:
                value, colour, dashes = marks[y]
                panel.plot(limits[x], [value] * 2, color=colour, ls=dashes, lw=0.8)
            if x == y and x in ("f_c", "log10_f_w"):
                _nanohertz_axis(panel, x, limits[x], 1e9 * unit)
        if legend:
            figure.legend(handles=legend, loc="upper right", fontsize=9)
        if left_out:
            figure.text(0.98, 0.88, f"{left_out} more parameters are not shown", ha="right")


def _limits(runs: Sequence[Array], prior: Bounds, mark: float | None) -> Bounds:
    """Around the samples and the marked value, but not past the prior for the samples' sake."""
    extremes = np.array([np.quantile(samples, [0.002, 0.998]) for samples in runs])
    low, high = extremes.min(), extremes.max()
    pad = 0.1 * (high - low) or 0.01 * (prior[1] - prior[0])
    low, high = max(low - pad, min(prior[0], low)), min(high + pad, max(prior[1], high))
    if mark is not None:
        pad = 0.08 * (max(high, mark) - min(low, mark))
        low, high = min(low, mark - pad), max(high, mark + pad)
    return float(low), float(high)


def _panels(figure: Figure, names: list[str], limits: Mapping[str, Bounds]) -> dict[tuple[str, str], Panel]:
    n = len(names)
    side, size = (figure.get_figwidth() - MARGIN - TOP + GAP) / n - GAP, 9 if n <= 8 else 7
    ticks = {name: round_values(limits[name], 4 if side > 0.8 else 3) for name in names}
    panels = {}
    for row, y in enumerate(names):
        for column, x in enumerate(names[: row + 1]):
            left, bottom = (MARGIN + index * (side + GAP) for index in (column, n - 1 - row))
            panel = Panel(figure, (left, bottom, side, side), limits[x], HEADROOM if x == y else limits[y])
            panel.ticks("bottom", ticks[x], tick_labels(ticks[x]) if row == n - 1 else (), slanted=True)
            if x != y:
                panel.ticks("left", ticks[y], tick_labels(ticks[y]) if column == 0 else ())
            if row == n - 1:
                panel.label("bottom", symbol(x), MARGIN - 0.21, size)
            if column == 0 and row > 0:
                panel.label("left", symbol(y), MARGIN - 0.19, size)
            panels[x, y] = panel
    return panels


def _marginal(panel: Panel, samples: Array, limits: Bounds, colour: str) -> None:
    spread = np.subtract(*np.quantile(samples, [0.9, 0.1]))
    bins = int(np.clip(5 * (limits[1] - limits[0]) / max(spread, 1e-12), 30, 100))
    counts, edges = np.histogram(samples, bins, limits)
    panel.plot(edges.repeat(2), np.pad(counts.repeat(2) / counts.max(), 1), color=colour, linewidth=0.8)


def _joint(panel: Panel, samples: pd.DataFrame, priors: Sequence[Bounds], colour: str) -> None:
    values, bins = samples.to_numpy().T, 64
    extent = [_limits([column], prior, None) for column, prior in zip(values, priors, strict=True)]
    counts, *edges = np.histogram2d(values[0], values[1], bins, extent)
    # The interquartile range follows a narrow peak, which the variance would lose among scattered samples.
    spread = np.subtract(*np.quantile(values, [0.75, 0.25], axis=1)) / np.diff(extent)[:, 0]
    density = np.pad(gaussian_filter(counts, np.clip(0.2 * bins * spread, 1, 6), mode="reflect"), 1, "edge").T
    ordered = np.sort(density[1:-1, 1:-1], axis=None)[::-1]
    levels = ordered[np.searchsorted(ordered.cumsum() / ordered.sum(), CONTOURS)]
    x, y = (np.r_[edge[0], (edge[1:] + edge[:-1]) / 2, edge[-1]] for edge in edges)
    some = thin(samples, 1000).to_numpy().T
    outside = density[np.digitize(some[1], edges[1]), np.digitize(some[0], edges[0])] < levels[0]
    dots = some[:, outside]
    panel.plot(dots[0], dots[1], ls="", marker=".", color=colour, markersize=1.5, mew=0, alpha=0.5, zorder=0)
    contours = contour_generator(x, y, density, fill_type="OuterCode")
    for level, shade in zip(levels, (0.12, 0.28), strict=True):
        vertices_and_codes: Any = contours.filled(level * (1 - 1e-9), np.inf)
        region = Path.make_compound_path(*map(Path, *vertices_and_codes))
        panel.add(PathPatch(region, facecolor=(colour, shade), edgecolor=colour, linewidth=0.6))


def _nanohertz_axis(panel: Panel, name: str, limits: Bounds, unit_nhz: float) -> None:
    low, high = limits
    if name == "f_c":
        values = round_values((low * unit_nhz, high * unit_nhz))
        positions = values / unit_nhz
    else:
        ends = (10**low * unit_nhz, 10**high * unit_nhz)
        steps = [1] if high - low > 1.9 else [1, 3]
        values = np.outer(10.0 ** np.arange(-4, 7), steps).ravel() if high - low > 1 else round_values(ends)
        values = values[(ends[0] < values) & (values < 0.85 * ends[1])]
        positions = np.log10(values / unit_nhz)
    panel.ticks("top", positions, [f"{value:g}" for value in values])
    panel.label("top", f"${name[-3:]}$ [nHz]", 0.17)
