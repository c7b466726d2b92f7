from harness import Job

from agnostic_pta.data import load_pulsars
from agnostic_pta.noise import array_noise
from agnostic_pta.reweighting.files import read_weights
from agnostic_pta.settings.config import Analysis
from agnostic_pta.studies.efficiency.quiet import Quiet

job = Job(snakemake)
settings = Analysis(**job.only("noise", "model", "verdict", "seed", "sampler"))
noise = array_noise(load_pulsars(job.input.pulsars), settings.noise, settings.model.cutoffs)
Quiet.of(noise, read_weights(job.folder) if job.input.weights else None, settings).write(job.folder)
