from harness import atomic_folder, job, settings

from agnostic_pta.data import load_pulsars, save_pulsars
from agnostic_pta.noise.check import validate
from agnostic_pta.settings.mock import InjectionSettings
from agnostic_pta.settings.model import Cutoffs
from agnostic_pta.settings.noise import NoiseSettings, TimingSettings
from agnostic_pta.simulate.injection import inject
from agnostic_pta.simulate.truth import empty_truth
from agnostic_pta.support.storage import write_json

noise, cutoffs = NoiseSettings(**settings["noise"]), Cutoffs(**settings["cutoffs"])
timing = TimingSettings(**settings["timing"])
folder = settings["folder"] or job.input.folder
names = validate(folder, settings["pulsars"], settings["exclude"], noise, cutoffs, timing)
pulsars, truth = load_pulsars(folder, pulsars=names, timing=timing), empty_truth()
if settings["inject"]:
    pulsars, truth = inject(pulsars, InjectionSettings(**settings["inject"]), noise, cutoffs)
with atomic_folder(job.output.pulsars) as aside:
    save_pulsars(pulsars, aside)
write_json(job.output.truth, truth)
