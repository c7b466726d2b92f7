"""Envelopes: the prior of an event's waveform, as a square root L of its covariance."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agnostic_pta.core.parameters import Parameter
from agnostic_pta.core.physics import SIGNAL_PERIOD_IN_SPANS, Array, fourier_basis
from agnostic_pta.support.errors import InputError

Shape = Callable[[float, float, Sequence[float]], float]

SPLINE_KNOTS = 6
# No variance falls below this fraction of a stationary envelope's peak.
FLOOR = 1e-12


@dataclass(frozen=True)
class Stationary:
    """Independent coefficients at the frequencies k/3T, for k = 1 to n."""

    shape: Shape
    """Q(k)/q², from k, n and the parameters."""
    parameters: Callable[[int], tuple[Parameter, ...]]
    """Given n."""

    def variances(self, n: int, p: ArrayLike) -> Array:
        point = np.asarray(p).tolist()
        return np.repeat([self.shape(k + 1.0, n, point) for k in range(n)], 2)

    def root(self, n: int, p: ArrayLike) -> Array:
        """L, with a row for each column of the signal basis."""
        variances = self.variances(n, p)
        return np.diag(np.sqrt(np.maximum(variances, FLOOR * variances.max())))


@dataclass(frozen=True)
class Localised:
    """A few functions of time with independent coefficients. Times are in spans, from the first TOA."""

    fill: Callable[[Any, Any, Any], None]
    """`fill(t, p, out)` puts the functions' values in `out[0]`, `out[1]`, ... NumPy runs it, and in a
    sampled model so does Numba."""
    parameters: Callable[[int], tuple[Parameter, ...]]
    """Given the number of frequencies k/3T that the data support."""
    n_functions: int
    n_plain: int = 2
    """The first so many make its plain shape, and the others are departures from that."""
    has_past: bool = False
    """Whether all but its first two functions are the same wave in the past, which only pulsar terms hold."""

    def functions(self, times: Array, points: ArrayLike) -> Array:
        """(..., times, functions), for `points` of shape (..., parameters), in the precision of `times`."""
        p = np.moveaxis(np.asarray(points, times.dtype), -1, 0)[..., None]
        out = np.zeros((self.n_functions, *p.shape[1:-1], len(times)), times.dtype)
        self.fill(times, p, out)
        return np.moveaxis(out, 0, -1)

    def root(self, n: int, p: ArrayLike) -> Array:
        """L, with a row for each column of the signal basis."""
        times, projection = sampled_in_time(n)
        return projection @ self.functions(times, p)

    def variances(self, n: int, p: ArrayLike) -> Array:
        return np.sum(self.root(n, p) ** 2, axis=1)


Envelope = Stationary | Localised


@cache
def sampled_in_time(n: int) -> tuple[Array, Array]:
    """Times in spans, and the least-squares fit of the signal basis to values at those times."""
    times = np.linspace(0, 1, 2 * n + 1)
    basis = fourier_basis(times, np.arange(1, n + 1) / SIGNAL_PERIOD_IN_SPANS)
    return times, np.asarray(np.linalg.pinv(basis, 1e-2), float)


def lorentzian(k: float, n: float, p: Sequence[float]) -> float:
    return 1 / (1 + ((k - p[0]) / 10.0 ** p[1]) ** 2)


def flat(k: float, n: float, p: Sequence[float]) -> float:
    return 1.0


def power_law(k: float, n: float, p: Sequence[float]) -> float:
    return k ** -p[0]


def spline(k: float, n: float, p: Sequence[float]) -> float:
    """The log of the amplitude is linear between knots that are evenly spaced in frequency."""
    position = (k - 1) / (n - 1) * (SPLINE_KNOTS - 1)
    knot = min(int(position), SPLINE_KNOTS - 2)
    return 100.0 ** (p[knot] + (position - knot) * (p[knot + 1] - p[knot]))


def _lorentzian_parameters(n: int) -> tuple[Parameter, ...]:
    widths = (math.log10(0.3), math.log10(2 * n))
    return (
        Parameter("f_c", (1.0, float(n)), "$3Tf_c$", "frequency"),
        Parameter("log10_f_w", widths, r"$\log_{10}(3Tf_w)$", "log_width", limits=(-3, 6)),
    )


_SLOPE = (Parameter("signal_gamma", (0.0, 7.0), r"$\gamma_\mathrm{signal}$", limits=(-2, 10)),)
_KNOTS = tuple(
    Parameter(f"log10_knot_{i}", (-2.0, 0.0), rf"$\log_{{10}}$ knot {i}") for i in range(SPLINE_KNOTS)
)
_ENVELOPES = {
    "lorentzian": Stationary(lorentzian, _lorentzian_parameters),
    "flat": Stationary(flat, lambda n: ()),
    "power_law": Stationary(power_law, lambda n: _SLOPE),
    "spline": Stationary(spline, lambda n: _KNOTS),
}


def register_envelope(name: str, function: Shape, priors: Mapping[str, tuple[float, float]]) -> None:
    """Make `name` available as `model.envelope`.

    `function(k, n, p)` returns Q/q² at the one frequency k/3T, of n in all. `p[0]`, `p[1]`, ... are the
    parameters, in the order of `priors`, which holds the bounds of their uniform priors. Numba compiles
    the function, so it may use arithmetic, `math` and NumPy's scalar functions.
    """
    if name in _ENVELOPES and _ENVELOPES[name].shape.__module__ == __name__:
        raise InputError(f"envelope {name!r} is built in; choose another name")
    bounds = {key: (float(low), float(high)) for key, (low, high) in priors.items()}
    for key, (low, high) in bounds.items():
        if not -math.inf < low < high < math.inf:
            raise InputError(f"envelope {name!r}: the prior of {key} needs finite, increasing bounds")
    _ENVELOPES[name] = Stationary(function, lambda n: tuple(map(Parameter, bounds, bounds.values())))


def envelope_names() -> list[str]:
    return list(_ENVELOPES)


def get_envelope(name: str) -> Stationary:
    if name not in _ENVELOPES:
        raise InputError(f"model.envelope: {name!r} is not one of {', '.join(_ENVELOPES)}")
    return _ENVELOPES[name]
