# The agnostic samplers.


rule sample:
    """Run the chains until they converge or their budget is spent."""
    input:
        array=DATASET + outputs.ARRAY,
        check=data_check,
    output:
        posterior=SEARCH + outputs.POSTERIOR,
        null_posterior=SEARCH + outputs.NULL_POSTERIOR,
        run=SEARCH + outputs.RUN,
    log:
        "results/{dataset}/logs/{search}/sample.log",
    priority: 2
    conda:
        "../../envs/sample.yaml"
    threads: lambda wildcards: by_method(search_threads(wildcards), 4)(wildcards)
    resources:
        mem_mb=growing(1500, per_input_mb=50),
        runtime=growing(15, per_input_mb=5, times=by_method(1, 3)),
    params:
        settings=sampler_settings,
        code=code("sample.py"),
    script:
        "../scripts/sample.py"
