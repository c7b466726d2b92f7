# Mock and real data meet here, as feather files in results/{dataset}/pulsars.

from agnostic_pta.settings.noise import CHECK_RESIDUALS


rule simulate:
    """Simulate a mock array, and record what was put into it."""
    output:
        pulsars=directory(DATASET + outputs.PULSARS),
        truth=DATASET + outputs.TRUTH,
    log:
        "results/{dataset}/logs/simulate.log",
    wildcard_constraints:
        dataset=datasets_with(lambda dataset: dataset.mock),
    priority: 3
    localrule: True
    conda:
        "../../envs/data.yaml"
    params:
        settings=settings("mock", "seed"),
        code=code("simulate.py"),
    script:
        "../scripts/simulate.py"


rule load:
    """Read and validate a folder of pulsars, fit their noise if need be, and add any injected signal."""
    input:
        folder=made_by_a_rule,
    output:
        pulsars=directory(DATASET + outputs.PULSARS),
        truth=DATASET + outputs.TRUTH,
    log:
        "results/{dataset}/logs/load.log",
    wildcard_constraints:
        dataset=datasets_with(lambda dataset: not dataset.mock),
    priority: 3
    conda:
        lambda wildcards: "../../envs/tempo2.yaml" if may_use_tempo2(wildcards) else "../../envs/load.yaml"
    threads: reading_threads
    resources:
        mem_mb=growing(2500, per_input_mb=5, also=user_files),
        runtime=growing(15, per_input_mb=0.5, also=user_files),
    params:
        settings=load_settings,
        files=user_files,
        code=code("load.py"),
    script:
        "../scripts/load.py"


rule check:
    """Does the noise model fit each pulsar?"""
    input:
        pulsars=DATASET + outputs.PULSARS,
        array=DATASET + outputs.ARRAY,
    output:
        table=DATASET + outputs.CHECK_TABLE,
        summary=DATASET + outputs.CHECK_SUMMARY,
        text=DATASET + outputs.CHECK_TEXT,
        residuals=f"{DATASET}{outputs.CHECK}/{CHECK_RESIDUALS}",
    log:
        "results/{dataset}/logs/check.log",
    priority: 2
    conda:
        "../../envs/load.yaml"
    threads: search_threads
    resources:
        mem_mb=growing(1200, per_input_mb=5),
        runtime=growing(10, per_input_mb=0.05),
    params:
        settings=settings("noise", "model.cutoffs"),
        files=user_files,
        code=code("check.py"),
    script:
        "../scripts/check.py"


rule check_figure:
    """Draw the sky and the residuals. Sampling waits for the check, so its figure is a job apart."""
    input:
        summary=DATASET + outputs.CHECK_SUMMARY,
        residuals=f"{DATASET}{outputs.CHECK}/{CHECK_RESIDUALS}",
    output:
        figures(DATASET + outputs.CHECK, outputs.CHECK_FIGURE, "Searches", "{dataset}"),
    log:
        "results/{dataset}/logs/check_figure.log",
    conda:
        "../../envs/products.yaml"
    resources:
        mem_mb=growing(1200, per_input_mb=5),
        runtime=growing(10, per_input_mb=0.05),
    params:
        code=code("check_figure.py"),
    script:
        "../scripts/check_figure.py"
