"""How a source's orientation shares a shape's functions between the two polarisations."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.core.waveforms import rotate

ANGLES = 3
EDGE_ON = 0.4
"""Edge-on binaries are the faintest, and set the limit. So cos ι is drawn from a Cauchy of this width."""


class Source(NamedTuple):
    oriented: Callable[[Array], tuple[Array, Array]]
    """From points of the unit cube, as (`ANGLES`, sources), to the `Waves.amplitudes` of unit sources, and to
    ln of the prior's density at each."""
    has_pulsar_terms: bool = False


def _turned(plus: Array, cross: Array, unit: Array) -> Array:
    return np.concatenate(rotate(plus, cross, 2 * np.pi * unit))


def _one_function(cube: Array) -> tuple[Array, Array]:
    zero = np.zeros_like(cube[0])
    return _turned(np.stack([zero + 1, zero]), zero[None], cube[0]), zero


def _any_phase(cube: Array) -> tuple[Array, Array]:
    phase, zero = 2 * np.pi * cube[1], np.zeros_like(cube[0])
    return _turned(np.stack([np.cos(phase), np.sin(phase)]), zero[None], cube[0]), zero


def _binary(cube: Array) -> tuple[Array, Array]:
    widest = math.atan(1 / EDGE_ON)
    cos_iota = EDGE_ON * np.tan(widest * (2 * cube[2] - 1))
    cos, sin = np.cos(2 * np.pi * cube[1]), np.sin(2 * np.pi * cube[1])
    plus, cross = (1 + cos_iota**2) * np.stack([cos, sin]), 2 * cos_iota * np.stack([-sin, cos])
    return _turned(plus, cross, cube[0]), np.log(widest * (EDGE_ON + cos_iota**2 / EDGE_ON))


LINEAR = Source(_one_function)
"""Linearly polarised, for a shape of one function."""
LINEAR_WAVE = Source(_any_phase)
"""The same for a pair, with a uniform phase."""
BINARY = Source(_binary)
"""Circular, with h0 as PTAs define it, and uniform in cos ι."""
WHOLE_BINARY = Source(_binary, has_pulsar_terms=True)
