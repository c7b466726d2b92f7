from harness import Job

from agnostic_pta.noise.check import load_checked
from agnostic_pta.results import outputs
from agnostic_pta.settings.cuts import Cut
from agnostic_pta.settings.mock import InjectionSettings, TrialSettings
from agnostic_pta.settings.model import Cutoffs
from agnostic_pta.settings.noise import NoiseSettings, TimingSettings
from agnostic_pta.stages.inject import with_injections
from agnostic_pta.stages.pulsars import write_pulsars

job = Job(snakemake)
noise, cutoffs = NoiseSettings(**job.settings["noise"]), Cutoffs(**job.settings["cutoffs"])
pulsars = load_checked(
    job.settings["folder"] or job.input.folder,
    job.settings["pulsars"],
    job.settings["exclude"],
    noise,
    cutoffs,
    TimingSettings(**job.settings["timing"]),
    job.threads,
    cache=job.folder / outputs.READING_CACHE,  # no output, so that a rerun finds it
    cuts=[Cut(**cut) for cut in job.settings["cuts"]],
)
injection = InjectionSettings(**job.settings["inject"]) if job.settings["inject"] else None
trials = [TrialSettings(**trial) for trial in job.settings["trials"]]
pulsars, truth = with_injections(pulsars, injection, trials, noise, cutoffs, job.settings.get("seed", 0))
write_pulsars(pulsars, truth, job.folder)
