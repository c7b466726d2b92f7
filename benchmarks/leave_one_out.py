"""Leave-one-out beside the search itself, and beside separate searches without the pulsars that matter most.

    ./run python benchmarks/leave_one_out.py FOLDER PRESET

A sinusoid of S/N 12 makes the array a candidate. The background is Hellings-Downs, and there are two cores.
"""

import common  # isort: skip

import argparse
import time
from collections import Counter

import numpy as np

from agnostic_pta import load_pulsars
from agnostic_pta.likelihood import Likelihood
from agnostic_pta.noise import compress
from agnostic_pta.results.bayes_factor import BayesFactor
from agnostic_pta.sampling import search
from agnostic_pta.settings.mock import InjectionSettings
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.simulate.injection import inject
from agnostic_pta.support.progress import in_parallel
from agnostic_pta.vetting.leave_one_out import leave_one_out

SOURCE = InjectionSettings(waveform="sinusoid", snr=12, parameters={"f": 2e-8})
SEPARATE = SamplerSettings(min_ess=100, max_rhat=1.1, max_sweeps=600)
CORES, COMPARED = 2, 9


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
    found = leave_one_out(model, run, "always", 0, cores=CORES)
    times.append(time.monotonic())
    searching, leaving = np.diff(times)
    methods = Counter(entry["method"] for entry in found["pulsars"].values())
    times_row = {
        "ln B": str(run.bayes_factor),
        "Sampler (s)": f"{searching:.0f}",
        "Leave-one-out (s)": f"{leaving:.0f}",
        "Their ratio": f"{leaving / searching:.2f}",
        "Pulsars, by method": ", ".join(f"{count} {method}" for method, count in methods.most_common()),
    }
    common.publish("leave_one_out", [list(times_row), list(times_row.values())])

    def separately(names: list[str]) -> BayesFactor:
        return search(model.without(names), SEPARATE, 1).bayes_factor

    entries = sorted(found["pulsars"].items(), key=lambda item: -abs(item[1]["change"]))[:COMPARED]
    rows = [*(entry | {"pulsars": [name]} for name, entry in entries), found["strongest_two"]]
    separate = in_parallel(separately, [row["pulsars"] for row in rows], CORES)
    common.publish(
        "left_out",
        [
            ["Without", "Method", "ln B", "A separate search", "Difference"],
            *(
                [
                    " and ".join(row["pulsars"]),
                    row["method"],
                    f"{row['ln_bayes_factor']:.2f} ± {row['error']:.2f}",
                    str(other),
                    f"{row['ln_bayes_factor'] - other.ln:+.2f}",
                ]
                for row, other in zip(rows, separate, strict=True)
            ),
        ],
    )


if __name__ == "__main__":
    main()
