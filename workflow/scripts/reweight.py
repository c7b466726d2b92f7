from harness import Job

from agnostic_pta.data import load_pulsars
from agnostic_pta.noise import array_noise
from agnostic_pta.reweighting.files import write_weights
from agnostic_pta.reweighting.weights import reweight
from agnostic_pta.settings.model import Cutoffs
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.settings.verdict import VerdictSettings

job = Job(snakemake)
noise, cutoffs = NoiseSettings(**job.settings["noise"]), Cutoffs(**job.settings["cutoffs"])
model = array_noise(load_pulsars(job.input.pulsars), noise, cutoffs)
write_weights(reweight(model, VerdictSettings(**job.settings["verdict"])), job.folder)
