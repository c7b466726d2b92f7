"""How often the 95% limits lie above an injected amplitude: `./run python benchmarks/limit_coverage.py`.

Each realisation is a new mock array with a background, and a sinusoid of random frequency, position, phase
and polarisation. Its noise is sampled without a signal, as in a search, so the noise may absorb the source.
"""

import common  # isort: skip

import argparse
from dataclasses import replace

import healpy as hp
import numpy as np
import pandas as pd

from agnostic_pta.data import Pulsar
from agnostic_pta.likelihood import Likelihood
from agnostic_pta.model.physics import SIGNAL_PERIOD_IN_SPANS, antenna_patterns
from agnostic_pta.noise import compress
from agnostic_pta.products import limits
from agnostic_pta.sampling.chains import points_of
from agnostic_pta.sampling.explore import explore_noise
from agnostic_pta.settings.model import Cutoffs

CUTOFFS = Cutoffs(common=10, signal=10)
MOCK = {"n_pulsars": 10, "cadence_days": 30, "background": {"frequencies": 10}}
NOISE_SWEEPS = 400
LOUDEST = 3
"""In units of the limit that an array without a source gives."""


def inner_products(pulsars: list[Pulsar], rng: np.random.Generator) -> limits.SinusoidProducts:
    null = Likelihood(compress(pulsars, cutoffs=CUTOFFS), signal=False)
    samples = points_of(explore_noise(null, NOISE_SWEEPS, rng))
    return limits.sinusoid_products(null.array, pd.DataFrame(samples, columns=null.param_names))


def realisation(seed: int, typical: pd.Series) -> dict[str, float]:
    rng, pulsars = np.random.default_rng(seed), common.make_mock("NOISE", seed, **MOCK)
    index, pixel = int(rng.integers(len(typical))), int(rng.choice(limits.ALL_PIXELS))
    strength, (psi, phase) = rng.uniform(0, LOUDEST), rng.uniform(0, 2 * np.pi, 2)
    amplitude, (theta, phi) = strength * typical[index], hp.pix2ang(limits.SKY_NSIDE, pixel)
    plus, cross = antenna_patterns(np.array([pulsar.pos for pulsar in pulsars]), np.cos(theta), phi)
    span = np.ptp(np.concatenate([pulsar.toas for pulsar in pulsars]))
    angular = 2 * np.pi * (index + 1) / (SIGNAL_PERIOD_IN_SPANS * span)
    pulsars = [
        replace(pulsar, residuals=pulsar.residuals + size * np.sin(angular * pulsar.toas + phase))
        for pulsar, size in zip(pulsars, amplitude * (plus * np.cos(psi) + cross * np.sin(psi)), strict=True)
    ]
    products = inner_products(pulsars, rng).at(index)
    anywhere = limits.limits_by_frequency(products, rng).iloc[0]
    there = limits.limits_over_sky(products, 0, rng, [pixel]).iloc[0]
    return {
        "strength": strength,
        "anywhere": anywhere["residual_limit_s"] / amplitude,
        "there": there["residual_limit_s"] / amplitude,
        "flagged": anywhere["undersampled"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--realisations", type=int, default=200)
    count, rng = parser.parse_args().realisations, np.random.default_rng(0)
    empty = inner_products(common.make_mock("NOISE", 0, **MOCK), rng)
    typical = limits.limits_by_frequency(empty, rng)["residual_limit_s"]
    found = pd.DataFrame([realisation(seed, typical) for seed in range(1, count + 1)])

    print("| amplitude / null limit | injections | covered, position marginalised ", end="")
    print("| covered, in the source's pixel | median limit / amplitude | flagged `undersampled` |")
    print("|---" * 6 + "|")
    groups = {f"{low:.0f} to {low + 1:.0f}": rows for low, rows in found.groupby(found["strength"] // 1)}
    for name, rows in (groups | {"all": found, "all not flagged": found[~found["flagged"]]}).items():
        covered = " | ".join(f"{(rows[kind] >= 1).mean():.1%}" for kind in ("anywhere", "there"))
        ratio, flagged = rows["anywhere"].median(), rows["flagged"].mean()
        print(f"| {name} | {len(rows)} | {covered} | {ratio:.2f} | {flagged:.0%} |")


if __name__ == "__main__":
    main()
