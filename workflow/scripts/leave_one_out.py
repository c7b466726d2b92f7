from harness import checkpoint_folder, drop_checkpoints, job, settings

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.model.array_io import load_compressed
from agnostic_pta.results.result import Result, read_posterior
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.support.storage import read_json, write_json
from agnostic_pta.vetting.leave_one_out import leave_one_out

likelihood = Likelihood(load_compressed(job.input.array), ModelSettings(**settings["model"]))
run = Result(read_posterior(job.input.posterior), read_json(job.input.run))
checkpoint = checkpoint_folder() / "checkpoint.npz"
changes = leave_one_out(likelihood, run, settings["leave_one_out"], settings["seed"], checkpoint)
write_json(job.output.changes, changes)
drop_checkpoints()
