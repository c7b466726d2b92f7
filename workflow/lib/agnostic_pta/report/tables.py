"""Tables that set several runs side by side."""

import csv
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from agnostic_pta.report.findings import Summary, convergence, ln_bayes_factor
from agnostic_pta.support.storage import PathLike, atomic

Row = Mapping[str, Any]


def envelope_rows(summaries: Sequence[Summary]) -> list[Row]:
    """Best first. All share one no-signal model, so a difference in ln B compares two envelopes."""
    ranked = sorted(summaries, key=lambda summary: -summary["ln_bayes_factor"])
    best = ranked[0]
    rows: list[Row] = []
    for summary in ranked:
        errors = (0.0,) if summary is best else (run["ln_bayes_factor_error"] for run in (summary, best))
        bounded = summary["ln_bayes_factor_is_lower_bound"] or best["ln_bayes_factor_is_lower_bound"]
        rows.append(
            {
                "envelope": summary["envelope"],
                "ln_bayes_factor": f"{summary['ln_bayes_factor']:.3f}",
                "error": f"{summary['ln_bayes_factor_error']:.3f}",
                "is_lower_bound": summary["ln_bayes_factor_is_lower_bound"],
                # A difference with a bound in it says nothing.
                "against_best": ""
                if bounded
                else f"{summary['ln_bayes_factor'] - best['ln_bayes_factor']:.3f}",
                "against_best_error": "" if bounded else f"{math.hypot(*errors):.3f}",
                "converged": summary["converged"],
            }
        )
    return rows


def run_row(name: str, summary: Summary) -> Row:
    return {
        "run": name,
        "ln B": ln_bayes_factor(summary),
        "converged": convergence(summary),
        "method": summary["method"],
        "sampling, CPU s": f"{summary['sampling_cpu_seconds']:.1f}",
        "seed": summary["seed"],
    }


def check_row(row: Row) -> Row:
    """What fits on a page of a row of check.tsv."""
    return {
        "pulsar": row["pulsar"],
        "years": f"{float(row['span_years']):.1f}",
        "TOAs": row["toas"],
        "noise terms": row["noise_terms"],
        "unused keys": row["n_unused_keys"],
        "χ²/dof": f"{float(row['reduced_chi_squared']):.2f}",
        "noise model": "fits" if row["fits"] == "True" else "does not fit",
    }


def write_rows(rows: Sequence[Row], path: PathLike) -> None:
    with atomic(path) as aside, aside.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter="\t", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def read_rows(path: PathLike) -> list[Row]:
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))
