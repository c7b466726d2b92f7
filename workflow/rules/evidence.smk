# The Bayes factor, and the tests of whether to believe it.


rule leave_one_out:
    """Find the change in ln B without each pulsar."""
    input:
        array=DATASET + outputs.ARRAY,
        posterior=AGNOSTIC + outputs.POSTERIOR,
        null_posterior=AGNOSTIC + outputs.NULL_POSTERIOR,
        run=AGNOSTIC + outputs.RUN,
    output:
        changes=AGNOSTIC + outputs.LEAVE_ONE_OUT,
    log:
        "results/{dataset}/logs/agnostic/leave_one_out.log",
    priority: 1
    conda:
        "../../envs/sample.yaml"
    threads: search_threads
    resources:
        mem_mb=growing(1500, per_input_mb=50),
        runtime=growing(15, per_input_mb=5),
    params:
        settings=settings("model", "leave_one_out", "seed"),
        code=code("leave_one_out.py"),
    script:
        "../scripts/leave_one_out.py"


rule summarise:
    """Scramble the positions if asked, and gather a search's numbers and what produced them."""
    input:
        leave_one_out=left_out,
        array=DATASET + outputs.ARRAY,
        posterior=SEARCH + outputs.POSTERIOR,
        run=SEARCH + outputs.RUN,
    output:
        summary=SEARCH + outputs.SUMMARY,
    log:
        "results/{dataset}/logs/{search}/summarise.log",
    priority: 1
    conda:
        "../../envs/sample.yaml"
    resources:
        mem_mb=growing(1500, per_input_mb=50),
        runtime=growing(15, per_input_mb=2),
    params:
        settings=settings(
            *("mock", "folder", "rule_output", "pulsars", "exclude", "timing", "inject", "trials"),
            *("noise", "model", "sampler", "scrambles", "leave_one_out", "seed"),
            without=["sampler.checkpoint_seconds"],
        ),
        files=user_files,
        code=code("summarise.py"),
    script:
        "../scripts/summarise.py"


rule compare_envelopes:
    """One table of a dataset's Bayes factors, by envelope."""
    input:
        summaries=lambda wildcards: [folder + outputs.SUMMARY for folder in searches(wildcards.dataset)],
    output:
        table=shown(
            DATASET + outputs.ENVELOPE_TABLE,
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
