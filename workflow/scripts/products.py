from dataclasses import replace
from pathlib import Path

from harness import Job

from agnostic_pta.data import load_pulsars
from agnostic_pta.figures.search import draw_search
from agnostic_pta.products.derive import derive_products, write_products
from agnostic_pta.results.likelihood import load_likelihood
from agnostic_pta.results.result import load_result
from agnostic_pta.settings.config import Analysis

job = Job(snakemake)
likelihood = load_likelihood(job.input.array, job.settings["model"])
settings = Analysis(**job.only("noise", "seed"), sampler=job.only("min_ess", "max_sweeps"))
pulsars = load_pulsars(job.input.pulsars)
result = load_result(folder := Path(job.input.summary).parent)
result = replace(result, derived=derive_products(result, likelihood, pulsars, settings))
write_products(result, folder)
draw_search(result, folder)
