# Searches at named places on the sky.


rule targets:
    """Weigh a source at each target against its rivals and against random positions, and limit a binary."""
    input:
        pulsars="results/{dataset}/pulsars",
        weights=found_weights,
        array="results/{dataset}/compressed.npz",
        verdict="results/{dataset}/verdict.json",
        followed=followed_verdict,
    output:
        table="results/{dataset}/targets.tsv",
        summary="results/{dataset}/targets.json",
    log:
        "results/{dataset}/logs/targets.log",
    wildcard_constraints:
        dataset=datasets_with(lambda dataset: dataset.targets),
    priority: 2
    conda:
        "../../envs/targets.yaml"
    threads: search_threads
    resources:
        mem_mb=growing(3000, per_input_mb=20),
        runtime=growing(60, per_input_mb=0.5),
    params:
        settings=settings(
            "noise", "model", "verdict", "seed", "sampler", "targets", without=UNUSED_BY_VERDICT
        ),
        files=files_with_targets,
        code=code("targets.py"),
    script:
        "../scripts/targets.py"
