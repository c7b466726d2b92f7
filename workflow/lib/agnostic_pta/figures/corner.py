"""Corner plots that stop at the prior's bounds and give frequencies in nHz too.

The `corner` package takes longer to import and to lay out its panels than a mock takes to search.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter

from agnostic_pta.figures.labels import symbol
from agnostic_pta.figures.style import BLUE, COLUMN, ORANGE, PAGE, RED, figure_file
from agnostic_pta.physics import SIGNAL_PERIOD_IN_SPANS, Array
from agnostic_pta.products.draws import thin
from agnostic_pta.results import Result
from agnostic_pta.storage import PathLike

Bounds = tuple[float, float]
CONTOURS = (0.9, 0.5)
MAX_CORNER_PARAMETERS = 10
MARGIN, TOP, GAP = 0.55, 0.08, 0.04
"""In inches."""


def draw_corner(
    stem: PathLike,
    result: Result,
    names: Sequence[str],
    injected: Mapping[str, float] | None = None,
    frequency: tuple[str, float] | None = None,
    template: Result | None = None,
) -> None:
    """Marginals, and 50% and 90% contours of each pair.

    `injected` values get blue lines. `frequency` is a label and a value in Hz, for a red dashed line in the
    envelope's frequencies. A `template` search is overlaid in orange.
    """
    names = list(names)[:MAX_CORNER_PARAMETERS]
    runs = [(result.posterior, "black"), *([(template.posterior, ORANGE)] if template else [])]
    marks = {name: (value, BLUE, "-") for name, value in (injected or {}).items() if name in names}
    legend = [Line2D([], [], color=BLUE, label="injected")] if marks else []
    unit = 1 / (SIGNAL_PERIOD_IN_SPANS * result.summary["span_seconds"])
    if frequency and "f_c" in names:
        label, value = frequency[0], frequency[1] / unit
        marks |= {"f_c": (value, RED, "--"), "log10_f_w": (np.log10(value), RED, "--")}
        legend.append(Line2D([], [], color=RED, linestyle="--", label=label))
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
        for (x, y), axes in _panels(figure, names, limits).items():
            for samples, colour in runs:
                if x == y:
                    _marginal(axes, samples[x].to_numpy(), limits[x], colour)
                else:
                    _joint(axes, samples[[x, y]], [priors[x], priors[y]], colour)
            if x in marks:
                axes.axvline(marks[x][0], color=marks[x][1], linestyle=marks[x][2], linewidth=0.8)
            if y in marks and x != y:
                axes.axhline(marks[y][0], color=marks[y][1], linestyle=marks[y][2], linewidth=0.8)
            if x == y and x in ("f_c", "log10_f_w"):
                _nanohertz_axis(axes, x, 1e9 * unit)
        if legend:
            figure.legend(handles=legend, loc="upper right", fontsize=9)


def _limits(runs: Sequence[Array], prior: Bounds, mark: float | None) -> Bounds:
    """Around the samples and the marked value, but not past the prior for the samples' sake."""
    extremes = np.array([np.quantile(samples, [0.002, 0.998]) for samples in runs])
    low, high = extremes.min(), extremes.max()
    pad = 0.1 * (high - low) or 0.01 * (prior[1] - prior[0])
    low, high = max(low - pad, min(prior[0], low)), min(high + pad, max(prior[1], high))
    if mark is not None:
        low, high = min(low, mark - pad / 2), max(high, mark + pad / 2)
    return float(low), float(high)


def _panels(figure: Figure, names: list[str], limits: Mapping[str, Bounds]) -> dict[tuple[str, str], Axes]:
    width, n = figure.get_figwidth(), len(names)
    side = (width - MARGIN - TOP + GAP) / n - GAP
    ticks = {name: _ticks(limits[name]) for name in names}
    panels = {}
    for row, y in enumerate(names):
        for column, x in enumerate(names[: row + 1]):
            left, bottom = (MARGIN + index * (side + GAP) for index in (column, n - 1 - row))
            axes = panels[x, y] = figure.add_axes((left / width, bottom / width, side / width, side / width))
            axes.set(xticks=ticks[x], xlim=limits[x])
            axes.set(yticks=[] if x == y else ticks[y], ylim=(0, 1.1) if x == y else limits[y])
            axes.tick_params(labelbottom=row == n - 1, labelleft=column == 0, labelrotation=45, pad=1.5)
            offset = -(MARGIN - 0.2) / side
            axes.xaxis.set_label_coords(0.5, offset)
            axes.yaxis.set_label_coords(offset, 0.5)
            if row == n - 1:
                axes.set_xlabel(symbol(x), size=9 if n <= 8 else 7)
            if column == 0 and row > 0:
                axes.set_ylabel(symbol(y), size=9 if n <= 8 else 7)
    return panels


def _ticks(limits: Bounds) -> Array:
    """About three round values, clear of the edges, where they would touch the next panel's."""
    clearance = 0.08 * (limits[1] - limits[0])
    low, high = limits[0] + clearance, limits[1] - clearance
    locator = MaxNLocator(3, steps=[1, 2, 3, 4, 5, 10], min_n_ticks=3)
    values = np.asarray(locator.tick_values(low, high))
    return values[(low <= values) & (values <= high)]


def _marginal(axes: Axes, samples: Array, limits: Bounds, colour: str) -> None:
    spread = np.subtract(*np.quantile(samples, [0.9, 0.1]))
    bins = int(np.clip(5 * (limits[1] - limits[0]) / max(spread, 1e-12), 30, 100))
    counts, edges = np.histogram(samples, bins, limits)
    axes.plot(edges.repeat(2), np.pad(counts.repeat(2) / counts.max(), 1), color=colour, linewidth=0.8)


def _joint(axes: Axes, samples: pd.DataFrame, priors: Sequence[Bounds], colour: str) -> None:
    values, bins = samples.to_numpy().T, 64
    extent = [_limits([column], prior, None) for column, prior in zip(values, priors, strict=True)]
    counts, *edges = np.histogram2d(values[0], values[1], bins, extent)
    # The interquartile range follows a narrow peak, which the variance would lose among scattered samples.
    spread = np.subtract(*np.quantile(values, [0.75, 0.25], axis=1)) / np.diff(extent)[:, 0]
    density = np.pad(gaussian_filter(counts, np.clip(0.2 * bins * spread, 1, 4), mode="reflect"), 1, "edge").T
    ordered = np.sort(density[1:-1, 1:-1], axis=None)[::-1]
    levels = ordered[np.searchsorted(ordered.cumsum() / ordered.sum(), CONTOURS)]
    x, y = (np.r_[edge[0], (edge[1:] + edge[:-1]) / 2, edge[-1]] for edge in edges)
    some = thin(samples, 1000).to_numpy().T
    outside = density[np.digitize(some[1], edges[1]), np.digitize(some[0], edges[0])] < levels[0]
    axes.plot(*some[:, outside], ".", color=colour, markersize=1.3, mew=0, alpha=0.5)
    if levels[0] < levels[1]:
        shades = [to_rgba(colour, alpha) for alpha in (0.12, 0.35)]
        axes.contourf(x, y, density, [*levels, 2 * ordered[0]], colors=shades)
        axes.contour(x, y, density, levels, colors=colour, linewidths=0.6)


def _nanohertz_axis(axes: Axes, name: str, unit_nhz: float) -> None:
    low, high = axes.get_xlim()
    if name == "f_c":
        values = _ticks((low * unit_nhz, high * unit_nhz))
        positions = values / unit_nhz
    else:
        limits = (10**low * unit_nhz, 10**high * unit_nhz)
        steps = [1] if high - low > 1.9 else [1, 3]
        values = np.outer(10.0 ** np.arange(-4, 7), steps).ravel() if high - low > 1 else _ticks(limits)
        values = values[(limits[0] < values) & (values < limits[1])]
        positions = np.log10(values / unit_nhz)
    top = axes.secondary_xaxis("top")
    top.set_xticks(positions, [f"{value:g}" for value in values])
    top.tick_params(pad=1.5, direction="out")
    top.set_xlabel(f"${name[-3:]}$ [nHz]", labelpad=3)
