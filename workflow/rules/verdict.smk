# The search for events, which ends in the verdict. It does not wait for the paper's model.

from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.settings.verdict import VERDICT_EFFORT

UNUSED_BY_VERDICT = [f"sampler.{key}" for key in SamplerSettings.model_fields if key not in VERDICT_EFFORT]


rule verdict:
    """Find the events, and weigh every explanation of each."""
    input:
        pulsars="results/{dataset}/pulsars",
        truth="results/{dataset}/truth.json",
        array="results/{dataset}/compressed.npz",
        weights=found_weights,
        check=data_check,
    output:
        verdict="results/{dataset}/verdict.json",
        tables=directory("results/{dataset}/events"),
    log:
        "results/{dataset}/logs/verdict.log",
    priority: 2
    conda:
        "../../envs/verdict.yaml"
    threads: search_threads
    resources:
        mem_mb=growing(2500, per_input_mb=10),
        runtime=growing(15, per_input_mb=0.2),
    params:
        settings=settings("noise", "model", "verdict", "seed", "sampler", without=UNUSED_BY_VERDICT),
        files=user_files,
        code=code("verdict.py"),
    script:
        "../scripts/verdict.py"


rule verdict_figures:
    """Draw each event, the time-frequency map and the limits on bursts."""
    input:
        verdict="results/{dataset}/verdict.json",
        tables="results/{dataset}/events",
        truth="results/{dataset}/truth.json",
    output:
        report(
            directory("results/{dataset}/event_figures"),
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
