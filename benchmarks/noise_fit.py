"""Does the noise fit recover a mock's values, and does it leave a source alone?

    python benchmarks/noise_fit.py recovery
    python benchmarks/noise_fit.py source

Every pulsar has two backends with EFAC, EQUAD and ECORR, and red and DM noise.
"""

import argparse
import sys
import time
from dataclasses import replace

import common
import numpy as np

from agnostic_pta.data import Pulsar
from agnostic_pta.noise import ArrayNoise, array_noise
from agnostic_pta.noise.held import held_covariance
from agnostic_pta.settings.config import Analysis
from agnostic_pta.settings.mock import TrialSettings
from agnostic_pta.simulate.injection import inject
from agnostic_pta.verdict.run import make_verdict

sys.path.append(str(common.ROOT / "tests"))
from noisy import TRUTH, noisy_pulsar

SETTINGS = Analysis.model_validate({"noise": "standard"} | common.EFFORT)
N_RECOVERED, N_PULSARS, SNR = common.sized(40, 2), common.sized(12, 3), 12
SOURCES = ("packet", "sinc", "cusp", "sinusoid", "binary")


def recovery() -> None:
    pulsars = [noisy_pulsar(f"P{i}", np.random.default_rng([100, i])) for i in range(N_RECOVERED)]
    start = time.process_time()
    found = [member.values.by_full_name() for member in array_noise(pulsars, SETTINGS.noise).pulsars]
    print(f"{(time.process_time() - start) / len(pulsars):.2f} s of CPU for each pulsar")
    print("| Value | True | Median | Scatter |\n|---|---|---|---|")
    for key, true in TRUTH.items():
        values = [one.get(f"{pulsar.name}_{key}", np.nan) for pulsar, one in zip(pulsars, found, strict=True)]
        low, median, high = np.percentile(values, [16, 50, 84])
        print(f"| `{key}` | {true} | {median:.2f} | {(high - low) / 2:.2f} |")


def with_truth(pulsar: Pulsar) -> Pulsar:
    return replace(pulsar, noisedict={f"{pulsar.name}_{key}": value for key, value in TRUTH.items()})


def optimal_snr(model: ArrayNoise, signals: list[np.ndarray]) -> float:
    """Under what the model holds fixed, and the true red noise."""
    whitened = [
        held_covariance(one, one.processes[1:], with_truth(one.pulsar).noisedict).whiten(signal)
        for one, signal in zip(model.pulsars, signals, strict=True)
    ]
    return float(np.linalg.norm(np.concatenate(whitened)))


def source() -> None:
    print("| Source | Share of S/N left | With the true values | With the fit |\n|---|---|---|---|")
    for seed, name in enumerate(SOURCES):
        rng = np.random.default_rng([200, seed])
        quiet = [with_truth(noisy_pulsar(f"P{i}", rng, epochs=150)) for i in range(N_PULSARS)]
        loud, _ = inject(quiet, None, SETTINGS.noise, trials=[TrialSettings(name=name, snr=SNR)], seed=seed)
        signals = [after.residuals - before.residuals for after, before in zip(loud, quiet, strict=True)]
        true = array_noise(loud, SETTINGS.noise)
        fitted = array_noise([replace(pulsar, noisedict={}) for pulsar in loud], SETTINGS.noise)
        verdicts = [make_verdict(model, SETTINGS, with_maps=False) for model in (true, fitted)]
        cells = [f"`{one['verdict']}`, {one['ln_source_bayes_factor']:.1f}" for one in verdicts]
        share = optimal_snr(fitted, signals) / optimal_snr(true, signals)
        print(f"| {name} | {share:.2f} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("test", choices=("recovery", "source"))
    {"recovery": recovery, "source": source}[parser.parse_args().test]()
