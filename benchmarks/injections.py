"""Whether a campaign's quick calls are those of whole verdicts, for injections into a realistic array.

    python benchmarks/injections.py [--count 40] [--store FOLDER]

The whole verdicts get each source at the TOAs, and weigh the outliers and fit the noise again.
"""

import argparse
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import common
import numpy as np
from verdict_reliability import FIRST_SEED, stored_verdict

from agnostic_pta.noise import ArrayNoise, array_noise
from agnostic_pta.settings.config import Analysis
from agnostic_pta.simulate.truth import injected_signal
from agnostic_pta.studies.efficiency.campaign import Campaign
from agnostic_pta.studies.efficiency.quiet import Quiet

NEAR_THRESHOLD = 5, 20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--store", type=Path, default=Path("results", "benchmarks", "verdict"))
    arguments = parser.parse_args()
    arguments.store.mkdir(parents=True, exist_ok=True)
    pulsars, settings = (
        common.realistic_array(FIRST_SEED),
        Analysis(noise="standard", seed=FIRST_SEED, efficiency={}, **common.EFFORT),
    )
    campaign = Campaign(Quiet.of(array_noise(pulsars, settings.noise), None, settings), settings)

    def with_source(truth: Any) -> ArrayNoise:
        added = (
            replace(p, residuals=p.residuals + injected_signal(truth, p.pos, p.toas, p.name)) for p in pulsars
        )
        return array_noise(added, settings.noise)

    pairs = []
    for number in range(arguments.count):
        began, quick = time.process_time(), campaign.realise({"realisation": number}, number)
        row = quick.summary | {"cpu_seconds": time.process_time() - began}
        print(number, row, flush=True)
        if whole := stored_verdict(arguments.store, "injection", partial(with_source, quick.truth), number):
            pairs.append((row, whole))

    rows = [
        [
            "Injections",
            "How many",
            "Both `source`",
            "Neither",
            "The quick call alone",
            "The whole verdict alone",
        ]
    ]
    rows[0] += ["Quick (CPU s)", "Whole (CPU s)"]
    low, high = NEAR_THRESHOLD
    near = [pair for pair in pairs if low < pair[0]["snr"] < high]
    for label, some in (("all", pairs), (f"S/N {low} to {high}", near)):
        calls = [tuple(one["verdict"] == "source" for one in pair) for pair in some]
        counts = [calls.count(case) for case in ((True, True), (False, False), (True, False), (False, True))]
        seconds = np.reshape([one["cpu_seconds"] for pair in some for one in pair], (-1, 2)).mean(axis=0)
        rows.append([label, *map(str, (len(some), *counts)), *(f"{x:.1f}" for x in seconds)])
    common.publish("injections", rows, "reliability.md")


if __name__ == "__main__":
    main()
