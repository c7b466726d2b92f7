from harness import Job

from agnostic_pta.data import load_pulsars
from agnostic_pta.noise import array_noise
from agnostic_pta.reweighting.files import read_weights
from agnostic_pta.settings.config import Analysis
from agnostic_pta.stages.verdict import find_verdict
from agnostic_pta.support.storage import read_json
from agnostic_pta.verdict.run import write_verdict

job = Job(snakemake)
sampler = job.settings["sampler"] | {"checkpoint_seconds": job.dataset["sampler"]["checkpoint_seconds"]}
settings = Analysis(**job.only("noise", "model", "verdict", "seed"), sampler=sampler)
noise = array_noise(load_pulsars(job.input.pulsars), settings.noise, settings.model.cutoffs)
weights = read_weights(job.folder) if job.input.weights else None
with job.checkpoints("verdict") as kept:
    verdict = find_verdict(noise, weights, settings, read_json(job.input.truth), kept)
    write_verdict(verdict, job.folder, job.origin())
job.warn_unless_at_end(verdict.warnings)
