"""The posterior of a circular binary at a known position, frequency and distance, as it spirals in.

Its pulsar terms lie at lower frequencies, by its chirp mass and each pulsar's distance. In each pulsar, the
part of the signal that lies along a sinusoid of the known frequency has the noise integrated out. The rest
has the typical noise.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.patterns import unit_vector
from agnostic_pta.core.physics import Array, antenna_patterns
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.core.waveforms import KILOPARSEC, in_the_past, inspiral, time_to_merger
from agnostic_pta.inference.importance import LN_ZERO, Indices
from agnostic_pta.limits.kernels import MOST_PHASES, Runs, Waves
from agnostic_pta.limits.posterior import Posterior
from agnostic_pta.limits.products import LEAST_NORM
from agnostic_pta.support.jit import entry

MASSES, DISTANCES = 20, 5
"""The nodes of the chirp mass, for the signal's shape alone; and of each pulsar's distance."""
FAINTEST_SNR = 0.3
"""Fainter sources have the shape of one that has this S/N."""
MASS_POWER = 5 / 3
"""Of the chirp mass, in the strain."""


def _pair(array: CompressedArray, frequency: Array, chirp_mass: Array, size: Array) -> Array:
    """(..., 2, knots): a sine and a cosine, with this frequency and size in the middle of the span."""
    knots = array.knots
    lags = knots.span * (knots.times - 0.5)
    angle, relative = inspiral(lags, frequency[..., None], chirp_mass[..., None])
    # Splines that have a wave's values as their coefficients give it smoothed by this much.
    smoothing = (2 + np.cos(2 * np.pi * frequency * knots.span / knots.intervals)) / 3
    angle, sizes = angle.astype(np.float32), ((size / smoothing)[..., None] * relative).astype(np.float32)
    return np.stack([sizes * np.sin(angle), sizes * np.cos(angle)], axis=-2)


class Terms(NamedTuple):
    """By mass, pulsar and distance. They act on the amplitudes of the Earth's pair and the pulsar's pair."""

    amplitudes: Array
    """Those of the masses, in units of the heaviest one's."""
    along: Array
    """(..., 2, 4): to the amplitudes of the sinusoid."""
    overlaps: Array
    norms: Array
    """These two are of the rest."""
    whole: Array
    """(..., 2): the size of the pulsar's pair's overlap, and the sum of its norms."""

    @classmethod
    def of(
        cls,
        array: CompressedArray,
        noise: InnerProducts,
        sinusoid: Array,
        sky: tuple[float, float],
        frequency: float,
        heaviest: float,
        residual: float,
    ) -> Self:
        """The `heaviest` chirp mass gives this `residual`, in s, which the `sinusoid`'s functions have."""
        reference = noise.whiten_in_all(sinusoid).swapaxes(0, 1).astype(float)
        responses = np.hypot(*antenna_patterns(array.positions, *sky)).ravel()
        loudest = math.sqrt(responses**2 @ np.sum(reference**2, axis=(1, 2)))
        amplitudes = np.geomspace(min(FAINTEST_SNR / loudest, 0.1), 1, MASSES)
        masses = heaviest * amplitudes[:, None, None] ** (1 / MASS_POWER)

        medians, scatters = array.distances.T
        distances = medians * np.exp(ndtri((np.arange(DISTANCES) + 0.5) / DISTANCES)[:, None] * scatters)
        delays = KILOPARSEC * distances * (1 - array.positions @ unit_vector(*sky))
        slower, larger = in_the_past(delays, time_to_merger(frequency, masses))
        own = _pair(array, frequency * slower, masses, residual * larger)
        earth = _pair(array, np.array(frequency), masses[:, 0, 0], np.array(residual))
        own = noise.whiten(own.swapaxes(2, 3)).transpose(0, 3, 1, 2, 4)
        earth = np.broadcast_to(noise.whiten_in_all(earth).swapaxes(1, 2)[:, :, None], own.shape)
        both = np.concatenate([earth, own], axis=3)

        inner = reference @ reference.swapaxes(1, 2) + LEAST_NORM * np.eye(2)
        duals = np.linalg.solve(inner, reference).astype(np.float32)[:, None]
        along = duals @ both.swapaxes(3, 4)
        rest = both - along.swapaxes(3, 4) @ reference.astype(np.float32)[:, None]
        data = noise.residuals[:, None, :, None]
        whole = [np.linalg.norm((own @ data)[..., 0], axis=3), np.sum(own**2, axis=(3, 4))]
        parts = along, (rest @ data)[..., 0], rest @ rest.swapaxes(3, 4), np.stack(whole, axis=3)
        return cls(amplitudes, *(np.ascontiguousarray(part, float) for part in parts))


@entry
def _add_pulsars(terms: Any, gaussians: Any, states: Any, masses: Any, seen: Any, u: Any, out: Any) -> None:
    for i in range(len(out)):
        for a in range(seen.shape[1]):
            x, y, m, peak, total = seen[i, a, 0], seen[i, a, 1], masses[i], -np.inf, 0.0
            size = math.sqrt(x * x + y * y)
            for d in range(terms.whole.shape[2]):
                along, overlaps, norms = terms.along[m, a, d], terms.overlaps[m, a, d], terms.norms[m, a, d]
                kappa = size * (terms.whole[m, a, d, 0] + size * terms.whole[m, a, d, 1])
                phases = int(min(3 + math.sqrt(8 * kappa), MOST_PHASES))
                cos, sin = math.cos(math.pi / phases), math.sin(math.pi / phases)
                step_cos, step_sin = cos * cos - sin * sin, 2 * cos * sin
                for _ in range(phases):
                    u[0], u[1], u[2], u[3] = x, y, sin * y - cos * x, -sin * x - cos * y
                    cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
                    first, second, rest = 0.0, 0.0, 0.0
                    for j in range(4):
                        first, second = first + along[0, j] * u[j], second + along[1, j] * u[j]
                        rest += overlaps[j] * u[j]
                        for k in range(4):
                            rest -= 0.5 * u[j] * norms[j, k] * u[k]
                    for g in range(gaussians.shape[2]):
                        own = gaussians[states[i], a, g]
                        if own[0] > LN_ZERO:
                            ln_term = rest + own[0] + second * (own[2] - 0.5 * own[5] * second)
                            ln_term += first * (own[1] - 0.5 * own[3] * first - own[4] * second)
                            if ln_term > peak:
                                peak, total = ln_term, total * math.exp(peak - ln_term) + 1 / phases
                            else:
                                total += math.exp(ln_term - peak) / phases
            out[i] += peak + math.log(total / terms.whole.shape[2])


@dataclass(frozen=True, eq=False, kw_only=True)
class Inspiral(Posterior):
    """Of one cell, whose shape is the `Terms`' sinusoid. Its likelihood has no correlations."""

    terms: Terms
    is_uniform_in_mass: bool = False
    """Otherwise its prior is uniform in the strain."""

    def ln_values(self, runs: Runs, waves: Waves, amplitudes: Array) -> Array:
        assert self.cells.directions is not None
        [shape], [sky] = self.cells.first, self.cells.directions
        plus, cross = antenna_patterns(self.likelihood.positions, *sky)
        scaled = (waves.amplitudes * amplitudes).T[:, None]
        seen = np.ascontiguousarray(plus[:, None] * scaled[..., :2] + cross[:, None] * scaled[..., 2:])
        nodes, states = self.terms.amplitudes, runs.states.repeat(np.diff(runs.edges))
        masses: Indices = np.searchsorted(np.sqrt(nodes[1:] * nodes[:-1]), amplitudes)
        out = self.likelihood.ln_factors[shape, states]
        _add_pulsars(self.terms, self.likelihood.gaussians[shape], states, masses, seen, np.zeros(4), out)
        return out + self.is_uniform_in_mass * (1 / MASS_POWER - 1) * np.log(amplitudes + 1e-300)
