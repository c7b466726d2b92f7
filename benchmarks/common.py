"""What the benchmarks share. Import it before NumPy, so that BLAS starts with one thread.

With SMALLEST_BENCHMARK set, each runs at a size that only shows that it works, and leaves docs/ alone.
"""

import os
import platform
import re
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

IS_SMALLEST = bool(os.environ.get("SMALLEST_BENCHMARK"))
if "numpy" in sys.modules and not IS_SMALLEST:
    raise ImportError("import benchmarks/common.py before NumPy")
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"
ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "workflow" / "lib"))

import numpy as np  # noqa: E402

from agnostic_pta.core.physics import fourier_basis, power_law  # noqa: E402
from agnostic_pta.data import Pulsar  # noqa: E402
from agnostic_pta.data.text import read_mapping  # noqa: E402
from agnostic_pta.settings.mock import MockSettings  # noqa: E402
from agnostic_pta.settings.noise import DEFAULT_CUTOFF  # noqa: E402
from agnostic_pta.simulate import realistic  # noqa: E402
from agnostic_pta.simulate.mock import simulate  # noqa: E402

Point = dict[str, float]
RED_NOISE = {"red": {"mode": "sampled"}}
"""The noise settings of `red_mock`."""


Size = TypeVar("Size")


def sized(full: Size, smallest: Size) -> Size:
    return smallest if IS_SMALLEST else full


EFFORT: dict[str, Any] = sized({}, {"sampler": {"min_ess": 20, "max_sweeps": 50}})
"""Settings of an analysis."""


def realistic_array(seed: int, **faults: Any) -> Sequence[Pulsar]:
    return realistic.realistic_array(seed, **faults)[: sized(realistic.PULSARS, 4)]


def machine() -> str:
    """The processor, as far as the system names it."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.machine()}, one thread, Python {platform.python_version()}"


def publish(name: str, rows: Iterable[Sequence[str]], page_name: str = "performance.md") -> None:
    """Print a table, whose first row is its header, and put it after its mark in a page of docs/."""
    lines = [f"| {' | '.join(row)} |\n" for row in rows]
    lines.insert(1, "|---" * (lines[0].count("|") - 1) + "|\n")
    print(*lines, sep="", flush=True)
    page, mark = ROOT / "docs" / page_name, f"<!-- benchmark: {name} -->\n"
    table = "".join([mark, "\n", *lines, "\n"])
    text, found = re.subn(f"{mark}\n?(\\|.*\n)*\n?", lambda _: table, page.read_text(encoding="utf-8"))
    if not found:
        raise LookupError(f"{page} lacks the line {mark}")
    if not IS_SMALLEST:
        page.write_text(text.rstrip("\n") + "\n", encoding="utf-8")


def make_mock(name: str, seed: int = 0, **changes: Any) -> list[Pulsar]:
    """The pulsars of a mock in config/datasets.yaml. `changes` replace its settings, as `n_pulsars=40`."""
    entry = read_mapping(ROOT / "config" / "datasets.yaml")["datasets"][name]
    smaller = sized({}, {"n_pulsars": 4, "cadence_days": 100})
    return simulate(MockSettings.model_validate(entry["mock"] | smaller | changes), seed)[0]


def red_mock(n_pulsars: int, seed: int = 0) -> list[Pulsar]:
    """An uneven array of 15 years with NANOGrav's background, in which each pulsar has red noise too."""
    background = {"amplitude": 2.4e-15, "correlation": "hd"}
    uneven = {"error_scatter": 0.25, "cadence_jitter": 0.5, "late_start": 0.6}
    pulsars = simulate(MockSettings(n_pulsars=n_pulsars, years=15, background=background, **uneven), seed)[0]
    rng, span = np.random.default_rng([seed, 1]), float(np.ptp(pulsars[0].toas))
    frequencies = np.arange(1, 31) / span

    def red_noise(pulsar: Pulsar) -> Any:
        variances = power_law(frequencies, span, rng.uniform(-16, -13), rng.uniform(1, 5))
        return fourier_basis(pulsar.toas, frequencies) @ rng.normal(scale=np.repeat(np.sqrt(variances), 2))

    return [replace(pulsar, residuals=pulsar.residuals + red_noise(pulsar)) for pulsar in pulsars]


def prior_draws(priors: Mapping[str, tuple[float, float]], count: int, seed: int = 0) -> list[Point]:
    """Points that differ from each other in every parameter, so that no cache helps."""
    rng = np.random.default_rng(seed)
    return [{name: rng.uniform(*bounds) for name, bounds in priors.items()} for _ in range(count)]


def seconds_per_call(call: Callable[[Any], Any], points: Sequence[Any], passes: int = 5) -> float:
    """CPU time: the median of several passes over the points, after a first call that may compile."""
    call(points[-1])
    times = []
    for _ in range(passes):
        start = time.process_time()
        for point in points:
            call(point)
        times.append((time.process_time() - start) / len(points))
    return statistics.median(times)


def enterprise_noise_pta(pulsars: Sequence[Pulsar], correlated: bool = False) -> Any:
    """The paper's model without its signal, for mock pulsars: the common process and the flat spectra."""
    from agnostic_pta.data.enterprise_parts import signal_base, utils, white_signals  # isort: skip
    from enterprise.signals import gp_signals, parameter

    span = max(p.toas.max() for p in pulsars) - min(p.toas.min() for p in pulsars)
    common = utils.powerlaw(
        log10_A=parameter.Uniform(-18, -11)("crn_log10_A"), gamma=parameter.Uniform(0, 7)("crn_gamma")
    )
    flat = utils.powerlaw(log10_A=parameter.Uniform(-18, -11), gamma=parameter.Constant(0.0))
    grid = {"components": DEFAULT_CUTOFF, "Tspan": span}
    background = (
        partial(gp_signals.FourierBasisCommonGP, orf=utils.hd_orf())
        if correlated
        else gp_signals.FourierBasisGP
    )
    model = (
        gp_signals.MarginalizingTimingModel(use_svd=True)
        + white_signals.MeasurementNoise(efac=parameter.Constant(1.0))
        + background(common, name="crn", **grid)
        + gp_signals.FourierBasisGP(flat, name="un", **grid)
    )
    return signal_base.PTA([model(pulsar) for pulsar in pulsars])


def enterprise_seconds_per_call(
    pulsars: Sequence[Pulsar], count: int = 40, correlated: bool = False, passes: int = 5
) -> float:
    """enterprise's noise-only likelihood, with every parameter changed from one call to the next."""
    pta = enterprise_noise_pta(pulsars, correlated)
    priors = {name: (0.0, 7.0) if name == "crn_gamma" else (-18.0, -11.0) for name in pta.param_names}
    return seconds_per_call(pta.get_lnlikelihood, prior_draws(priors, count), passes)
