# What the verdict would have found: sources injected into a dataset's own residuals, in batches.

from agnostic_pta.settings.efficiency import PLAN_KEYS

ASKED_FOR = [name for name in DEFAULT_DATASETS if DATASETS[name].efficiency]


rule quiet_array:
    """Put what the verdict finds into the array's model, so that only an injection stands out."""
    input:
        pulsars="results/{dataset}/pulsars",
        weights=found_weights,
        check=data_check,
    output:
        array="results/{dataset}/efficiency/quiet.npz",
        record="results/{dataset}/efficiency/quiet.json",
    log:
        "results/{dataset}/logs/quiet_array.log",
    priority: 2
    conda:
        "../../envs/efficiency.yaml"
    threads: search_threads
    resources:
        mem_mb=growing(2500, per_input_mb=10),
        runtime=growing(15, per_input_mb=0.2),
    params:
        settings=settings("noise", "model", "verdict", "seed", "sampler", without=UNUSED_BY_VERDICT),
        files=user_files,
        code=code("quiet_array.py"),
    script:
        "../scripts/quiet_array.py"


rule injection_batch:
    """Inject a batch of sources one by one, and judge each."""
    input:
        rules.quiet_array.output,
    output:
        batch=directory("results/{dataset}/efficiency/batches/{batch}"),
    log:
        "results/{dataset}/logs/injections_{batch}.log",
    wildcard_constraints:
        batch=r"\d+-\d+",
    conda:
        "../../envs/efficiency.yaml"
    resources:
        mem_mb=growing(2000, per_input_mb=6),
        runtime=batch_minutes,
    params:
        settings=campaign_settings(without=PLAN_KEYS),
        code=code("injection_batch.py"),
    script:
        "../scripts/injection_batch.py"


rule efficiency_curves:
    """Measure and draw the efficiency against strain and date, and limit the rate of bursts."""
    input:
        batches=injection_batches,
        array="results/{dataset}/compressed.npz",
        verdict="results/{dataset}/verdict.json",
    output:
        figures("results/{dataset}/efficiency", outputs.EFFICIENCY_FIGURE, "Verdicts", "{dataset}"),
        [f"results/{{dataset}}/{file}" for file in outputs.EFFICIENCY_TABLES.values()],
        summary="results/{dataset}/efficiency/efficiency.json",
    log:
        "results/{dataset}/logs/efficiency.log",
    localrule: True
    conda:
        "../../envs/efficiency.yaml"
    params:
        settings=campaign_settings(),
        files=user_files,
        code=code("efficiency_curves.py"),
    script:
        "../scripts/efficiency_curves.py"


rule efficiency:
    """The pages of the datasets that have the key `efficiency`; or, if none has, the default campaign in all."""
    input:
        expand("results/{dataset}/index.html", dataset=ASKED_FOR),
        expand(
            rules.efficiency_curves.output.summary,
            dataset=ASKED_FOR or [name for name in DEFAULT_DATASETS if DATASETS[name].verdict.enabled],
        ),
