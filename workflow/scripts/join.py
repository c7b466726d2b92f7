from harness import Job

from agnostic_pta.data import load_pulsars
from agnostic_pta.settings.mock import InjectionSettings, TrialSettings
from agnostic_pta.settings.model import Cutoffs
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.stages.inject import with_injections
from agnostic_pta.stages.join import join_checked
from agnostic_pta.stages.pulsars import write_pulsars

job = Job(snakemake)
noise, cutoffs = NoiseSettings(**job.settings["noise"]), Cutoffs(**job.settings["cutoffs"])
arrays = dict(zip(job.settings["join"], map(load_pulsars, job.input.arrays), strict=True))
pulsars = join_checked(arrays, noise, cutoffs)
injection = InjectionSettings(**job.settings["inject"]) if job.settings["inject"] else None
trials = [TrialSettings(**trial) for trial in job.settings["trials"]]
pulsars, truth = with_injections(pulsars, injection, trials, noise, cutoffs, job.settings.get("seed", 0))
write_pulsars(pulsars, truth, job.folder)
