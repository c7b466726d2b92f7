from harness import checkpoint_folder, checkpoint_seconds, drop_checkpoints, job, settings

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.model.array_io import load_compressed
from agnostic_pta.results.result import write_posterior
from agnostic_pta.sampling.ptmcmc import run_chain
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.support.storage import write_json

likelihood = Likelihood(load_compressed(job.input.array), ModelSettings(**settings["model"]))
sampler = SamplerSettings(**settings["sampler"], checkpoint_seconds=checkpoint_seconds())
samples, seconds = run_chain(
    likelihood, sampler, settings["seed"], int(job.wildcards.chain), checkpoint_folder()
)
write_posterior(samples, job.output.samples)
write_json(job.output.cost, {"cpu_seconds": seconds})
drop_checkpoints()
