# The paper's 16 figures, its two tables, and its claims beside our results.

PAPER = list(outputs.PAPER_FIGURES)
PAPER_FILES = [
    *(
        f"results/figures/{file}"
        for stems in (*outputs.PAPER_FIGURES.values(), outputs.APPENDIX_FIGURE)
        for file in outputs.figure_files(stems)
    ),
    *(f"results/tables/{file}" for file in (*outputs.PAPER_TABLES, "claims.tsv")),
]


for paper_dataset in PAPER if SETTINGS.paper else []:

    rule:
        name:
            f"figures_{paper_dataset}"
        input:
            run_files(paper_dataset),
            expand(rules.products.output, dataset=paper_dataset),
        output:
            figures("results/figures", outputs.PAPER_FIGURES[paper_dataset], "Paper", "Figures"),
        log:
            f"results/logs/figures_{paper_dataset}.log",
        localrule: True
        conda:
            "../../envs/figures.yaml"
        resources:
            mem_mb=growing(600),
            runtime=growing(5),
        params:
            dataset=paper_dataset,
            code=code("paper_figures.py"),
        script:
            "../scripts/paper_figures.py"


if SETTINGS.paper:

    rule appendix:
        """The appendix's figure, which needs no data."""
        output:
            figures("results/figures", outputs.APPENDIX_FIGURE, "Paper", "Figures"),
        log:
            "results/logs/appendix.log",
        localrule: True
        conda:
            "../../envs/figures.yaml"
        resources:
            mem_mb=growing(500),
            runtime=growing(5),
        params:
            code=code("appendix.py"),
        script:
            "../scripts/appendix.py"

    rule paper_tables:
        """Both of the paper's tables, and the verdict on each of its claims."""
        input:
            [run_files(name) for name in PAPER],
        output:
            "results/tables/injected.tex",
            "results/tables/priors.tex",
            shown("results/tables/injected.tsv", "What was put into each mock dataset.", "Paper", "Tables"),
            shown("results/tables/priors.tsv", "The priors of the agnostic model.", "Paper", "Tables"),
            claims="results/tables/claims.tsv",
        log:
            "results/logs/paper_tables.log",
        localrule: True
        conda:
            "../../envs/figures.yaml"
        resources:
            mem_mb=growing(500),
            runtime=growing(5),
        params:
            mocks={name: config["datasets"][name]["mock"] for name in PAPER},
            code=code("paper_tables.py"),
        script:
            "../scripts/paper_tables.py"
