# The paper from mock data to figures, and the same search on any dataset. See config/README.md.

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/inputs.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/compress.smk"
include: "workflow/rules/sample.smk"
include: "workflow/rules/template.smk"
include: "workflow/rules/evidence.smk"
include: "workflow/rules/verdict.smk"
include: "workflow/rules/limits.smk"
include: "workflow/rules/targets.smk"
include: "workflow/rules/products.smk"
include: "workflow/rules/paper.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/batches.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/efficiency.smk"
include: "workflow/rules/releases.smk"
include: "workflow/rules/docs.smk"
include: "workflow/rules/hooks.smk"


report: "workflow/report/workflow.rst"


rule all:
    """Every dataset that is not `on_request`, and the paper."""
    default_target: True
    input:
        rules.datasets.input,
        rules.paper.output if SETTINGS.paper else [],
        rules.overview.output,
