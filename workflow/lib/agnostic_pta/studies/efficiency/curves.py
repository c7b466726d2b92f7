"""From the verdict on each injection to efficiencies, the strains that are found, and limits on rates."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, gammaincc, log_expit, logit

from agnostic_pta.core.physics import DAY, YEAR, Array
from agnostic_pta.inference.importance import normalised
from agnostic_pta.report.sentences import sure_sources
from agnostic_pta.results.caveats import Caveat, caveat_keys
from agnostic_pta.results.efficiency import Efficiency
from agnostic_pta.studies.batches import read_batches
from agnostic_pta.studies.statistics import ONE_SIGMA, rate
from agnostic_pta.support.storage import PathLike
from agnostic_pta.support.weights import resample

LEVEL = 0.95
FOUND_SHARES = {"strain_50": 0.5, "strain_90": 0.9}
STRAIN_BINS, DATE_BINS, CURVE_POINTS = 8, 6, 25
WIDTHS = np.geomspace(0.05, 3, 60)
"""Of the logistic curve in ln strain. They are equally likely beforehand."""
MIDDLES, CURVES = 300, 1000
LEAST_EFFICIENCY = 0.1
"""Below it, a limit on the rate would rest on the fitted curve's tail."""


class Curves(NamedTuple):
    """Samples of the posterior of a logistic curve: the share that is found, against ln strain."""

    middles: Array
    widths: Array

    @classmethod
    def fitted(cls, strains: Array, found: Array, bounds: tuple[float, float]) -> Self:
        """The middle may lie beyond the `bounds` of the strains by as much as they span."""
        low, high = np.log(bounds)
        middles, signs = np.linspace(2 * low - high, 2 * high - low, MIDDLES), np.where(found, 1, -1)
        ln_posterior = [
            log_expit(signs * (np.log(strains) - middle) / WIDTHS[:, None]).sum(axis=1) for middle in middles
        ]
        chosen = resample(normalised(np.ravel(ln_posterior)), CURVES, np.random.default_rng(0))
        return cls(middles[chosen // len(WIDTHS)], WIDTHS[chosen % len(WIDTHS)])

    def efficiencies(self, strain: float) -> Array:
        return expit((math.log(strain) - self.middles) / self.widths)

    def strains(self, share: float) -> Array:
        """That at which this share is found: its median, and its 68% interval."""
        levels = 0.5, (1 - ONE_SIGMA) / 2, (1 + ONE_SIGMA) / 2
        return np.exp(np.quantile(self.middles + logit(share) * self.widths, levels))


def rate_limit(efficiencies: Array, years: float, seen: int) -> float:
    """Per year: the Poisson limit, averaged over samples of the efficiency (Cousins & Highland 1992)."""

    def chance_of_so_few(ln_rate: float) -> float:
        return float(np.mean(gammaincc(seen + 1, math.exp(ln_rate) * years * efficiencies))) - (1 - LEVEL)

    return math.exp(brentq(chance_of_so_few, -20, 200))


def injection_table(folders: Iterable[PathLike]) -> tuple[pd.DataFrame, dict[str, dict[str, Any]]]:
    """A row for each injection in these batches, and each waveform's bounds of the strain and the date."""
    rows, bounds = [], {}
    for one in read_batches(folders):
        assert one.truth
        row = {"injection": one.summary["realisation"]} | one.summary | one.truth["signal"]["parameters"]
        bounds[row["waveform"]] = row.pop("bounds")
        rows.append({key: value for key, value in row.items() if key not in ("realisation", "seed")})
    return pd.DataFrame(rows).astype({"mjd": float, "false_alarm_probability": float}), bounds


def _binned(own: pd.DataFrame, column: str, edges: Array) -> Iterator[dict[str, Any]]:
    """The share that is found in each bin that has injections."""
    for number, rows in own.groupby(np.digitize(own[column], edges[1:-1])):
        share = rate(rows["verdict"] == "source")
        yield {
            "waveform": rows["waveform"].iloc[0],
            f"from_{column}": edges[number],
            f"to_{column}": edges[number + 1],
            "injections": share["realisations"],
            "found": share["count"],
            "efficiency": share["fraction"],
            "low": share["low"],
            "high": share["high"],
        }


def _found_strains(curves: Curves, bounds: tuple[float, float]) -> dict[str, float | None]:
    """None where the curve reaches a share outside the strains that were injected."""
    found: dict[str, float | None] = {}
    for name, share in FOUND_SHARES.items():
        strains = curves.strains(share).tolist()
        is_measured = bounds[0] <= strains[0] <= bounds[1]
        found |= {
            name + end: x if is_measured else None
            for end, x in zip(("", "_low", "_high"), strains, strict=True)
        }
    return found


def _curve(
    curves: Curves, bounds: tuple[float, float], years: float | None, seen: int
) -> Iterator[dict[str, Any]]:
    """`years` is None for a lasting signal, which has no rate."""
    for strain in np.geomspace(*bounds, CURVE_POINTS):
        efficiencies = curves.efficiencies(strain)
        middle = float(np.median(efficiencies))
        limit = rate_limit(efficiencies, years, seen) if years and middle > LEAST_EFFICIENCY else math.nan
        yield {"strain": strain, "efficiency": middle, "rate_limit_per_year": limit}


def bursts_seen(verdict: Mapping[str, Any]) -> int:
    """Those that would count as found, had they been injected."""
    return sum(event["mjd"] is not None for event in sure_sources(verdict))


def measure_efficiency(folders: Iterable[PathLike], verdict: Mapping[str, Any]) -> Efficiency:
    """Of the injections in these batches, which went into the data of this verdict."""
    (injections, bounds), seen = injection_table(folders), bursts_seen(verdict)
    by_strain: list[dict[str, Any]] = []
    by_date: list[dict[str, Any]] = []
    curve: list[dict[str, Any]] = []
    waveforms, caveats = {}, []
    for name, own in injections.groupby("waveform", sort=False):
        strains, dates, years = bounds[name]["strain"], bounds[name]["mjd"], None
        is_found = (own["verdict"] == "source").to_numpy()
        curves = Curves.fitted(own["strain"].to_numpy(), is_found, strains)
        by_strain += _binned(own, "strain", np.geomspace(strains[0], strains[1], STRAIN_BINS + 1))
        if dates:
            by_date += _binned(own, "mjd", np.linspace(dates[0], dates[1], DATE_BINS + 1))
            years = np.ptp(dates) * DAY / YEAR
        curve += ({"waveform": name} | row for row in _curve(curves, strains, years, seen))
        waveforms[name] = {"injections": len(own), "found": int(is_found.sum()), "strains": strains}
        waveforms[name] |= _found_strains(curves, strains)
        if missing := [key for key in FOUND_SHARES if waveforms[name][key] is None]:
            text = (
                f"The {missing[0]} of {name} lies outside the strains that were injected, so it is not given."
            )
            caveats.append(Caveat("bound", text))
    overview = {"waveforms": waveforms, "level": LEVEL, "bursts_seen": seen, **caveat_keys(caveats)}
    columns = ["waveform", "from_mjd", "to_mjd", "injections", "found", "efficiency", "low", "high"]
    return Efficiency(
        overview,
        injections,
        pd.DataFrame(by_strain),
        pd.DataFrame(by_date, columns=columns),
        pd.DataFrame(curve),
    )
