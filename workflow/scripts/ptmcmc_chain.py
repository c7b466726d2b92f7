from harness import Job

job = Job(snakemake)

from agnostic_pta.results.likelihood import load_likelihood
from agnostic_pta.results.tables import write_posterior
from agnostic_pta.sampling.ptmcmc import run_chain
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.support.storage import write_json

likelihood = load_likelihood(job.input.array, job.settings["model"])
every = job.dataset["sampler"]["checkpoint_seconds"]
sampler = SamplerSettings(**job.settings["sampler"], checkpoint_seconds=every)
with job.checkpoints() as kept:
    samples, seconds = run_chain(likelihood, sampler, job.settings["seed"], int(job.wildcards.chain), kept)
    write_posterior(samples, job.output.samples)
    write_json(job.output.cost, {"cpu_seconds": seconds})
