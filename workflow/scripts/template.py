from pathlib import Path

from harness import Job

from agnostic_pta.data import load_pulsars
from agnostic_pta.model.array_io import load_compressed
from agnostic_pta.results.result import write_result
from agnostic_pta.results.tables import read_posterior
from agnostic_pta.reweighting.files import read_weights
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.settings.template import TemplateSettings
from agnostic_pta.templates.search import search_template

job = Job(snakemake)
runs = search_template(
    load_pulsars(job.input.pulsars),
    TemplateSettings(**job.settings["template"]),
    seed=job.settings["seed"],
    noise=NoiseSettings(**job.settings["noise"]),
    model=ModelSettings(**job.settings["model"]),
    sampler=SamplerSettings(**job.settings["sampler"]),
    array=load_compressed(job.input.array),
    agnostic_posterior=read_posterior(job.input.agnostic) if job.input.agnostic else None,
    weights=read_weights(job.folder) if job.input.weights else None,
)
for model, result in runs.items():
    write_result(result.extended((), **job.origin()), Path(job.output[model]).parent)
job.warn_unless_at_end(f"Template search: {line}" for line in runs["template"].warnings)
