"""What a known position and frequency gain, in realistic arrays: `python benchmarks/targets.py`.

Each array gets an evolving binary with its pulsar terms. It is weighed at its own place and frequency, and
again with neither known. The same array without the binary tests the false-alarm probability.
"""

import common  # isort: skip

import argparse
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from agnostic_pta.data import Pulsar
from agnostic_pta.noise import array_noise
from agnostic_pta.noise.splines import compress_on_splines
from agnostic_pta.settings.config import Analysis
from agnostic_pta.settings.mock import TrialSettings
from agnostic_pta.settings.targets import Target
from agnostic_pta.simulate.injection import inject
from agnostic_pta.targets.evidence import TargetSearch
from agnostic_pta.verdict.catalogue import Catalogue

FIRST_SEED = 2000
SNRS, BAND_NHZ = (4, 6, 8, 10, 12), (5, 50)
SETTINGS = Analysis(noise="standard", verdict={"null_trials": 200}, **common.EFFORT)
BLIND = Target(name="anywhere", ra_deg=0, dec_deg=0, radius_deg=180)


def search_of(pulsars: Sequence[Pulsar], rng: np.random.Generator) -> TargetSearch:
    array = compress_on_splines(array_noise(pulsars, SETTINGS.noise), is_chromatic=False)
    return TargetSearch(array, Catalogue.of(array, SETTINGS.model), SETTINGS, rng)


def realisation(seed: int) -> dict[str, float]:
    rng, quiet, snr = np.random.default_rng([seed, 1]), common.realistic_array(seed), SNRS[seed % len(SNRS)]
    frequency = float(np.exp(rng.uniform(*np.log(BAND_NHZ))))
    trials = [TrialSettings(name="evolving_binary", snr=snr, frequency_nhz=frequency)]
    pulsars, truth = inject(quiet, None, SETTINGS.noise, trials=trials, seed=seed)
    ra, dec = (
        math.degrees(truth["trials"][0]["phi"]),
        math.degrees(math.asin(truth["trials"][0]["cos_theta"])),
    )
    host, search = (
        Target(name="host", ra_deg=ra, dec_deg=dec, frequency_nhz=frequency),
        search_of(pulsars, rng),
    )
    null = search_of(quiet, rng).weighed(host, 1, rng)
    row = {
        "snr": snr,
        "known": search.weighed(host, 1, rng)["ln_bayes_factor"],
        "blind": search.weighed(BLIND, 1, rng)["ln_bayes_factor"],
        "null": null["ln_bayes_factor"],
        "probability": null["false_alarm_probability"],
    }
    print(seed, row, flush=True)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=40)
    found = pd.DataFrame(map(realisation, range(FIRST_SEED, FIRST_SEED + parser.parse_args().count)))
    is_found = found[["known", "blind", "null"]] > math.log(10)
    rows = [["Search", "Arrays", "With B > 10", "S/N at which half are found", "Probability under 0.05"]]
    for column, label in (("blind", "blind"), ("known", "at the binary's position and frequency")):
        slope, intercept = np.polyfit(found["snr"] ** 2, found[column], 1)
        half = np.sqrt((math.log(10) - intercept) / slope)
        rows.append([label, str(len(found)), str(is_found[column].sum()), f"{half:.1f}", ""])
    rare = str(np.sum(found["probability"] < 0.05))
    rows.append(["the same, without the binary", str(len(found)), str(is_found["null"].sum()), "", rare])
    common.publish("targets", rows, "targets.md")


if __name__ == "__main__":
    main()
