# The only stage of a search that pays for the number of TOAs.


rule compress:
    """Reduce each pulsar to one small Gram matrix."""
    input:
        pulsars="results/{dataset}/pulsars",
        weights=shared_weights,
    output:
        array="results/{dataset}/compressed.npz",
    log:
        "results/{dataset}/logs/compress.log",
    priority: 5
    conda:
        "../../envs/data.yaml"
    threads: search_threads
    resources:
        mem_mb=growing(1500, per_input_mb=10),
        runtime=growing(10, per_input_mb=0.05),
    params:
        settings=settings("noise", "model.cutoffs"),
        files=user_files,
        code=code("compress.py"),
    script:
        "../scripts/compress.py"
