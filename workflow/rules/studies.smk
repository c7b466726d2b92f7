# The targets `ensemble` and `calibration`: many realisations, searched in batches.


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
        mem_mb=growing(1500),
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
        mem_mb=growing(1500),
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
        mem_mb=growing(1500),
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
        mem_mb=growing(1500),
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
        mem_mb=growing(1500),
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
        mem_mb=growing(1500),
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
