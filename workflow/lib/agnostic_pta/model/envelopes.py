"""Shapes of the signal's spectrum, Q(k)/q², at frequencies k/3T for k = 1 to n."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from agnostic_pta.support.errors import InputError

Priors = dict[str, tuple[float, float]]
Shape = Callable[[float, float, Sequence[float]], float]

SPLINE_KNOTS = 6


@dataclass(frozen=True)
class Envelope:
    shape: Shape
    priors: Callable[[int], Priors]
    """Uniform priors of its parameters, given n."""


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


_ENVELOPES = {
    "lorentzian": Envelope(
        lorentzian, lambda n: {"f_c": (1.0, float(n)), "log10_f_w": (math.log10(0.3), math.log10(2 * n))}
    ),
    "flat": Envelope(flat, lambda n: {}),
    "power_law": Envelope(power_law, lambda n: {"signal_gamma": (0.0, 7.0)}),
    "spline": Envelope(spline, lambda n: {f"log10_knot_{i}": (-2.0, 0.0) for i in range(SPLINE_KNOTS)}),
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
    _ENVELOPES[name] = Envelope(function, lambda n: dict(bounds))


def envelope_names() -> list[str]:
    return list(_ENVELOPES)


def get_envelope(name: str) -> Envelope:
    if name not in _ENVELOPES:
        raise InputError(f"model.envelope: {name!r} is not one of {', '.join(_ENVELOPES)}")
    return _ENVELOPES[name]
