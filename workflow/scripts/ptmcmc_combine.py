from pathlib import Path

from harness import Job

job = Job(snakemake)

from agnostic_pta.results import outputs
from agnostic_pta.results.likelihood import load_likelihood
from agnostic_pta.results.result import write_result
from agnostic_pta.results.tables import read_posterior
from agnostic_pta.sampling.ptmcmc import combine
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.support.storage import read_json

likelihood = load_likelihood(job.input.array, job.settings["model"])
seconds = [read_json(cost)["cpu_seconds"] for cost in job.input.costs]
chains = list(zip(map(read_posterior, job.input.samples), seconds, strict=True))
run = combine(likelihood, SamplerSettings(**job.settings["sampler"]), chains)
write_result(run, Path(job.output.posterior).parent, outputs.RUN)
