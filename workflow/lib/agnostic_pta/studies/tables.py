"""The ensemble's tables. Searches that did not converge stay in, and are counted."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.studies.statistics import rate, threshold

# What the paper's claims call a detection.
STRONG_BAYES_FACTOR = 10
SKY_LEVELS = (0.5, 0.9, 0.99)
SCRAMBLE_LEVELS = (0.01, 0.02, 0.05)
VERDICTS = ("pass", "fail", "undecided", "not converged")
RATE_COLUMNS = ["realisations", "count", "fraction", "low", "high"]


def own_rows(rows: pd.DataFrame, search: str) -> pd.DataFrame:
    """Those of one kind of search on the datasets as they are configured."""
    return rows[(rows["search"] == search) & rows["set_snr"].isna()]


def not_converged(rows: pd.DataFrame) -> int:
    return int(rows["converged"].eq(False).sum())


def _noise(rows: pd.DataFrame, search: str, noise_dataset: str) -> pd.Series:
    own = own_rows(rows, search)
    return own.loc[own["dataset"] == noise_dataset, "ln_bayes_factor"]


def _detections(group: pd.DataFrame, noise: pd.Series, false_alarm_rate: float) -> Iterator[dict[str, Any]]:
    """By two criteria: a threshold from the noise realisations, and a fixed Bayes factor."""
    fixed = math.log(STRONG_BAYES_FACTOR)
    criteria = {
        "false-alarm rate": threshold(noise, false_alarm_rate),
        f"B > {STRONG_BAYES_FACTOR}": (fixed, float(np.mean(noise > fixed))),
    }
    for criterion, (level, chance) in criteria.items():
        stated = {"criterion": criterion, "threshold": level, "false_alarm_rate": chance}
        yield stated | rate(group["ln_bayes_factor"] > level) | {"not_converged": not_converged(group)}


def bayes_factor_table(rows: pd.DataFrame, noise_dataset: str, false_alarm_rate: float) -> pd.DataFrame:
    """Quantiles of the agnostic ln B in each dataset, and the detected fraction."""
    table, noise = [], _noise(rows, "agnostic", noise_dataset)
    for name, group in own_rows(rows, "agnostic").groupby("dataset", sort=False):
        spread = {f"ln_b_{q}%": np.percentile(group["ln_bayes_factor"], q) for q in (5, 50, 95)}
        table += [{"dataset": name} | spread | found for found in _detections(group, noise, false_alarm_rate)]
    return pd.DataFrame(table)


def detection_table(rows: pd.DataFrame, noise_dataset: str) -> pd.DataFrame:
    """The detected fraction with each noise realisation's ln B as the threshold."""
    noise = np.sort(_noise(rows, "agnostic", noise_dataset))[::-1]
    table = [
        {"dataset": name, "threshold": level, "false_alarm_rate": k / (len(noise) + 1)}
        | rate(group["ln_bayes_factor"] > level)
        for name, group in own_rows(rows, "agnostic").groupby("dataset", sort=False)
        if name != noise_dataset
        for k, level in enumerate(noise, 1)
    ]
    return pd.DataFrame(table, columns=["dataset", "threshold", "false_alarm_rate", *RATE_COLUMNS])


def sensitivity_table(rows: pd.DataFrame, noise_dataset: str, false_alarm_rate: float) -> pd.DataFrame:
    """Each search has its own threshold, from its own ln B in the same noise realisations."""
    return pd.DataFrame(
        {"search": search, "snr": snr, "ln_b_50%": group["ln_bayes_factor"].median()} | found
        for (search, snr), group in rows.groupby(["search", "set_snr"])
        for found in _detections(group, _noise(rows, search, noise_dataset), false_alarm_rate)
    )


def _rates_below(rows: pd.DataFrame, column: str, levels: tuple[float, ...]) -> pd.DataFrame:
    table = [
        {"dataset": name, "level": level} | rate(group[column] <= level)
        for name, group in rows.dropna(subset=column).groupby("dataset", sort=False)
        for level in levels
    ]
    return pd.DataFrame(table, columns=["dataset", "level", *RATE_COLUMNS])


def sky_table(rows: pd.DataFrame) -> pd.DataFrame:
    """How often the region of each credible level holds the source."""
    return _rates_below(rows, "sky_level", SKY_LEVELS)


def scramble_table(rows: pd.DataFrame) -> pd.DataFrame:
    """How often p is at most each level."""
    return _rates_below(rows, "scramble_p_value", SCRAMBLE_LEVELS)


def claim_table(verdicts: pd.DataFrame) -> pd.DataFrame:
    """How often each claim passes, among all realisations: an undecided one counts against it."""
    described, others = ["id", "dataset", "statement", "paper", "criterion"], VERDICTS[1:]
    table = [
        group.iloc[0][described].to_dict()
        | rate(group["verdict"] == "pass")
        | {verdict: int((group["verdict"] == verdict).sum()) for verdict in others}
        for _, group in verdicts.groupby("id", sort=False)
    ]
    return pd.DataFrame(table, columns=[*described, *RATE_COLUMNS, *others])
