# A page for each dataset, and one that sets all of them side by side.


rule page:
    """One self-contained page with a dataset's verdict, warnings and figures."""
    input:
        lambda wildcards: stage_files(wildcards.dataset),
    output:
        page=DATASET + outputs.PAGE,
    log:
        "results/{dataset}/logs/page.log",
    localrule: True
    conda:
        "../../envs/report.yaml"
    params:
        missing=missing_stages,
        code=code("page.py"),
    script:
        "../scripts/page.py"


rule overview:
    """The verdicts, the claims, and each run's convergence, cost and package versions."""
    input:
        verdicts=[file for name in DEFAULT_DATASETS for file in verdict_file(name)],
        summaries=[
            folder + outputs.SUMMARY
            for name in DEFAULT_DATASETS
            for folder in searches(name) + template_folder(name)
        ],
        claims=TABLES + outputs.CLAIMS if SETTINGS.paper else [],
    output:
        page=shown("results/overview.html", "Verdicts, claims, convergence and versions.", "Overview"),
    log:
        "results/logs/overview.log",
    localrule: True
    conda:
        "../../envs/report.yaml"
    params:
        code=code("overview.py"),
    script:
        "../scripts/overview.py"


rule datasets:
    """Every dataset that is not `on_request`."""
    input:
        expand(DATASET + outputs.PAGE, dataset=DEFAULT_DATASETS),


rule checks:
    """The data check alone, of the same datasets."""
    input:
        [of(name, DATASET + outputs.PULSARS, DATASET + outputs.ARRAY) for name in DEFAULT_DATASETS],
        [check_files(name) for name in DEFAULT_DATASETS],
