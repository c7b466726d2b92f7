from pathlib import Path

from harness import Job

job = Job(snakemake)

from agnostic_pta.data import load_pulsars
from agnostic_pta.figures.data_check import draw_data_check
from agnostic_pta.model.array_io import load_compressed
from agnostic_pta.noise.check import check_data
from agnostic_pta.settings.model import Cutoffs
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.support.storage import read_json

noise, cutoffs = NoiseSettings(**job.settings["noise"]), Cutoffs(**job.settings["cutoffs"])
pulsars, array = load_pulsars(job.input.pulsars), load_compressed(job.input.array)
check = check_data(pulsars, noise, cutoffs, array, read_json(job.input.summary)["fitted_noise"])
draw_data_check(check, Path(job.output[0]).with_suffix(""))
