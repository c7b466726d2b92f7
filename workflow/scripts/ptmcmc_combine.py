from harness import drop_old_summary, job, settings

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.model.array_io import load_compressed
from agnostic_pta.results.result import read_posterior, write_posterior
from agnostic_pta.sampling.ptmcmc import combine
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.support.storage import read_json, write_json

likelihood = Likelihood(load_compressed(job.input.array), ModelSettings(**settings["model"]))
chains = [
    (read_posterior(samples), read_json(cost)["cpu_seconds"])
    for samples, cost in zip(job.input.samples, job.input.costs, strict=True)
]
run = combine(likelihood, SamplerSettings(**settings["sampler"]), chains)
drop_old_summary()
write_posterior(run.posterior, job.output.posterior)
write_posterior(run.null_posterior, job.output.null_posterior)
write_json(job.output.run, run.summary)
