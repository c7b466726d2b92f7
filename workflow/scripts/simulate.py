from harness import Job

job = Job(snakemake)

from agnostic_pta.data import save_pulsars
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.support.storage import atomic_folder, write_json

pulsars, truth = simulate(MockSettings(**job.settings["mock"]), job.settings["seed"])
with atomic_folder(job.output.pulsars) as aside:
    save_pulsars(pulsars, aside)
write_json(job.output.truth, truth)
