from pathlib import Path

from harness import Job

job = Job(snakemake)

from agnostic_pta.results import outputs
from agnostic_pta.results.likelihood import load_likelihood
from agnostic_pta.results.result import read_result
from agnostic_pta.support.storage import read_json, write_json
from agnostic_pta.vetting.scrambles import scramble
from agnostic_pta.vetting.summary import summarise

count, seed = job.settings["scrambles"], job.settings["seed"]
scrambles = scramble(load_likelihood(job.input.array, job.settings["model"]), count, seed) if count else None
left_out = read_json(job.input.leave_one_out) if job.input.leave_one_out else None
result = summarise(read_result(Path(job.input.posterior).parent, outputs.RUN), scrambles, left_out)
write_json(job.output.summary, result.summary | job.origin())
job.warn_unless_at_end(result.warnings)
