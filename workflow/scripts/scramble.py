from harness import job, settings

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.model.array_io import load_compressed
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.support.storage import write_json
from agnostic_pta.vetting.scrambles import scramble

likelihood = Likelihood(load_compressed(job.input.array), ModelSettings(**settings["model"]))
write_json(job.output.scrambles, scramble(likelihood, settings["scrambles"], settings["seed"]))
