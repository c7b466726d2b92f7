"""Every figure of a verdict and of its limits."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from agnostic_pta.figures.events import verdict_figures
from agnostic_pta.figures.limits import LIMIT_FIGURES
from agnostic_pta.figures.style import Target
from agnostic_pta.results import outputs
from agnostic_pta.results.limits import Limits
from agnostic_pta.results.verdict import Verdict
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.storage import atomic_folder


def draw_verdict(verdict: Verdict, dataset: Path) -> None:
    with atomic_folder(dataset / outputs.EVENT_FIGURES) as aside:
        for name, draw in verdict_figures(verdict, verdict.truth).items():
            draw(aside / name)


def draw_all_limits(limits: Limits, dataset: Path) -> None:
    for name, draw in LIMIT_FIGURES.items():
        draw(dataset / outputs.LIMITS / name, limits)


def chosen_figure(name: str, figures: dict[str, Callable[[Target], None]]) -> Figure:
    """Draw the one of that name, without writing a file."""
    if name not in figures:
        raise InputError(f"figure: there is no {name!r}. Choose from {', '.join(figures)}.")
    drawn: list[Figure] = []
    figures[name](drawn.append)
    return drawn[0]


def verdict_figure(verdict: Verdict, name: str) -> Figure:
    figures = verdict_figures(verdict, verdict.truth)
    if verdict.limits:
        figures |= {name: partial(draw, limits=verdict.limits) for name, draw in LIMIT_FIGURES.items()}
    return chosen_figure(name, figures)
