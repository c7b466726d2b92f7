# The search for one known waveform, and the noise-only model that it is compared with.


rule template:
    """Find the posteriors and evidences of the template model and of noise alone."""
    input:
        pulsars=DATASET + outputs.PULSARS,
        array=DATASET + outputs.ARRAY,
        agnostic=agnostic_start,
        check=data_check,
    output:
        template=TEMPLATE + outputs.SUMMARY,
        template_posterior=TEMPLATE + outputs.POSTERIOR,
        noise=NOISE + outputs.SUMMARY,
        noise_posterior=NOISE + outputs.POSTERIOR,
    log:
        "results/{dataset}/logs/template.log",
    wildcard_constraints:
        dataset=datasets_with(lambda dataset: dataset.template),
    priority: 4
    conda:
        "../../envs/template.yaml"
    resources:
        mem_mb=growing(2000, per_input_mb=10),
        runtime=growing(30, per_input_mb=1),
    params:
        settings=settings(
            *("template", "noise", "model", "sampler", "seed"),
            without=["sampler.method", "sampler.ptmcmc_steps", "sampler.checkpoint_seconds"],
        ),
        files=user_files,
        code=code("template.py"),
    script:
        "../scripts/template.py"
