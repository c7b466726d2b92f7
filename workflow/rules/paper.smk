# The paper's 16 figures, its two tables, and its claims beside our results.

FIGURES, TABLES = "results/figures/", "results/tables/"
# The appendix belongs to no dataset.
PAPER_FIGURES = outputs.PAPER_FIGURES | {None: outputs.APPENDIX_FIGURE} if SETTINGS.paper else {}
PAPER_FILES = [FIGURES + file for stems in PAPER_FIGURES.values() for file in outputs.figure_files(stems)]


for paper_dataset, captions in PAPER_FIGURES.items():

    rule:
        name:
            f"figures_{paper_dataset}" if paper_dataset else "appendix"
        input:
            run_files(paper_dataset) + of(paper_dataset, *rules.products.output) if paper_dataset else [],
        output:
            figures(FIGURES, captions, "Paper", "Figures"),
        log:
            f"results/logs/figures_{paper_dataset or 'appendix'}.log",
        localrule: True
        conda:
            "../../envs/products.yaml"
        params:
            dataset=paper_dataset,
            code=code("paper_figures.py"),
        script:
            "../scripts/paper_figures.py"


if SETTINGS.paper:

    rule paper_tables:
        """Both of the paper's tables, and the verdict on each of its claims."""
        input:
            [run_files(name) for name in outputs.PAPER_FIGURES],
        output:
            [f"{TABLES}{stem}.tex" for stem in outputs.PAPER_TABLES],
            [
                shown(f"{TABLES}{stem}.tsv", text, "Paper", "Tables")
                for stem, text in outputs.PAPER_TABLES.items()
            ],
            claims=TABLES + outputs.CLAIMS,
        log:
            "results/logs/paper_tables.log",
        localrule: True
        conda:
            "../../envs/products.yaml"
        params:
            mocks={name: config["datasets"][name]["mock"] for name in outputs.PAPER_FIGURES},
            code=code("paper_tables.py"),
        script:
            "../scripts/paper_tables.py"
