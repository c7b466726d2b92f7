"""The table of our results beside the published ones."""

import logging
import math
from collections.abc import Collection, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.figures.releases import draw_memory_comparison, draw_releases
from agnostic_pta.releases.catalogue import known_releases
from agnostic_pta.releases.measures import MEASURES, Ours
from agnostic_pta.report.latex import latex_number, latex_text, write_long_table
from agnostic_pta.results import outputs
from agnostic_pta.results.tables import write_tsv
from agnostic_pta.results.verdict import Verdict
from agnostic_pta.settings.releases import Published
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.storage import PathLike

logger = logging.getLogger(__name__)

COLUMNS = (
    *("release", "quantity", "published", "ours", "ours_error", "default", "default_error"),
    *("lowest_ratio", "highest_ratio", "agrees", "verdict", "paper"),
)


def _measured(result: Published, verdict: Verdict | None, dataset: Path) -> Ours:
    if verdict is None:
        return Ours(*np.full((2, len(result.values)), np.nan))
    try:
        return MEASURES[result.measure].read(verdict, np.array(result.at))
    except InputError as error:
        raise InputError(f"{dataset}: {error}") from None


def _judged(result: Published, row: dict[str, Any]) -> dict[str, Any]:
    if MEASURES[result.measure].is_bayes_factor:
        low, high = math.exp(-result.tolerance), math.exp(result.tolerance)
    else:
        low, high = 1 - result.tolerance, 1 + result.tolerance
    ratio = row["ours"] / row["published"]
    agrees = "not run" if math.isnan(ratio) else "yes" if low <= ratio <= high else "NO"
    return row | {"lowest_ratio": low, "highest_ratio": high, "agrees": agrees}


def _rows(result: Published, ours: Ours, default: Ours) -> Iterator[dict[str, Any]]:
    """A curve has a row for each of its points, and is judged by their median ratio."""
    place = MEASURES[result.measure].place
    for i, published in enumerate(result.values):
        row = {"quantity": result.quantity + place.format(*result.at[i:]), "published": published}
        for name, (values, errors) in (("ours", ours), ("default", default)):
            row |= {name: values[i], f"{name}_error": values[i] * errors[i]}
        yield _judged(result, row) if len(result.values) == 1 else row
    if len(result.values) > 1:
        row = {"quantity": f"{result.quantity}, median ratio", "published": 1.0}
        row |= {"ours": np.median(ours.values / result.values)}
        yield _judged(result, row | {"default": np.median(default.values / result.values)})


def _table(results: Path, present: Collection[str]) -> pd.DataFrame:
    rows, read = [], cache(Verdict.read)
    for name, release in known_releases().items():
        if name not in present:
            logger.warning("%s is skipped. It is to be had at %s.", release.title, release.source)
        for result in release.results:
            theirs, usual = results / f"{name}_{result.model}", results / name
            verdict = read(theirs) if name in present else None
            default = read(usual) if name in present and result.has_default else None
            shared = {"release": release.title, "verdict": verdict and verdict.verdict, "paper": result.paper}
            found = _measured(result, verdict, theirs), _measured(result, default, usual)
            rows += [row | shared for row in _rows(result, *found)]
    return pd.DataFrame(rows, columns=COLUMNS)


def _write_latex(table: pd.DataFrame, path: Path) -> None:
    def cell(value: Any) -> str:
        if pd.isna(value):
            return ""
        return latex_text(value) if isinstance(value, str) else f"${latex_number(value)}$"

    shown = table[["release", "quantity", "published", "ours", "default", "agrees", "paper"]]
    header = [name.capitalize() for name in shown]
    write_long_table(path, latex_text(outputs.RELEASES_CAPTION), header, shown.map(cell).to_numpy())


def compare_releases(results: PathLike = "results", present: Collection[str] | None = None) -> pd.DataFrame:
    """Set the releases that the target `releases` has judged beside their published results.

    It writes the table and the figures in `results`, as that target does, and returns the table.

    present: the releases' names. The default is those that have a verdict.

    >>> table = compare_releases("results")
    """
    folder, releases = Path(results), known_releases()
    if present is None:
        present = [name for name in releases if (folder / name / outputs.VERDICT).exists()]
    table = _table(folder, present)
    write_tsv(table, folder / outputs.RELEASES_TABLE)
    _write_latex(table, folder / outputs.RELEASES_LATEX)
    draw_releases(folder / "figures" / "releases", table)
    [(name, memory)] = [
        (name, result)
        for name, release in releases.items()
        for result in release.results
        if result.measure == "pooled_memory"
    ]
    limits = Verdict.read(folder / f"{name}_{memory.model}").limits if name in present else None
    draw_memory_comparison(folder / "figures" / "releases_memory", releases[name].title, memory, limits)
    return table
