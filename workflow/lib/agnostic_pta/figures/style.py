"""The look of every figure, and the one way to save it."""

import io
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from agnostic_pta.support.storage import PathLike, atomic

# Widths of a two-column journal page, in inches.
COLUMN, PAGE = 3.4, 7.0
BLUE, RED, ORANGE, PURPLE, GREEN, GREY = "#2b7bba", "#d1262b", "#f08a1c", "#8e44ad", "#1b9e77", "#7f7f7f"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, "black", "#8c564b", "#17becf", "#e377c2")
STAMP = "NOT CONVERGED"
Target = PathLike | Callable[[Figure], None]
"""The stem of a figure's files, or a function that takes the figure instead."""

STYLE: dict[str, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 1.5,
    "legend.columnspacing": 1.2,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.titley": 1.0,  # a fixed height spares Matplotlib a slow search for one
    "lines.linewidth": 1.0,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "figure.dpi": 200,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


def plain(name: str, longest: int = 40) -> str:
    """A user's name as a label that Matplotlib shows as it stands, and never reads as mathematics."""
    if len(name) > longest:
        name = f"{name[: longest // 2]}…{name[1 - longest // 2 :]}"
    return "".join(letter if letter.isprintable() else " " for letter in name).replace("$", r"\$")


def plain_log_ticks(axis: Axis) -> None:
    """1, 2, 5, 10 on a logarithmic axis."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=12))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def journal_style() -> AbstractContextManager[None]:
    return matplotlib.style.context(["default", STYLE])


class JournalFigure(Figure):
    """Keeps its look wherever it is saved, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with journal_style():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=120)
        return image.getvalue()


@contextmanager
def figure_file(
    stem: Target, size: tuple[float, float], *, converged: bool = True, auto_layout: bool = True
) -> Iterator[Figure]:
    """Yield a figure of `size` inches, then write `stem`.pdf and `stem`.png, the same bytes every time.

    With `auto_layout` off the caller places the axes, which is much faster when there are many.
    """
    with journal_style():
        figure = JournalFigure(figsize=size, layout="constrained" if auto_layout else None)
        FigureCanvasAgg(figure)
        yield figure
        if (engine := figure.get_layout_engine()) and figure.axes:
            engine.execute(figure)  # once, not once for each format
        figure.set_layout_engine(None)
        for axes in figure.axes:
            for axis in (axes.xaxis, axes.yaxis):
                if not axis.get_label_text():
                    axis.set_label_coords(0, 0)  # or Matplotlib measures every tick to place an empty label
        if not converged:
            _stamp(figure)
        if callable(stem):
            return stem(figure)
        with atomic(Path(f"{stem}.pdf")) as aside:
            figure.savefig(aside, metadata={"CreationDate": None})
        with atomic(Path(f"{stem}.png")) as aside:
            figure.savefig(aside, pil_kwargs={"compress_level": 1})


def _stamp(figure: Figure) -> None:
    size = 7 * min(figure.get_figwidth(), 1.6 * figure.get_figheight())
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.45, "pad": 0}
    place: dict[str, Any] = {"rotation": 25, "ha": "center", "va": "center", "zorder": 9}
    figure.text(0.5, 0.5, STAMP, size=size, color=RED, alpha=0.6, bbox=backing, **place)
