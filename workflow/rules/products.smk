# What a finished search gives: reconstruction, sky map, waveform, limits, and their figures.


rule products:
    """Draw waveforms from the posterior, and write the tables and figures that come of them."""
    input:
        pulsars=DATASET + outputs.PULSARS,
        truth=DATASET + outputs.TRUTH,
        array=DATASET + outputs.ARRAY,
        posterior=AGNOSTIC + outputs.POSTERIOR,
        null_posterior=AGNOSTIC + outputs.NULL_POSTERIOR,
        summary=AGNOSTIC + outputs.SUMMARY,
    output:
        [AGNOSTIC + name for name in outputs.PRODUCT_FILES],
        figures(AGNOSTIC, outputs.SEARCH_FIGURES, "Searches", "{dataset}"),
    log:
        "results/{dataset}/logs/agnostic/products.log",
    priority: 1
    conda:
        "../../envs/products.yaml"
    threads: lambda wildcards: min(search_threads(wildcards), 2)
    resources:
        mem_mb=growing(2000, per_input_mb=5),
        runtime=growing(10, per_input_mb=0.05),
    params:
        settings=settings("model", "noise", "seed"),
        code=code("products.py"),
    script:
        "../scripts/products.py"
