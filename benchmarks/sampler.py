"""The cost of an effective sample, in enterprise's noise-only calls: `./run python benchmarks/sampler.py`.

Each row is a whole search with the default settings, warm-up included, on a mock of config/datasets.yaml.
"""

import common  # isort: skip

import argparse
import statistics

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.noise import compress
from agnostic_pta.sampling import search
from agnostic_pta.settings.sampler import SamplerSettings

HEADER = """\
| seed | ln B | sweeps per chain | CPU (s) | worst ESS | enterprise call (ms) | calls per effective sample |
|---|---|---|---|---|---|---|"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dataset", default="SINC")
    parser.add_argument("--seeds", type=int, default=5, help="searches of the same data")
    arguments = parser.parse_args()
    pulsars, costs = common.make_mock(arguments.dataset), []
    model = Likelihood(compress(pulsars))
    search(model, SamplerSettings(max_sweeps=50))  # compiles, or loads the cache
    print(common.machine(), "", HEADER, sep="\n")
    for seed in range(arguments.seeds):
        found, call = search(model, seed=seed).summary, common.enterprise_seconds_per_call(pulsars)
        costs.append(found["sampling_cpu_seconds"] / found["min_ess"] / call)
        print(
            f"| {seed} | {found['ln_bayes_factor']:.2f} ± {found['ln_bayes_factor_error']:.2f} "
            f"| {found['sweeps_per_chain']} | {found['sampling_cpu_seconds']:.1f} | {found['min_ess']:.0f} "
            f"| {call * 1e3:.2f} | {costs[-1]:.2f}{'' if found['converged'] else ', not converged'} |",
            flush=True,
        )
    print(f"\nMedian: {statistics.median(costs):.2f} calls per effective sample")


if __name__ == "__main__":
    main()
