# The search for events, which ends in the verdict. It does not wait for the paper's model.


rule verdict:
    """Find the events, and weigh every explanation of each."""
    input:
        pulsars=DATASET + outputs.PULSARS,
        truth=DATASET + outputs.TRUTH,
        array=DATASET + outputs.ARRAY,
        check=data_check,
    output:
        verdict=DATASET + outputs.VERDICT,
        tables=directory(DATASET + outputs.EVENTS),
    log:
        "results/{dataset}/logs/verdict.log",
    priority: 2
    conda:
        "../../envs/verdict.yaml"
    threads: search_threads
    resources:
        mem_mb=growing(1500, per_input_mb=10),
        runtime=growing(15, per_input_mb=0.2),
    params:
        settings=settings(
            *("noise", "model", "verdict", "seed", "sampler"),
            without=[f"sampler.{key}" for key in SamplerSettings.model_fields if key not in VERDICT_EFFORT],
        ),
        files=user_files,
        code=code("verdict.py"),
    script:
        "../scripts/verdict.py"


rule verdict_figures:
    """Draw each event, the time-frequency map and the limits on bursts."""
    input:
        verdict=DATASET + outputs.VERDICT,
        tables=DATASET + outputs.EVENTS,
        truth=DATASET + outputs.TRUTH,
    output:
        report(
            directory(DATASET + outputs.EVENT_FIGURES),
            patterns=["{name}.png"],
            category="Verdicts",
            subcategory="{dataset}",
        ),
    log:
        "results/{dataset}/logs/verdict_figures.log",
    localrule: True
    conda:
        "../../envs/figures.yaml"
    params:
        code=code("verdict_figures.py"),
    script:
        "../scripts/verdict_figures.py"
