from harness import job, settings

from agnostic_pta.compressed_io import save_compressed
from agnostic_pta.data import load_pulsars
from agnostic_pta.noise import compress
from agnostic_pta.settings.model import Cutoffs
from agnostic_pta.settings.noise import NoiseSettings

pulsars = load_pulsars(job.input.pulsars)
array = compress(pulsars, NoiseSettings(**settings["noise"]), Cutoffs(**settings["cutoffs"]))
save_compressed(array, job.output.array)
