from pathlib import Path

from harness import job, settings, warn

from agnostic_pta.data import load_pulsars
from agnostic_pta.model.array_io import load_compressed
from agnostic_pta.noise.check import check_data, write_check
from agnostic_pta.settings.model import Cutoffs
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.support.storage import atomic

noise, cutoffs = NoiseSettings(**settings["noise"]), Cutoffs(**settings["cutoffs"])
check = check_data(load_pulsars(job.input.pulsars), noise, cutoffs, load_compressed(job.input.array))
warn(check.warnings)
write_check(check, Path(job.output.table).parent)
lines = [*check.lines(), *(f"warning: {line}" for line in check.warnings)]
with atomic(job.output.text) as aside:
    aside.write_text("\n".join(lines) + "\n", encoding="utf-8")
