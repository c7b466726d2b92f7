# Mock and real data meet here, as feather files in results/{dataset}/pulsars.


rule simulate:
    """Simulate a mock array, and record what was put into it."""
    output:
        pulsars=directory("results/{dataset}/pulsars"),
        truth="results/{dataset}/truth.json",
    log:
        "results/{dataset}/logs/simulate.log",
    wildcard_constraints:
        dataset=datasets_with(lambda dataset: dataset.mock),
    priority: 5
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
        # A user's own folder is no input: its name may be anything, and its files' hashes rerun the rules.
        folder=lambda wildcards: DATASETS[wildcards.dataset].rule_output or [],
    output:
        pulsars=directory("results/{dataset}/pulsars"),
        truth="results/{dataset}/truth.json",
    log:
        "results/{dataset}/logs/load.log",
    wildcard_constraints:
        dataset=datasets_with(lambda dataset: not (dataset.mock or dataset.join)),
    priority: 5
    conda:
        lambda wildcards: "../../envs/tempo2.yaml" if may_use_tempo2(wildcards) else "../../envs/load.yaml"
    threads: lambda wildcards: min(len(par_files(wildcards)) or 4, 4)  # Each reads a pulsar, in up to 0.5 GB.
    resources:
        mem_mb=growing(2500, per_input_mb=5, also=user_files),
        runtime=growing(15, per_input_mb=0.5, also=user_files),
    params:
        settings=load_settings,
        files=user_files,
        code=code("load.py"),
    script:
        "../scripts/load.py"


rule join:
    """Make one array of several datasets' pulsars, and add any injected signal."""
    input:
        arrays=lambda wildcards: expand("results/{part}/pulsars", part=DATASETS[wildcards.dataset].join),
    output:
        pulsars=directory("results/{dataset}/pulsars"),
        truth="results/{dataset}/truth.json",
    log:
        "results/{dataset}/logs/join.log",
    wildcard_constraints:
        dataset=datasets_with(lambda dataset: dataset.join),
    priority: 5
    conda:
        "../../envs/load.yaml"
    threads: search_threads
    resources:
        mem_mb=growing(1500, per_input_mb=10),
        runtime=growing(15, per_input_mb=0.1),
    params:
        settings=load_settings,
        files=user_files,
        code=code("join.py"),
    script:
        "../scripts/join.py"


rule check:
    """Does the noise model fit each pulsar?"""
    input:
        pulsars="results/{dataset}/pulsars",
        array="results/{dataset}/compressed.npz",
    output:
        table="results/{dataset}/check/check.tsv",
        summary="results/{dataset}/check/check.json",
        text="results/{dataset}/check/check.txt",
        residuals="results/{dataset}/check/residuals.tsv",
    log:
        "results/{dataset}/logs/check.log",
    priority: 5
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


rule reweight:
    """Find the outliers and correct the white noise, for the verdict and its limits."""
    input:
        pulsars="results/{dataset}/pulsars",
    output:
        outliers="results/{dataset}/check/outliers.tsv",
        levels="results/{dataset}/check/white_noise.tsv",
        weights="results/{dataset}/check/weights.feather",
    log:
        "results/{dataset}/logs/reweight.log",
    priority: 5
    conda:
        "../../envs/reweight.yaml"
    threads: search_threads
    resources:
        mem_mb=growing(1500, per_input_mb=10),
        runtime=growing(10, per_input_mb=0.1),
    params:
        settings=settings(
            "noise",
            "model.cutoffs",
            "verdict",
            without=["verdict.enabled", "verdict.max_events", "verdict.share_weights"],
        ),
        files=user_files,
        code=code("reweight.py"),
    script:
        "../scripts/reweight.py"


rule check_figure:
    """Draw the sky and the residuals. Sampling waits for the check, so its figure is a job apart."""
    input:
        summary="results/{dataset}/check/check.json",
        residuals="results/{dataset}/check/residuals.tsv",
        outliers="results/{dataset}/check/outliers.tsv",
    output:
        figures("results/{dataset}/check", outputs.CHECK_FIGURE, "Searches", "{dataset}"),
    log:
        "results/{dataset}/logs/check_figure.log",
    conda:
        "../../envs/figures.yaml"
    resources:
        mem_mb=growing(1200, per_input_mb=5),
        runtime=growing(10, per_input_mb=0.05),
    params:
        code=code("check_figure.py"),
    script:
        "../scripts/check_figure.py"
