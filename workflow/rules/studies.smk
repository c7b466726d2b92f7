# The targets `ensemble` and `calibration`: many realisations, searched in batches.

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


wildcard_constraints:
    study=one_of(STUDIES),
    batch=r"\d+-\d+",


rule study_agnostic:
    """Simulate a batch of realisations, and run the agnostic search on each."""
    output:
        batch=directory("results/{study}/batches/{series}/{batch}"),
    log:
        "results/{study}/logs/{series}/{batch}.log",
    wildcard_constraints:
        series="agnostic[^/]*/[^/]+",
    conda:
        "../../envs/studies.yaml"
    resources:
        mem_mb=growing(1000),
        runtime=batch_minutes,
    params:
        settings=series_settings,
        store=store("study_agnostic.py"),
    script:
        "../scripts/study_agnostic.py"


rule study_template:
    """Simulate a batch of realisations, and run the template search on each."""
    output:
        batch=directory("results/{study}/batches/{series}/{batch}"),
    log:
        "results/{study}/logs/{series}/{batch}.log",
    wildcard_constraints:
        series="template[^/]*/[^/]+",
    conda:
        "../../envs/studies.yaml"
    resources:
        mem_mb=growing(1000),
        runtime=batch_minutes,
    params:
        settings=series_settings,
        store=store("study_template.py"),
    script:
        "../scripts/study_template.py"


rule study_scrambled:
    """Simulate a batch of realisations, and scramble each one's positions."""
    output:
        batch=directory("results/{study}/batches/{series}/{batch}"),
    log:
        "results/{study}/logs/{series}/{batch}.log",
    wildcard_constraints:
        series="scrambled[^/]*/[^/]+",
    conda:
        "../../envs/studies.yaml"
    resources:
        mem_mb=growing(1000),
        runtime=batch_minutes,
    params:
        settings=series_settings,
        store=store("study_scrambled.py"),
    script:
        "../scripts/study_scrambled.py"


rule study_from_prior:
    """Draw a batch of datasets from the prior, and search each with that prior."""
    output:
        batch=directory("results/{study}/batches/{series}/{batch}"),
    log:
        "results/{study}/logs/{series}/{batch}.log",
    wildcard_constraints:
        series="from_prior[^/]*/[^/]+",
    conda:
        "../../envs/studies.yaml"
    resources:
        mem_mb=growing(1000),
        runtime=batch_minutes,
    params:
        settings=series_settings,
        store=store("study_from_prior.py"),
    script:
        "../scripts/study_from_prior.py"


rule ensemble_measure:
    """Each realisation's sky map, and its verdict on the paper's claims."""
    input:
        all_batches("ensemble"),
    output:
        rows="results/ensemble/realisations.tsv",
        verdicts="results/ensemble/verdicts.tsv",
    log:
        "results/ensemble/logs/measure.log",
    conda:
        "../../envs/studies.yaml"
    resources:
        mem_mb=growing(1000),
        runtime=growing(15, per_input_mb=0.1),
    params:
        series=ensemble_layout,
        code=code("ensemble_measure.py"),
    script:
        "../scripts/ensemble_measure.py"


rule calibration_measure:
    """Where each true value lies in its posterior."""
    input:
        batches=all_batches("calibration"),
    output:
        rows="results/calibration/realisations.tsv",
        quantiles="results/calibration/quantiles.tsv",
    log:
        "results/calibration/logs/measure.log",
    conda:
        "../../envs/studies.yaml"
    resources:
        mem_mb=growing(1000),
        runtime=growing(15, per_input_mb=0.1),
    params:
        code=code("calibration_measure.py"),
    script:
        "../scripts/calibration_measure.py"


rule ensemble:
    """Detection rates, the rate of each claim, and what a template gains, over many realisations."""
    input:
        **rules.ensemble_measure.output,
    output:
        figures("results/ensemble", ENSEMBLE_FIGURES, "Ensemble"),
        [f"results/ensemble/{name}.tsv" for name in ENSEMBLE_FIGURES],
        summary="results/ensemble/summary.json",
    log:
        "results/ensemble/logs/ensemble.log",
    localrule: True
    conda:
        "../../envs/studies.yaml"
    resources:
        mem_mb=growing(600),
        runtime=growing(5),
    params:
        settings=config["ensemble"],
        code=code("ensemble.py"),
    script:
        "../scripts/ensemble.py"


rule calibration:
    """P-P plots and their tests, on datasets drawn from the model's own prior."""
    input:
        **rules.calibration_measure.output,
    output:
        figures("results/calibration", plan.CALIBRATION_FIGURES, "Calibration"),
        "results/calibration/tests.tsv",
        summary="results/calibration/summary.json",
    log:
        "results/calibration/logs/calibration.log",
    localrule: True
    conda:
        "../../envs/studies.yaml"
    resources:
        mem_mb=growing(600),
        runtime=growing(5),
    params:
        settings=config["calibration"],
        code=code("calibration.py"),
    script:
        "../scripts/calibration.py"
