from pathlib import Path

from harness import job, settings

from agnostic_pta.data import load_pulsars
from agnostic_pta.figures.search import draw_search
from agnostic_pta.likelihood import Likelihood
from agnostic_pta.model.array_io import load_compressed
from agnostic_pta.products.write import write_products
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.support.storage import read_json

folder, truth = Path(job.input.summary).parent, read_json(job.input.truth)
likelihood = Likelihood(load_compressed(job.input.array), ModelSettings(**settings["model"]))
pulsars = load_pulsars(job.input.pulsars)
write_products(folder, likelihood, pulsars, NoiseSettings(**settings["noise"]), truth, settings["seed"])
draw_search(folder, truth)
