# Which batches the studies have, and where their realisations are kept.

# A batch's folder holds links to files in results/{study}/store, which outlive a failed job. So an
# interrupted or enlarged study searches no realisation twice.

import json

from agnostic_pta.settings.studies import EnsembleSettings
from agnostic_pta.studies import plan

STUDIES = {"ensemble": SETTINGS.ensemble, "calibration": SETTINGS.calibration}
ENSEMBLE_FIGURES = plan.ensemble_figures(SETTINGS.ensemble)


@cache
def study_series(study):
    try:
        if study == "ensemble":
            return {series.name: series for series in plan.ensemble_series(SETTINGS.ensemble, DATASETS)}
        return {series.name: series for series in plan.calibration_series(SETTINGS.calibration)}
    except InputError as error:
        sys.exit(f"error: {error}")


# The default ensemble names the paper's datasets, which may be absent or changed as long as nobody asks for it.
study_series("calibration")
if SETTINGS.ensemble != EnsembleSettings():
    study_series("ensemble")


def batch_folders(study, series):
    return [
        f"results/{study}/batches/{series.name}/{batch}"
        for batch in series.batches(STUDIES[study].batch_size)
    ]


def all_batches(study):
    return lambda wildcards: [
        folder for series in study_series(study).values() for folder in batch_folders(study, series)
    ]


def ensemble_layout(wildcards):
    return [
        {
            "search": one.search,
            "dataset": one.dataset,
            "snr": one.snr,
            "folders": batch_folders("ensemble", one),
        }
        for one in study_series("ensemble").values()
    ]


def series_settings(wildcards):
    chosen = study_series(wildcards.study)[wildcards.series].settings
    return chosen | {"plugins": plugins_used(SETTINGS.plugins, chosen)}


def store(script):
    """The folder of a series' finished realisations. Its name changes with their settings and their code."""

    def name(wildcards):
        key = json.dumps([series_settings(wildcards), code(script)(wildcards)], sort_keys=True)
        digest = hashlib.sha256(key.encode()).hexdigest()[:16]
        return f"results/{wildcards.study}/store/{wildcards.series}/{digest}"

    return name


def batch_minutes(wildcards, attempt):
    first, last = map(int, wildcards.batch.split("-"))
    return attempt * (6 + last - first)
