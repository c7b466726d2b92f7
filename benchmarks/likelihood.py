"""Time a full likelihood call beside enterprise's noise-only call: `./run python benchmarks/likelihood.py`.

Both get the same 20 pulsars (the SINC mock), and every parameter changes from one call to the next.
The second row has ten times the TOAs over the same span.
"""

import common  # isort: skip

import numpy as np

from agnostic_pta.model.likelihood import Likelihood
from agnostic_pta.noise import compress
from agnostic_pta.settings.mock import MockSettings

HEADER = "TOAs per pulsar", "Full call (ms)", "Signal move (ms)", "enterprise (ms)", "enterprise / full call"
CALLS = common.sized(1000, 10)


def row(density: int) -> list[str]:
    pulsars = common.make_mock("SINC", cadence_days=MockSettings().cadence_days / density)
    model = Likelihood(compress(pulsars))
    points = np.array([list(point.values()) for point in common.prior_draws(model.priors, CALLS)])
    full = common.seconds_per_call(model.get_lnlikelihood, list(points))
    points[:, : model.param_names.index("cos_theta")] = points[0, : model.param_names.index("cos_theta")]
    signal_move = common.seconds_per_call(model.get_lnlikelihood, list(points))
    theirs = common.enterprise_seconds_per_call(pulsars, CALLS // 10)
    times = f"{full * 1e3:.3f}", f"{signal_move * 1e3:.3f}", f"{theirs * 1e3:.2f}"
    return [str(len(pulsars[0].toas)), *times, f"{theirs / full:.1f}"]


if __name__ == "__main__":
    common.publish("likelihood", [HEADER, row(1), row(10)])
