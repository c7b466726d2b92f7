from pathlib import Path

from harness import Job

job = Job(snakemake)

from agnostic_pta.data import save_pulsars
from agnostic_pta.noise.check import load_checked
from agnostic_pta.results import outputs
from agnostic_pta.settings.mock import InjectionSettings, TrialSettings
from agnostic_pta.settings.model import Cutoffs
from agnostic_pta.settings.noise import NoiseSettings, TimingSettings
from agnostic_pta.simulate.injection import inject
from agnostic_pta.simulate.truth import empty_truth
from agnostic_pta.support.storage import atomic_folder, write_json

noise, cutoffs = NoiseSettings(**job.settings["noise"]), Cutoffs(**job.settings["cutoffs"])
timing = TimingSettings(**job.settings["timing"])
folder = job.settings["folder"] or job.input.folder
names, exclude = job.settings["pulsars"], job.settings["exclude"]
cache = Path(job.output.pulsars).with_name(outputs.READING_CACHE)  # no output, so that a rerun finds it
pulsars = load_checked(folder, names, exclude, noise, cutoffs, timing, job.threads, cache)
truth = empty_truth()
injection = InjectionSettings(**job.settings["inject"]) if job.settings["inject"] else None
trials = [TrialSettings(**trial) for trial in job.settings["trials"]]
if injection or trials:
    pulsars, truth = inject(
        pulsars, injection, noise, cutoffs, trials=trials, seed=job.settings.get("seed", 0)
    )
with atomic_folder(job.output.pulsars) as aside:
    save_pulsars(pulsars, aside)
write_json(job.output.truth, truth)
