from harness import job, origin, settings, warn

from agnostic_pta.data import load_pulsars
from agnostic_pta.model.array_io import load_compressed
from agnostic_pta.results.result import read_posterior, write_posterior
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.settings.template import TemplateSettings
from agnostic_pta.support.storage import write_json
from agnostic_pta.templates.search import search_template

runs = search_template(
    load_pulsars(job.input.pulsars),
    TemplateSettings(**settings["template"]),
    seed=settings["seed"],
    noise=NoiseSettings(**settings["noise"]),
    model=ModelSettings(**settings["model"]),
    array=load_compressed(job.input.array),
    agnostic_posterior=read_posterior(job.input.agnostic) if job.input.agnostic else None,
)
for model, (posterior, summary) in runs.items():
    write_posterior(posterior, job.output[f"{model}_posterior"])
    write_json(job.output[model], summary | origin())
    warn(f"{model} model: {line}" for line in summary["warnings"])
