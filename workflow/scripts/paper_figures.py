from pathlib import Path

from harness import job

from agnostic_pta.paper.figures import draw_paper_figures
from agnostic_pta.support.storage import read_json

truth = Path(job.input[0])
draw_paper_figures(job.params.dataset, truth.parent, read_json(truth), Path(job.output[0]).parent)
