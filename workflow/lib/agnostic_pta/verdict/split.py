"""An event's size in each array, telescope and radio band. A wave's is the same in all of them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from agnostic_pta.core.physics import Array
from agnostic_pta.data.pulsar import Pulsar
from agnostic_pta.verdict.at_toas import AtToas
from agnostic_pta.verdict.instruments import BANDS, Groups, arrays, bands, telescopes

GROUPINGS: dict[str, Callable[[Pulsar], Groups]] = {
    "array": arrays,
    "telescope": telescopes,
    "radio band": bands,
}
SURE_SIGMAS, DISAGREEING = 3.0, 0.01
"""An array sees an event, or does not, at so many errors; and arrays disagree below this p-value."""
LARGEST_ERROR = 3.0
"""The width of each size's normal prior about 1. A timing model with DMX leaves two bands only one size."""

Parts = dict[str, list[str]]
"""The names of the groups, for each grouping that divides an array."""


def parts_of(pulsars: Sequence[Pulsar]) -> Parts:
    def order(name: str) -> tuple[int, str]:
        return BANDS.index(name) if name in BANDS else 0, name

    names = {by: {name for one in pulsars for name in groups(one)} for by, groups in GROUPINGS.items()}
    return {by: sorted(own, key=order) for by, own in names.items() if len(own) > 1}


def split_products(toas: AtToas, residuals: Array, signal: Array, parts: Parts) -> dict[str, Array]:
    """For each grouping, <s|s'> of the signal's parts, and in a last column <s|r> with whitened residuals."""
    delay, products = toas.splines @ signal, {}
    for by, names in parts.items():
        groups = GROUPINGS[by](toas.noise.pulsar)
        shapes = toas.covariance.whiten(np.column_stack([delay * groups.get(name, False) for name in names]))
        products[by] = shapes.T @ np.column_stack([shapes, residuals])
    return products


def _p_value(inner: Array, overlaps: Array) -> float:
    """Of one size for all, by χ² of those differences that the data measure. NaN if there is none."""
    together = inner.sum(axis=1)
    powers, directions = np.linalg.eigh(inner - np.outer(together, together) / together.sum())
    is_measured = powers > LARGEST_ERROR**-2
    misses = (overlaps - together * overlaps.sum() / together.sum()) @ directions[:, is_measured]
    chi_squared = np.sum(misses**2 / powers[is_measured])
    return float(chdtrc(is_measured.sum(), chi_squared)) if is_measured.any() else np.nan


def _rows(by: str, names: list[str], products: Array) -> Iterator[dict[str, object]]:
    inner, overlaps = products[:, :-1], products[:, -1]
    covariance = np.linalg.inv(inner + np.eye(len(names)) / LARGEST_ERROR**2)
    sizes, p_value = covariance @ (overlaps + LARGEST_ERROR**-2), _p_value(inner, overlaps)
    for name, size, variance in zip(names, sizes, covariance.diagonal(), strict=True):
        yield {"by": by, "part": name, "size": size, "error": variance**0.5, "p_value": p_value}


def split_table(products: Sequence[dict[str, Array]], parts: Parts) -> pd.DataFrame:
    """From each pulsar's `split_products`. A size of 1 is the event's own."""
    totals = {by: np.sum([own[by] for own in products], axis=0) for by in parts}
    return pd.DataFrame(row for by, names in parts.items() for row in _rows(by, names, totals[by]))


def _sees(size: float, error: float, clearest: pd.Series) -> bool | None:
    """None for an array that cannot tell nothing from what the clearest one has.

    The event's own size would not do: an array that lacks it has made that too small.
    """
    if size > SURE_SIGMAS * error:
        return True
    return False if clearest["size"] - size > SURE_SIGMAS * np.hypot(error, clearest["error"]) else None


def array_keys(split: pd.DataFrame | None) -> dict[str, Any]:
    """For an event's record, in a search of joined arrays: which of them see it, and whether they agree."""
    if split is None or (rows := split[split["by"] == "array"]).empty:
        return {}
    p_value = None if np.isnan(p := rows["p_value"].iloc[0]) else float(p)
    clearest = rows.loc[(rows["size"] / rows["error"]).idxmax()]
    return {
        "arrays": {
            name: {"size": size, "error": error, "sees_it": _sees(size, error, clearest)}
            for name, size, error in zip(rows["part"], rows["size"], rows["error"], strict=True)
        },
        "arrays_p_value": p_value,
        "arrays_agree": None if p_value is None else p_value > DISAGREEING,
    }
