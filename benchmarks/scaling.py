"""Time and memory against the size of the array: `./run python benchmarks/scaling.py`.

Each row is the same number of sweeps on a SINC mock. Memory is what the likelihood and the search allocate.
"""

import common  # isort: skip

import time
import tracemalloc

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.noise import compress
from agnostic_pta.sampling.checkpoint import Journal
from agnostic_pta.sampling.pair import LEG, Pair
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.settings.sampler import SamplerSettings

LEGS = 10
SIZES = ((20, 1), (67, 1), (200, 1), (20, 10))
HEADER = """\
| pulsars | TOAs per pulsar | compression (s) | warm-up (s) | sweep (ms) | memory (MB) |
|---|---|---|---|---|---|"""


def sample(model: Likelihood) -> tuple[float, float]:
    """Seconds for the warm-up, and for a sweep with its share of the null model's chains."""
    settings, journal = SamplerSettings(), Journal(seed=0)
    pair = Pair(model, 0, settings, journal, tick=int, hints=None)
    warm_up = journal.cpu_seconds
    for _ in range(LEGS):
        pair.run_leg()
    return warm_up, (journal.cpu_seconds - warm_up) / (LEGS * LEG * settings.chains)


def table_row(n_pulsars: int, density: int) -> str:
    cadence = MockSettings().cadence_days / density
    pulsars = common.make_mock("SINC", n_pulsars=n_pulsars, cadence_days=cadence)
    start = time.process_time()
    array = compress(pulsars)
    compression = time.process_time() - start
    warm_up, sweep = sample(Likelihood(array))
    tracemalloc.start()
    sample(Likelihood(array))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (
        f"| {n_pulsars} | {len(pulsars[0].toas)} | {compression:.2f} | {warm_up:.1f} | {sweep * 1e3:.2f} "
        f"| {peak / 1e6:.0f} |"
    )


def main() -> None:
    sample(Likelihood(compress(common.make_mock("SINC", n_pulsars=4))))  # compiles, or loads the cache
    print(common.machine(), "", HEADER, sep="\n")
    for size in SIZES:
        print(table_row(*size), flush=True)


if __name__ == "__main__":
    main()
