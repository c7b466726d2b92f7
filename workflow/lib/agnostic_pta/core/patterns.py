"""Patterns: how strongly each pulsar sees each of an event's independent waveforms.

Each is one function, which NumPy evaluates for many pulsars and points at once, and Numba compiles.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agnostic_pta.core.parameters import Parameter
from agnostic_pta.core.physics import Array, response

SKY = (
    Parameter("cos_theta", (-1.0, 1.0), r"$\cos\theta$", "sky", limits=(-1.0, 1.0)),
    Parameter("phi", (0.0, 2 * math.pi), r"$\varphi$", "sky", periodic=True, limits=(0.0, 2 * math.pi)),
)


@dataclass(frozen=True)
class Pattern:
    fill: Callable[[Any, Any, Any, Any, Any], None]
    """`fill(x, y, z, p, out)` puts the weights of a pulsar at that unit vector in `out[0]`, `out[1]`, ..."""
    parameters: tuple[Parameter, ...]
    """They are `p[0]`, `p[1]`, ..."""
    components: dict[str, str]
    """The name and the symbol of each waveform."""
    in_quadrature: bool = False
    """Whether the second waveform is the first, a quarter of a cycle later. The envelope's functions must
    then come in pairs of a cosine and a sine."""

    def weights(self, positions: Array, points: ArrayLike) -> Array:
        """(..., components, pulsars), for `points` of shape (..., parameters)."""
        p = np.moveaxis(np.asarray(points, float), -1, 0)[..., None]
        out = np.zeros((len(self.components), *p.shape[1:-1], len(positions)))
        self.fill(positions[:, 0], positions[:, 1], positions[:, 2], p, out)
        return np.moveaxis(out, 0, -2)


def earth_term(x: Any, y: Any, z: Any, p: Any, out: Any) -> None:
    out[0], out[1] = response(x, y, z, p[0], p[1])


SOURCE = Pattern(earth_term, SKY, {"plus": "+", "cross": r"\times"})


def unit_vector(cos_theta: Any, phi: Any) -> tuple[Any, Any, Any]:
    sin_theta = np.sqrt(1 - cos_theta**2)
    return sin_theta * np.cos(phi), sin_theta * np.sin(phi), cos_theta


def linearly_polarised(x: Any, y: Any, z: Any, p: Any, out: Any) -> None:
    plus, cross = response(x, y, z, p[0], p[1])
    out[0] = plus * np.cos(p[2]) + cross * np.sin(p[2])


def elliptically_polarised(x: Any, y: Any, z: Any, p: Any, out: Any) -> None:
    plus, cross = response(x, y, z, p[0], p[1])
    out[0] = (1 + p[3] ** 2) / 2 * (plus * np.cos(p[2]) + cross * np.sin(p[2]))
    out[1] = p[3] * (cross * np.cos(p[2]) - plus * np.sin(p[2]))


def monopole(x: Any, y: Any, z: Any, p: Any, out: Any) -> None:
    out[0] = 1.0


def dipole(x: Any, y: Any, z: Any, p: Any, out: Any) -> None:
    out[0] = np.sqrt(1 - p[0] ** 2) * (x * np.cos(p[1]) + y * np.sin(p[1])) + z * p[0]


def all_dipoles(x: Any, y: Any, z: Any, p: Any, out: Any) -> None:
    out[0], out[1], out[2] = x, y, z


# The paper's ψ, which is twice the polarisation angle. Half a turn changes only the sign.
_PSI = Parameter("psi", (0.0, math.pi), r"$\psi$", periodic=True)
LINEAR_SOURCE = Pattern(linearly_polarised, (*SKY, _PSI), {"linear": r"\psi"})
ELLIPTICAL_SOURCE = Pattern(
    elliptically_polarised,
    (*SKY, _PSI, Parameter("cos_inclination", (-1.0, 1.0), r"$\cos\iota$")),
    {"major": r"\mathrm{major}", "minor": r"\mathrm{minor}"},
    in_quadrature=True,
)
CLOCK = Pattern(monopole, (), {"clock": r"\mathrm{clock}"})
DIPOLE = Pattern(dipole, SKY, {"dipole": r"\mathrm{dipole}"})
ORBIT = Pattern(all_dipoles, (), {axis: axis for axis in "xyz"})
