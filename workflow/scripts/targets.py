from harness import Job

from agnostic_pta.data import load_pulsars
from agnostic_pta.noise import array_noise
from agnostic_pta.reweighting.files import read_weights
from agnostic_pta.settings.config import Analysis
from agnostic_pta.stages.targets import find_targets

job = Job(snakemake)
settings = Analysis(**job.only("noise", "model", "verdict", "seed", "sampler", "targets"))
noise = array_noise(load_pulsars(job.input.pulsars), settings.noise, settings.model.cutoffs)
targets = find_targets(noise, read_weights(job.folder) if job.input.weights else None, settings)
targets.write(job.folder, job.origin(job.input.verdict))
job.warn_unless_at_end(targets.warnings)
