# The agnostic samplers.


rule sample:
    """Run the blocked sampler's chains until they converge or their budget is spent."""
    input:
        array=DATASET + outputs.ARRAY,
        check=data_check,
    output:
        posterior=SEARCH + outputs.POSTERIOR,
        null_posterior=SEARCH + outputs.NULL_POSTERIOR,
        run=SEARCH + outputs.RUN,
    log:
        "results/{dataset}/logs/{search}/sample.log",
    wildcard_constraints:
        dataset=sampled_by("blocked"),
    priority: 2
    conda:
        "../../envs/sample.yaml"
    resources:
        mem_mb=growing(1500, per_input_mb=50),
        runtime=growing(15, per_input_mb=5),
    params:
        settings=sampler_settings("ptmcmc_steps"),
        code=code("sample.py"),
    script:
        "../scripts/sample.py"


rule ptmcmc_chain:
    """Run one chain of PTMCMCSampler."""
    input:
        array=DATASET + outputs.ARRAY,
        check=data_check,
    output:
        samples=SEARCH + outputs.CHAIN_SAMPLES,
        cost=SEARCH + outputs.CHAIN_COST,
    log:
        "results/{dataset}/logs/{search}/chain_{chain}.log",
    priority: 2
    conda:
        "../../envs/sample.yaml"
    resources:
        mem_mb=growing(1500, per_input_mb=50),
        runtime=growing(30, per_input_mb=15),
    params:
        settings=sampler_settings("chains", "min_ess", "max_rhat", "max_ln_bayes_factor_error", "max_sweeps"),
        code=code("ptmcmc_chain.py"),
    script:
        "../scripts/ptmcmc_chain.py"


rule ptmcmc_combine:
    """Pool the chains, and judge their convergence."""
    input:
        unpack(chain_files),
        array=DATASET + outputs.ARRAY,
    output:
        posterior=SEARCH + outputs.POSTERIOR,
        null_posterior=SEARCH + outputs.NULL_POSTERIOR,
        run=SEARCH + outputs.RUN,
    log:
        "results/{dataset}/logs/{search}/combine.log",
    wildcard_constraints:
        dataset=sampled_by("ptmcmc"),
    priority: 2
    conda:
        "../../envs/sample.yaml"
    resources:
        mem_mb=growing(1500, per_input_mb=50),
        runtime=growing(10, per_input_mb=1),
    params:
        settings=sampler_settings(),
        code=code("ptmcmc_combine.py"),
    script:
        "../scripts/ptmcmc_combine.py"
