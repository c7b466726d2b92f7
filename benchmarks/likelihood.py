"""Time a full likelihood call beside enterprise's noise-only call: `./run python benchmarks/likelihood.py`.

Both get the same 20 pulsars (the SINC mock), and every parameter changes from one call to the next.
The second row has ten times the TOAs over the same span.
"""

import common  # isort: skip

import argparse
import time

import numpy as np

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.noise import compress
from agnostic_pta.settings.mock import MockSettings

HEADER = """\
| TOAs per pulsar | compression (s) | signal functions kept | full call (ms) | signal move (ms) \
| enterprise, noise only (ms) | enterprise / full call |
|---|---|---|---|---|---|---|"""


def table_row(density: int, calls: int) -> str:
    paper = MockSettings()
    pulsars = common.make_mock("SINC", cadence_days=paper.cadence_days / density)
    start = time.process_time()
    array = compress(pulsars)
    compression = time.process_time() - start

    model = Likelihood(array)
    points = np.array([list(point.values()) for point in common.prior_draws(model.priors, calls)])
    full = common.seconds_per_call(model.get_lnlikelihood, list(points))
    points[:, : model.param_names.index("cos_theta")] = points[0, : model.param_names.index("cos_theta")]
    signal_move = common.seconds_per_call(model.get_lnlikelihood, list(points))
    theirs = common.enterprise_seconds_per_call(pulsars, max(calls // 10, 3))
    return (
        f"| {len(pulsars[0].toas)} | {compression:.2f} | {model.problem.reduction.shape[1]} "
        f"| {full * 1e3:.3f} | {signal_move * 1e3:.3f} | {theirs * 1e3:.2f} | {theirs / full:.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calls", type=int, default=1000, help="calls in each of the five timed passes")
    calls = max(parser.parse_args().calls, 2)
    print(common.machine(), "", HEADER, sep="\n")
    for density in (1, 10):
        print(table_row(density, calls), flush=True)


if __name__ == "__main__":
    main()
