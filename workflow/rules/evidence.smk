# The Bayes factor, and the tests of whether to believe it.


rule summarise:
    """Leave out each pulsar and scramble the positions, if asked, and gather a search's numbers."""
    input:
        array="results/{dataset}/compressed.npz",
        posterior="results/{dataset}/{search}/posterior.feather",
        null_posterior="results/{dataset}/{search}/null_posterior.feather",
        run="results/{dataset}/{search}/parts/run.json",
    output:
        summary="results/{dataset}/{search}/summary.json",
        leave_one_out="results/{dataset}/{search}/parts/leave_one_out.json",
    log:
        "results/{dataset}/logs/{search}/summarise.log",
    priority: 4
    conda:
        "../../envs/sample.yaml"
    threads: search_threads
    resources:
        mem_mb=growing(1500, per_input_mb=50),
        runtime=growing(20, per_input_mb=7),
    params:
        settings=settings(
            *DATA_KEYS,
            *("noise", "model", "sampler", "scrambles", "leave_one_out", "seed", "verdict.share_weights"),
            without=["sampler.checkpoint_seconds"],
        ),
        files=user_files,
        code=code("summarise.py"),
    script:
        "../scripts/summarise.py"


rule compare_envelopes:
    """One table of a dataset's Bayes factors, by envelope."""
    input:
        summaries=lambda wildcards: [f"{folder}/summary.json" for folder in searches(wildcards.dataset)],
    output:
        table=shown(
            "results/{dataset}/envelopes.tsv",
            "ln B of each envelope, against no signal and against the best envelope.",
            "Searches",
            "{dataset}",
        ),
    log:
        "results/{dataset}/logs/compare_envelopes.log",
    localrule: True
    conda:
        "../../envs/report.yaml"
    params:
        code=code("compare_envelopes.py"),
    script:
        "../scripts/compare_envelopes.py"
