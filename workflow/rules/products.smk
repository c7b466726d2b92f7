# What a finished search gives: reconstruction, sky map, waveform, limits, and their figures.


rule products:
    """Draw waveforms from the posterior, and write the tables and figures that come of them."""
    input:
        pulsars="results/{dataset}/pulsars",
        truth="results/{dataset}/truth.json",
        array="results/{dataset}/compressed.npz",
        posterior="results/{dataset}/agnostic/posterior.feather",
        null_posterior="results/{dataset}/agnostic/null_posterior.feather",
        summary="results/{dataset}/agnostic/summary.json",
    output:
        [f"results/{{dataset}}/agnostic/{name}" for name in outputs.PRODUCT_FILES],
        figures("results/{dataset}/agnostic", outputs.SEARCH_FIGURES, "Searches", "{dataset}"),
    log:
        "results/{dataset}/logs/agnostic/products.log",
    priority: 1
    conda:
        "../../envs/products.yaml"
    resources:
        mem_mb=growing(1500, per_input_mb=5),
        runtime=growing(10, per_input_mb=0.05),
    params:
        settings=settings("model", "noise", "seed"),
        code=code("products.py"),
    script:
        "../scripts/products.py"


rule scramble_figure:
    """Draw the true statistic among the scrambled ones."""
    input:
        summary="results/{dataset}/agnostic/summary.json",
    output:
        figures("results/{dataset}/agnostic", outputs.SCRAMBLE_FIGURE, "Searches", "{dataset}"),
    log:
        "results/{dataset}/logs/agnostic/scramble_figure.log",
    localrule: True
    conda:
        "../../envs/figures.yaml"
    resources:
        mem_mb=growing(500),
        runtime=growing(5),
    params:
        code=code("scramble_figure.py"),
    script:
        "../scripts/scramble_figure.py"
