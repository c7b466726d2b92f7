# A page for each dataset, and one that sets all of them side by side.

CHECK_FILES = ("pulsars", "compressed.npz", "check/check.txt", "check/residuals.png")


rule page:
    """One self-contained page with a dataset's verdict, warnings and figures."""
    input:
        lambda wildcards: stage_files(wildcards.dataset),
    output:
        page="results/{dataset}/index.html",
    log:
        "results/{dataset}/logs/page.log",
    localrule: True
    conda:
        "../../envs/report.yaml"
    resources:
        mem_mb=growing(200),
        runtime=growing(5),
    params:
        captions=lambda wildcards: search_figures(wildcards.dataset),
        missing=lambda wildcards: missing_stages(wildcards.dataset),
        code=code("page.py"),
    script:
        "../scripts/page.py"


rule overview:
    """The claims, and each run's convergence, cost and package versions."""
    input:
        summaries=[
            f"{folder}/summary.json"
            for name in DEFAULT_DATASETS
            for folder in (
                *searches(name).values(),
                *[f"results/{name}/template"] * bool(DATASETS[name].template),
            )
        ],
        claims="results/tables/claims.tsv" if SETTINGS.paper else [],
    output:
        page=shown("results/overview.html", "The claims, convergence, run times and versions.", "Overview"),
    log:
        "results/logs/overview.log",
    localrule: True
    conda:
        "../../envs/report.yaml"
    resources:
        mem_mb=growing(200),
        runtime=growing(5),
    params:
        code=code("overview.py"),
    script:
        "../scripts/overview.py"


rule datasets:
    """Every dataset that is not `on_request`."""
    input:
        [f"results/{name}/index.html" for name in DEFAULT_DATASETS],


rule checks:
    """The data check alone, of the same datasets."""
    input:
        [f"results/{name}/{file}" for name in DEFAULT_DATASETS for file in CHECK_FILES],
