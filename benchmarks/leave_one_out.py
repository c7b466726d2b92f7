"""Leave-one-out beside the rest of a search, and beside searches without the pulsars that matter most.

    ./run python benchmarks/leave_one_out.py FOLDER PRESET

A sinusoid of S/N 12 makes the array a candidate. The background is Hellings-Downs, and there are two cores.
"""

import common  # isort: skip

import argparse
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from whole_runs import Runner

from agnostic_pta.results import outputs
from agnostic_pta.results.bayes_factor import BayesFactor
from agnostic_pta.results.likelihood import load_likelihood
from agnostic_pta.sampling import search
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.support.progress import in_parallel
from agnostic_pta.support.storage import read_json

SOURCE = "inject={waveform: sinusoid, snr: 12, parameters: {f: 2.0e-8}}"
CORES, COMPARED = 2, common.sized(9, 1)
SAMPLER = common.EFFORT.get("sampler", {})
SMALLEST = (
    f"sampler={SAMPLER}",
    "verdict=false",
    "leave_one_out=always",
    "model.cutoffs={common: 3, signal: 6}",
)
SMALLER = common.sized(
    [], [*(f"--set={one}" for one in SMALLEST), "--", "results/array/agnostic/summary.json"]
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("noise")
    given = parser.parse_args()
    with TemporaryDirectory() as scratch:
        runner = Runner(Path(scratch))
        runner.compile_all()
        flags = "--noise", given.noise, "--background", "hd", "--set", SOURCE, *SMALLER
        run = runner.search(given.folder.resolve(), *flags)
        finding, dataset = run.finding(), run.results / "array"
        model = load_likelihood(dataset / outputs.ARRAY, {"background": "hd"})
        found = read_json(dataset / outputs.AGNOSTIC / outputs.LEAVE_ONE_OUT)
    leaving, sampling = run.slowest["summarise"], run.slowest["sample"]
    methods = Counter(entry["method"] for entry in found["pulsars"].values())
    times_row = {
        "ln B": finding,
        "Leave-one-out (s)": f"{leaving:.0f}",
        "The rest of the search (s)": f"{run.wall - leaving:.0f}",
        "Their ratio": f"{leaving / (run.wall - leaving):.2f}",
        "Against the sampler alone": f"{leaving / sampling:.2f}",
        "Pulsars, by method": ", ".join(f"{count} {method}" for method, count in methods.most_common()),
    }
    common.publish("leave_one_out", [list(times_row), list(times_row.values())])

    def separately(names: list[str]) -> BayesFactor:
        return search(model.without(names), SamplerSettings(**SAMPLER), seed=1).bayes_factor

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
