from pathlib import Path

from harness import Job

job = Job(snakemake)

from agnostic_pta.paper.appendix import draw_appendix
from agnostic_pta.paper.figures import draw_paper_figures
from agnostic_pta.results.result import load_runs

if name := job.params.dataset:
    draw_paper_figures(name, load_runs(job.input, name), Path(job.output[0]).parent)
else:
    draw_appendix(Path(job.output[0]).parent)
