# The upper limits that go with a verdict.


rule limits:
    """Limit the strain of binaries, memory, cusps and other bursts, with the noise marginalised."""
    input:
        pulsars="results/{dataset}/pulsars",
        weights=found_weights,
        array="results/{dataset}/compressed.npz",
        verdict="results/{dataset}/verdict.json",
    output:
        [f"results/{{dataset}}/{file}" for file in outputs.LIMIT_TABLES.values()],
        summary="results/{dataset}/limits/limits.json",
    log:
        "results/{dataset}/logs/limits.log",
    priority: 2
    conda:
        "../../envs/limits.yaml"
    threads: search_threads
    resources:
        mem_mb=growing(2500, per_input_mb=10),
        runtime=growing(15, per_input_mb=0.5),
    params:
        # The page shows all of these, as what produced it.
        settings=settings(
            *DATA_KEYS,
            *("noise", "model", "verdict", "limits", "seed", "sampler.min_ess", "sampler.max_sweeps"),
        ),
        files=user_files,
        code=code("limits.py"),
    script:
        "../scripts/limits.py"


rule limits_figure:
    """Draw the limits, and write their tables as LaTeX."""
    input:
        rules.limits.output,
    output:
        figures("results/{dataset}/limits", outputs.LIMIT_FIGURES, "Verdicts", "{dataset}"),
        [f"results/{{dataset}}/{file}" for file in outputs.LIMIT_LATEX.values()],
    log:
        "results/{dataset}/logs/limits_figure.log",
    localrule: True
    conda:
        "../../envs/figures.yaml"
    params:
        code=code("limits_figure.py"),
    script:
        "../scripts/limits_figure.py"
