from harness import job, settings, warn

from agnostic_pta.data import load_pulsars
from agnostic_pta.model.array_io import save_compressed
from agnostic_pta.noise import array_noise
from agnostic_pta.noise.compression import compress_model
from agnostic_pta.settings.model import Cutoffs
from agnostic_pta.settings.noise import NoiseSettings

pulsars = load_pulsars(job.input.pulsars)
model = array_noise(pulsars, NoiseSettings(**settings["noise"]), Cutoffs(**settings["cutoffs"]))
if job.config["datasets"][job.wildcards.dataset]["mock"]:  # Other data get them from their check.
    warn(model.warnings)
save_compressed(compress_model(model), job.output.array)
