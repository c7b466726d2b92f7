"""The cost of an effective sample, and the error of ln B: `./run python benchmarks/sampler.py`.

Each seed is a whole search with the default settings, warm-up included, on the SINC mock. The cost is in
enterprise's noise-only calls.
"""

import common  # isort: skip

from collections.abc import Iterator

import numpy as np

from agnostic_pta.model.likelihood import Likelihood
from agnostic_pta.noise import compress
from agnostic_pta.sampling import search
from agnostic_pta.settings.sampler import SamplerSettings

SEEDS = range(2000, common.sized(2024, 2002))
SETTINGS = SamplerSettings(**common.EFFORT.get("sampler", {}))


def rows() -> Iterator[list[str]]:
    pulsars, found = common.make_mock("SINC"), []
    model = Likelihood(compress(pulsars))
    search(model, SamplerSettings(max_sweeps=50))  # compiles, or loads the cache
    for seed in SEEDS:
        run, call = (
            search(model, SETTINGS, seed).summary,
            common.enterprise_seconds_per_call(pulsars, passes=1),
        )
        seconds, ln_factor = run["sampling_cpu_seconds"], run["ln_bayes_factor"]
        found.append([ln_factor, run["ln_bayes_factor_error"], seconds, seconds / run["min_ess"] / call])
    ln_factors, errors, seconds, costs = np.transpose(found)
    yield ["Seeds", "ln B", "Its scatter", "Its stated error", "CPU (s)", "Calls per effective sample"]
    yield [
        str(len(SEEDS)),
        f"{ln_factors.mean():.2f}",
        *(f"{x:.3f}" for x in (ln_factors.std(ddof=1), np.sqrt(np.mean(errors**2)))),
        *(f"{np.median(values):.1f}" for values in (seconds, costs)),
    ]


if __name__ == "__main__":
    common.publish("sampler", rows())
