from harness import Job

from agnostic_pta.data import load_pulsars
from agnostic_pta.noise import array_noise
from agnostic_pta.results.limits import write_limits
from agnostic_pta.results.verdict import Verdict
from agnostic_pta.reweighting.files import read_weights
from agnostic_pta.settings.config import Analysis
from agnostic_pta.stages.limits import find_limits
from agnostic_pta.support.storage import read_json

job = Job(snakemake)
settings = Analysis(
    **job.only("noise", "model", "verdict", "limits", "seed"), sampler=job.only("min_ess", "max_sweeps")
)
noise = array_noise(load_pulsars(job.input.pulsars), settings.noise, settings.model.cutoffs)
weights = read_weights(job.folder) if job.input.weights else None
limits = find_limits(noise, weights, Verdict(read_json(job.input.verdict)), settings)
write_limits(limits, job.folder, job.origin(job.input.verdict))
