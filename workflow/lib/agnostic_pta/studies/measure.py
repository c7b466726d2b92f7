"""From stored posteriors to one row for each realisation. It runs no search."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from agnostic_pta.paper.claims import CLAIMS, COLUMNS, evaluate_claims
from agnostic_pta.products.skymap import position
from agnostic_pta.results.result import Result
from agnostic_pta.studies.batches import read_batches
from agnostic_pta.vetting.summary import summarise

# Of a summary. A kind of search that lacks one leaves its cell empty.
KEYS = (
    *("realisation", "seed", "ln_bayes_factor", "ln_bayes_factor_error"),
    *("converged", "min_ess", "max_rhat", "cpu_seconds"),
)


def quantile_of(value: float, samples: ArrayLike) -> float:
    """The middle of the value's rank among the samples. It is uniform if the value is one more of them."""
    drawn = np.asarray(samples)
    return float((np.sum(drawn < value) + (np.sum(drawn == value) + 1) / 2) / (len(drawn) + 1))


def _sky_level(found: Result) -> float:
    return found.sky_map.credible_level(*position(found.injected))


def measure_ensemble(series: Sequence[Mapping[str, Any]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table of the realisations, and one of each claim's verdict in each.

    A series has a `search`, a `dataset`, an `snr` or None, and the `folders` of its batches.
    """
    templates = {s["dataset"]: s["folders"] for s in series if (s["search"], s["snr"]) == ("template", None)}
    rows, verdicts = [], []
    for one in series:
        name, is_own = one["dataset"], (one["search"], one["snr"]) == ("agnostic", None)
        beside = read_batches(templates.get(name, []))
        for found in read_batches(one["folders"]):
            signal = found.truth and found.truth["signal"]
            row = {"dataset": name, "search": one["search"], "set_snr": one["snr"]}
            row |= {key: found.summary.get(key) for key in (*KEYS, "scramble_p_value")}
            row |= {"snr": signal and signal["snr"], "sky_level": None, "sky_area": None}
            if is_own and (signal or name in CLAIMS):
                found = summarise(found)
                row |= {"sky_level": signal and _sky_level(found), "sky_area": found.sky_map.area(0.9)}
            if is_own and name in CLAIMS:
                runs = {"agnostic": found} | ({"template": other} if (other := next(beside, None)) else {})
                claims = evaluate_claims(name, runs)
                verdicts += [claim | {"realisation": row["realisation"]} for claim in claims]
            rows.append(row)
    return pd.DataFrame(rows), pd.DataFrame(verdicts, columns=["realisation", *COLUMNS])


def measure_calibration(folders: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table of the realisations, and one of where each true value lies in its posterior.

    Beside the parameters are `ln_likelihood`, which catches a sampler that ignores the data, and `sky_map`,
    the credible level of the true position.
    """
    rows, quantiles = [], []
    for found in read_batches(folders):
        true = found.injected
        rows.append({key: found.summary[key] for key in KEYS} | true)
        quantiles.append(
            {"realisation": found.summary["realisation"]}
            | {name: quantile_of(value, found.posterior[name]) for name, value in true.items()}
            | {"ln_likelihood": quantile_of(0, found.summary["ln_likelihood_excess"])}
            | {"sky_map": _sky_level(found)}
        )
    return pd.DataFrame(rows), pd.DataFrame(quantiles)
