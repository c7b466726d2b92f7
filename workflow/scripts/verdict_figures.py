from pathlib import Path

from harness import Job

job = Job(snakemake)

from agnostic_pta.figures.search import draw_verdict
from agnostic_pta.results.verdict import Verdict
from agnostic_pta.support.storage import read_json

dataset = Path(job.input.verdict).parent
draw_verdict(Verdict.read(dataset), read_json(job.input.truth), dataset)
