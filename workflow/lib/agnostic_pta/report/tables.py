"""Tables that set several runs side by side."""

import csv
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from agnostic_pta.report.findings import Summary, convergence
from agnostic_pta.results.bayes_factor import BayesFactor
from agnostic_pta.support.cells import guarded, unguarded
from agnostic_pta.support.damage import require_whole_table
from agnostic_pta.support.storage import PathLike, atomic

Row = Mapping[str, Any]


def envelope_rows(summaries: Sequence[Summary]) -> list[Row]:
    """Best first. All share one no-signal model, so a difference in ln B compares two envelopes."""
    ranked = sorted(((BayesFactor.of(summary), summary) for summary in summaries), key=lambda run: -run[0].ln)
    best, rows = ranked[0][0], list[Row]()
    for factor, summary in ranked:
        error = 0.0 if factor is best else math.hypot(factor.error, best.error)
        bounded = factor.is_lower_bound or best.is_lower_bound  # Their difference then says nothing.
        rows.append(
            {
                "envelope": summary["envelope"],
                "ln_bayes_factor": f"{factor.ln:.3f}",
                "error": f"{factor.error:.3f}",
                "is_lower_bound": factor.is_lower_bound,
                "against_best": "" if bounded else f"{factor.ln - best.ln:.3f}",
                "against_best_error": "" if bounded else f"{error:.3f}",
                "converged": summary["converged"],
            }
        )
    return rows


def run_row(name: str, summary: Summary) -> Row:
    return {
        "run": name,
        "ln B": BayesFactor.of(summary),
        "converged": convergence(summary),
        "method": summary["method"],
        "sampling, CPU s": f"{summary['sampling_cpu_seconds']:.1f}",
        "seed": summary["seed"],
    }


def hypothesis_rows(verdict: Summary) -> list[Row]:
    """ln B of every explanation of every event, beside its prior odds."""
    return [
        {"explanation": name, "prior odds": verdict["prior_odds"][name]}
        | {
            f"ln B of event {number}": "{ln_bayes_factor:.1f} ± {ln_bayes_factor_error:.1f}".format(
                **event["hypotheses"][name]
            )
            for number, event in enumerate(verdict["events"], 1)
        }
        for name in (verdict["events"][0]["hypotheses"] if verdict["events"] else ())
    ]


def transient_row(own: Summary) -> Row:
    is_fitted = own.get("fitted_index") is not None
    return {
        "pulsar": own["pulsar"],
        "MJD": f"{own['mjd']:.0f} ± {own['mjd_error']:.0f}",
        "days": f"{own['duration_days']:.0f}",
        "shape": own["envelope"],
        "chromatic index": own["chromatic_index"],
        "fitted index": f"{own['fitted_index']:.2f} ± {own['fitted_index_error']:.2f}" if is_fitted else "",
        "only in": own.get("only_in") or "",
        "S/N": f"{own['snr']:.1f}",
        "ln odds": f"{own['ln_odds']:.1f} ± {own['ln_odds_error']:.1f}",
        "at that time": "; ".join(line.partition(": ")[2] for line in own.get("context", ())),
    }


def target_row(row: Row) -> Row:
    """What fits on a page of a row of targets.tsv."""

    def shown(column: str, form: str) -> str:
        return format(float(row[column]), form) if row[column] else ""

    flags = ("outside", "not_converged", "is_lower_bound", "prior_bound", "undersampled")
    return {
        "target": row["name"],
        "nHz": shown("frequency_nhz", ".3g"),
        "MJD": shown("mjd", ".0f"),
        "ln B": " ± ".join(filter(None, (shown(f"ln_bayes_factor{end}", ".1f") for end in ("", "_error")))),
        **{
            f"ln B, {kind}": shown(f"ln_{kind}_bayes_factor", ".1f")
            for kind in ("clock", "ephemeris", "noise")
        },
        "false-alarm probability": shown("false_alarm_probability", ".2g"),
        "h0 below": shown("h0_limit", ".1e"),
        "chirp mass below": shown("chirp_mass_limit", ".1e"),
        "notes": ", ".join(
            filter(None, [row["agreement"], *(flag for flag in flags if row[flag] == "True")])
        ),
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
        writer.writerows({key: guarded(cell) for key, cell in row.items()} for row in rows)


def read_rows(path: PathLike) -> list[Row]:
    require_whole_table(Path(path))
    with Path(path).open(newline="", encoding="utf-8") as file:
        rows = csv.DictReader(file, delimiter="\t")
        return [{key: unguarded(cell) for key, cell in row.items()} for row in rows]
