"""A Hellings-Downs likelihood call against the size of the array: `./run python benchmarks/scaling.py`.

The mock is SINC, and every parameter changes from one call to the next. enterprise's call has no signal.
"""

import common  # isort: skip

from collections.abc import Iterator

import numpy as np

from agnostic_pta.core.fast.modes import ROUGH_TERMS
from agnostic_pta.core.fast.tiles import TILE
from agnostic_pta.core.physics import Array
from agnostic_pta.model.likelihood import Likelihood, ln_weak_weight
from agnostic_pta.noise import compress
from agnostic_pta.settings.model import ModelSettings

SIZES = common.sized([20, 42, 67, 120, 200], [9])
LARGEST_EXACT = 120


def dgemm_rate(size: int = 1000) -> float:
    return (
        2 * size**3 / common.seconds_per_call(lambda matrix: matrix @ matrix.copy(), [np.ones((size, size))])
    )


def flops(model: Likelihood) -> float:
    """Each pulsar's elimination, the sum over pulsars, the joint factor, and the weak modes' series."""
    problem, n = model.problem, len(model.array.pulsars)
    own, kept = problem.n_noise_columns.astype(float), (len(problem.joint_row) - 1) * TILE
    joint, k = float(problem.joint_row[-1]), problem.n_background_columns
    passes = 2 * ROUGH_TERMS if len(problem.weak_root) else 0
    weak = passes * (2 * n * k * kept + 2 * n * n * k + joint**2)
    return np.sum(own**3 / 3 + own**2 * kept + own * kept**2) + n * joint**2 + joint**3 / 3 + weak


def cells(model: Likelihood, calls: int, rate: float) -> list[str]:
    rng = np.random.default_rng(0)

    def call(x: Array) -> None:
        model.get_lnlikelihood(x)
        ln_weak_weight(model.problem, model.workspace, False, rng)

    seconds = common.seconds_per_call(call, common.prior_draws(model.priors, calls), passes=3)
    return [f"{seconds * 1e3:.1f}", f"{flops(model) / rate * 1e3:.1f}"]


def rows() -> Iterator[list[str]]:
    rate = dgemm_rate()
    at_rate = f"Its flops at dgemm's {rate / 1e9:.0f} Gflop/s (ms)"
    yield [
        "Pulsars",
        "The sampler's call (ms)",
        at_rate,
        "All modes integrated out (ms)",
        at_rate,
        "enterprise (ms)",
    ]
    for n_pulsars in SIZES:
        pulsars = common.make_mock("SINC", n_pulsars=n_pulsars)
        model = Likelihood(compress(pulsars), ModelSettings(background="hd"))
        row = [str(n_pulsars), *cells(model.for_sampling(), 50, rate)]
        if n_pulsars > LARGEST_EXACT:
            yield [*row, "", "", ""]
            continue
        theirs = common.enterprise_seconds_per_call(pulsars, 2, correlated=True, passes=1)
        yield [*row, *cells(model, 2, rate), f"{theirs * 1e3:.0f}"]


if __name__ == "__main__":
    common.publish("scaling", rows())
