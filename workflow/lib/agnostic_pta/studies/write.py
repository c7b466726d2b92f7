"""Writes each study's tables and figures, and returns its summary."""

from pathlib import Path
from typing import Any

import pandas as pd

from agnostic_pta.results.caveats import Caveat, caveat_keys
from agnostic_pta.results.tables import write_tsv
from agnostic_pta.settings.studies import CalibrationSettings, EnsembleSettings
from agnostic_pta.studies import calibration_figure, ensemble_figures, tables
from agnostic_pta.studies.plan import study_files
from agnostic_pta.studies.statistics import threshold, uniformity_tests


def study_summary(rows: pd.DataFrame, study: str | None, warnings: list[Caveat]) -> dict[str, Any]:
    """`study` is the key whose sampler all the searches used, if there is one."""
    searches, missed = int(rows["converged"].notna().sum()), tables.not_converged(rows)
    if missed:
        text = f"{missed} of {searches} searches. They are kept, and marked in realisations.tsv."
        advice = f" Raise {study}.sampler.max_sweeps." if study else ""
        warnings.append(Caveat("convergence", f"NOT CONVERGED: {text}{advice}"))
    cpu_seconds = float(rows["cpu_seconds"].sum())
    return {"searches": searches, "not_converged": missed, "cpu_seconds": cpu_seconds} | caveat_keys(warnings)


def write_ensemble(
    rows: pd.DataFrame, verdicts: pd.DataFrame, settings: EnsembleSettings, folder: Path
) -> dict[str, Any]:
    noise, wanted = settings.noise_dataset, settings.false_alarm_rate
    made = {
        "bayes_factors": lambda: tables.bayes_factor_table(rows, noise, wanted),
        "detection": lambda: tables.detection_table(rows, noise),
        "claims": lambda: tables.claim_table(verdicts),
        "sky": lambda: tables.sky_table(rows),
        "sensitivity": lambda: tables.sensitivity_table(rows, noise, wanted),
        "scrambles": lambda: tables.scramble_table(rows),
    }
    for name in study_files(settings)["ensemble"][0]:
        write_tsv(table := made[name](), folder / f"{name}.tsv")
        getattr(ensemble_figures, f"draw_{name}")(folder / name, table, rows)

    _, reached = threshold(range(settings.realisations), wanted)
    too_few = (
        f"{settings.realisations} realisations allow a false-alarm rate of {reached:.2g}, not {wanted:g}."
    )
    return study_summary(rows, "ensemble", [Caveat("other", too_few)] * (reached > wanted + 1e-9))


def write_calibration(
    rows: pd.DataFrame, quantiles: pd.DataFrame, settings: CalibrationSettings, folder: Path
) -> dict[str, Any]:
    quantiles = quantiles.drop(columns="realisation")
    tests = uniformity_tests(quantiles, settings.significance)
    write_tsv(tests, folder / "tests.tsv")
    calibration_figure.draw_pp(folder / "pp", quantiles, tests, rows, settings.model.envelope)
    failed = list(tests.loc[tests["verdict"] == "fail", "quantity"])
    text = f"NOT CALIBRATED: the P-P curve leaves its band for {', '.join(failed)}."
    verdict = {"calibrated": not failed, "least_adjusted_p_value": float(tests["adjusted_p_value"].min())}
    return verdict | study_summary(rows, "calibration", [Caveat("other", text)] * bool(failed))
