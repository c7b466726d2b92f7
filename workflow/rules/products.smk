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
        "results/{dataset}/agnostic/products.json",
        "results/{dataset}/agnostic/skymap.fits",
        "results/{dataset}/agnostic/reconstruction.feather",
        "results/{dataset}/agnostic/waveform.tsv",
        "results/{dataset}/agnostic/spectrum.tsv",
        "results/{dataset}/agnostic/signal_to_noise.tsv",
        "results/{dataset}/agnostic/upper_limits.tsv",
        "results/{dataset}/agnostic/upper_limits_sky.tsv",
        figures("results/{dataset}/agnostic", outputs.SEARCH_FIGURES, "Searches", "{dataset}"),
    log:
        "results/{dataset}/logs/agnostic/products.log",
    priority: 3
    conda:
        "../../envs/products.yaml"
    threads: lambda wildcards: min(search_threads(wildcards), 2)
    resources:
        mem_mb=growing(2000, per_input_mb=5),
        runtime=growing(10, per_input_mb=0.05),
    params:
        settings=settings("model", "noise", "seed", "sampler.min_ess", "sampler.max_sweeps"),
        code=code("products.py"),
    script:
        "../scripts/products.py"
