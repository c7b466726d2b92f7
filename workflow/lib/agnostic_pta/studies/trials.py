"""The verdict's study: truth against verdict, what it takes to be seen, and calibration of bursts."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

from agnostic_pta.products.skymap import position
from agnostic_pta.results.caveats import Caveat
from agnostic_pta.results.result import Result
from agnostic_pta.results.tables import write_tsv
from agnostic_pta.settings.studies import EnsembleSettings
from agnostic_pta.studies import trial_figures
from agnostic_pta.studies.batches import read_batches
from agnostic_pta.studies.measure import quantile_of
from agnostic_pta.studies.statistics import rate, uniformity_tests
from agnostic_pta.studies.tables import STRONG_BAYES_FACTOR
from agnostic_pta.studies.write import study_summary

KEYS = ("realisation", "seed", "verdict", "ln_source_odds", "ln_bayes_factor", "converged", "cpu_seconds")
SIGNIFICANCE = 0.05


def is_rightly_labelled(verdict: Mapping[str, Any], truth: Mapping[str, Any]) -> bool:
    """Whether each thing that was put in is found as what it is, and nothing else is."""
    found = Counter(event["kind"] for event in verdict["events"])
    trials = truth.get("trials", [])
    wanted = Counter(
        ["source"] * bool(truth["signal"]) + [t["kind"] for t in trials if t["kind"] != "transient"]
    )
    dips = {
        name
        for t in trials
        if t["kind"] == "transient"
        for name, weights in t["weights"].items()
        if any(weights)
    }
    own = {transient["pulsar"] for transient in verdict["transients"]}
    if truth["transients"]:  # The paper's may fairly be one event, several, or each pulsar's own.
        if not (found.pop("noise", 0) or own):
            return False
        own -= set(truth["transients"])
    return found == wanted and own == dips and (verdict["verdict"] == "source") == ("source" in wanted)


def _judged_row(found: Result) -> dict[str, Any]:
    truth = found.truth or {}
    sources = [truth["parameters"]] * bool(truth["signal"]) + [
        t for t in truth.get("trials", []) if t["kind"] == "source"
    ]
    level = found.sky_map.credible_level(*position(sources[0])) if len(sources) == 1 else None
    kinds = " ".join(event["kind"] for event in found.summary["events"])
    right = is_rightly_labelled(found.summary, truth)
    return {"has_source": bool(sources), "kinds": kinds, "rightly_labelled": right, "sky_level": level}


def measure_trials(series: Sequence[Mapping[str, Any]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table of the realisations, and one of where each burst's true values lie in its posterior."""
    rows, quantiles = [], []
    for one in series:
        for found in read_batches(one["folders"]):
            row = {"dataset": one["dataset"], "search": one["search"], "set_snr": one["snr"]}
            rows.append(row | {key: found.summary.get(key) for key in KEYS})
            if one["search"] == "judged":
                rows[-1] |= _judged_row(found)
            elif one["search"] == "burst_from_prior":
                known = {
                    name: quantile_of(x, found.posterior[name].dropna()) for name, x in found.injected.items()
                }
                quantiles.append(known | {"sky_map": found.sky_map.credible_level(*position(found.injected))})
    return pd.DataFrame(rows), pd.DataFrame(quantiles)


def verdict_table(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each mock; of each curve, for its highest S/N."""
    judged = rows[rows["search"] == "judged"]
    judged = judged[judged["set_snr"].isna() | (judged["set_snr"] == judged["set_snr"].max())]
    table = [
        {"dataset": name if math.isnan(snr) else f"{name}_{snr:g}", "has_source": group["has_source"].iloc[0]}
        | {"realisations": len(group)}
        | {word: int((group["verdict"] == word).sum()) for word in trial_figures.COLOUR_OF}
        | {"rightly_labelled": int(group["rightly_labelled"].sum())}
        | {"in_90%_region": (group["sky_level"] <= 0.9).sum() if group["sky_level"].notna().any() else None}
        | {
            "ln_source_odds_50%": group["ln_source_odds"].median(),
            "cpu_seconds_50%": group["cpu_seconds"].median(),
        }
        for (name, snr), group in judged.groupby(["dataset", "set_snr"], dropna=False, sort=False)
    ]
    return pd.DataFrame(table).sort_values("has_source", kind="stable")


def half_snr(curve: pd.DataFrame) -> float:
    """The S/N at which half are detected, by a probit fit. NaN if that lies far from the S/Ns tried."""
    snr, seen, missed = curve["snr"], curve["count"], curve["realisations"] - curve["count"]

    def cost(x: np.ndarray) -> float:
        z = (snr - x[0]) / x[1]
        return float(-(seen @ stats.norm.logcdf(z) + missed @ stats.norm.logsf(z)))

    middle = optimize.minimize(cost, [snr.mean(), 1.0], bounds=[(0, 2 * snr.max()), (0.3, 5)]).x[0]
    return middle if len(curve) > 1 and snr.min() - 0.5 <= middle <= snr.max() + 0.5 else math.nan


def sensitivity_table(rows: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(
        {"dataset": name, "search": search, "snr": snr, "ln_b_50%": group["ln_bayes_factor"].median()}
        | rate(group["ln_bayes_factor"] > math.log(STRONG_BAYES_FACTOR))
        for (name, search, snr), group in rows.groupby(["dataset", "search", "set_snr"], sort=False)
    )
    curves = (curve for _, curve in table.groupby(["dataset", "search"], sort=False))
    return pd.concat(curve.assign(half_snr=half_snr(curve)) for curve in curves)


def write_trials(
    rows: pd.DataFrame, quantiles: pd.DataFrame, settings: EnsembleSettings, folder: Path
) -> dict[str, Any]:
    verdicts, sensitivity, tests = (
        verdict_table(rows),
        sensitivity_table(rows),
        uniformity_tests(quantiles, SIGNIFICANCE),
    )
    for name, table in {"verdicts": verdicts, "sensitivity": sensitivity, "pp": tests}.items():
        write_tsv(table, folder / f"{name}.tsv")
    trial_figures.draw_verdicts(folder / "verdicts", verdicts)
    trial_figures.draw_sensitivity(folder / "sensitivity", sensitivity, rows)
    trial_figures.draw_pp(folder / "pp", quantiles, tests, rows[rows["search"] == "burst_from_prior"])
    impostors, failed = (
        verdicts[~verdicts["has_source"].astype(bool)],
        tests["quantity"][tests["verdict"] == "fail"],
    )
    text = f"NOT CALIBRATED: the bursts' P-P curve leaves its band for {', '.join(failed)}."
    counts = {
        "without_a_source": int(impostors["realisations"].sum()),
        "false_sources": int(impostors["source"].sum()),
    }
    return counts | study_summary(rows, None, [Caveat("other", text)] * (not failed.empty))
