from harness import checkpoint_folder, checkpoint_seconds, drop_checkpoints, drop_old_summary, job, settings

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.model.array_io import load_compressed
from agnostic_pta.results.result import write_posterior
from agnostic_pta.sampling import search
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.support.storage import write_json

likelihood = Likelihood(load_compressed(job.input.array), ModelSettings(**settings["model"]))
sampler = SamplerSettings(**settings["sampler"], checkpoint_seconds=checkpoint_seconds())
run = search(likelihood, sampler, settings["seed"], checkpoint_folder() / "checkpoint.npz")
drop_old_summary()
write_posterior(run.posterior, job.output.posterior)
write_posterior(run.null_posterior, job.output.null_posterior)
write_json(job.output.run, run.summary)
drop_checkpoints()
