"""Leave-one-out beside the search itself, and beside a separate search without each pulsar.

    ./run python benchmarks/leave_one_out.py FOLDER PRESET

A sinusoid of S/N 12 makes the array a candidate. The background is Hellings-Downs, and there are two cores.
"""

import common  # isort: skip

import argparse
import time

import numpy as np

from agnostic_pta import load_pulsars
from agnostic_pta.likelihood import Likelihood
from agnostic_pta.noise import compress
from agnostic_pta.sampling import search
from agnostic_pta.settings.mock import InjectionSettings
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.simulate.injection import inject
from agnostic_pta.support.progress import in_parallel
from agnostic_pta.vetting.leave_one_out import HINTS, leave_one_out

SOURCE = InjectionSettings(waveform="sinusoid", snr=12, parameters={"f": 2e-8})
SEPARATE = SamplerSettings(min_ess=30, max_rhat=1.3, max_ln_bayes_factor_error=0.2, max_sweeps=600)
CORES = 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder")
    parser.add_argument("noise")
    given = parser.parse_args()
    pulsars, _ = inject(load_pulsars(given.folder), SOURCE, given.noise)
    model = Likelihood(compress(pulsars, given.noise), ModelSettings(background="hd"))
    times = [time.monotonic()]
    run = search(model, cores=CORES)
    times.append(time.monotonic())
    found = leave_one_out(model, run, "always", 0, cores=CORES)["pulsars"]
    times.append(time.monotonic())
    searching, leaving = np.diff(times)
    print(f"{searching:.0f} s and {leaving:.0f} s: {found}", flush=True)

    def difference(name: str) -> float:
        smaller = Likelihood(model.array.without([name]), model.settings)
        hints = run.posterior.sample(HINTS, random_state=1)[smaller.param_names].to_numpy()
        return found[name]["ln_bayes_factor"] - search(smaller, SEPARATE, 1, hints=hints).bayes_factor.ln

    reweighted = [name for name in found if found[name]["method"] == "reweighting"]
    differences = np.array(list(in_parallel(difference, reweighted, CORES)))
    row = {
        "ln B": str(run.bayes_factor),
        "Search (s)": f"{searching:.0f}",
        "Leave-one-out (s)": f"{leaving:.0f}",
        "Pulsars reweighted": f"{len(reweighted)} of {len(found)}",
        "Their rms difference from separate searches": f"{np.sqrt(np.mean(differences**2)):.2f}",
        "The largest": f"{np.abs(differences).max():.2f}",
    }
    common.publish("leave_one_out", [list(row), list(row.values())])


if __name__ == "__main__":
    main()
