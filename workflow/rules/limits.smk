# The upper limits of a dataset that is judged without the paper's model. A search's are among its products.


rule limits:
    """Limit a sinusoid's strain and a circular binary's h0, with the noise marginalised."""
    input:
        pulsars="results/{dataset}/pulsars",
        weights=found_weights,
        array="results/{dataset}/compressed.npz",
        verdict="results/{dataset}/verdict.json",
    output:
        summary="results/{dataset}/limits/limits.json",
        by_frequency="results/{dataset}/limits/upper_limits.tsv",
        over_sky="results/{dataset}/limits/upper_limits_sky.tsv",
    log:
        "results/{dataset}/logs/limits.log",
    priority: 2
    conda:
        "../../envs/limits.yaml"
    threads: search_threads
    resources:
        mem_mb=growing(2000, per_input_mb=10),
        runtime=growing(15, per_input_mb=0.5),
    params:
        # The page shows all of these, as what produced it.
        settings=settings(
            *DATA_KEYS,
            *("noise", "model", "verdict", "seed", "sampler.min_ess", "sampler.max_sweeps"),
        ),
        files=user_files,
        code=code("limits.py"),
    script:
        "../scripts/limits.py"


rule limits_figure:
    """Draw the limits against frequency and over the sky."""
    input:
        rules.limits.output,
    output:
        figures("results/{dataset}/limits", outputs.LIMITS_FIGURE, "Verdicts", "{dataset}"),
    log:
        "results/{dataset}/logs/limits_figure.log",
    localrule: True
    conda:
        "../../envs/figures.yaml"
    params:
        code=code("limits_figure.py"),
    script:
        "../scripts/limits_figure.py"
