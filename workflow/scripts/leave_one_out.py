from pathlib import Path

from harness import Job

job = Job(snakemake)

from agnostic_pta.results import outputs
from agnostic_pta.results.likelihood import load_likelihood
from agnostic_pta.results.result import read_result
from agnostic_pta.support.storage import write_json
from agnostic_pta.vetting.leave_one_out import leave_one_out

likelihood = load_likelihood(job.input.array, job.settings["model"])
run = read_result(Path(job.input.posterior).parent, outputs.RUN)
when, seed = job.settings["leave_one_out"], job.settings["seed"]
with job.checkpoints() as kept:
    changes = leave_one_out(likelihood, run, when, seed, kept / outputs.CHECKPOINT, job.threads)
    write_json(job.output.changes, changes)
