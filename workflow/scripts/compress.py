from harness import Job

from agnostic_pta.data import load_pulsars
from agnostic_pta.model.array_io import save_compressed
from agnostic_pta.noise import array_noise
from agnostic_pta.noise.compression import compress_model
from agnostic_pta.settings.model import Cutoffs
from agnostic_pta.settings.noise import NoiseSettings

job = Job(snakemake)
pulsars = load_pulsars(job.input.pulsars)
model = array_noise(pulsars, NoiseSettings(**job.settings["noise"]), Cutoffs(**job.settings["cutoffs"]))
if job.dataset["mock"]:  # Other data get them from their check.
    job.warn(model.warnings)
if job.input.weights:
    from agnostic_pta.reweighting.files import read_weights  # Importing it would double a small job.

    model = read_weights(job.folder).applied(model)
save_compressed(compress_model(model), job.output.array)
