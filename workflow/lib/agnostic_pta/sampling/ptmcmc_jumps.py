"""What PTMCMCSampler is told of the model: groups of parameters, their covariance, and further jumps."""

import math
from itertools import pairwise

import numpy as np

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.likelihood.layout import Indices
from agnostic_pta.model.physics import Array

Jump = tuple[Array, float]
"""The proposed point, and ln q(x|y) - ln q(y|x). All jumps here are symmetric."""

TURN = 2 * math.pi
# Standard deviations of the adaptive jumps, as fractions of the priors' widths.
FIRST_SCALE, LEAST_SCALE = 0.1, 1e-3


def parameter_groups(model: Likelihood) -> list[Indices]:
    """Parameters that jump together. A group is drawn as often as it is listed."""
    everything, first = np.arange(len(model.param_names)), model.problem.first_parameter
    common, signal = everything[: first[0]], everything[first[-1] :]
    pulsars = [everything[start:stop] for start, stop in pairwise(first)]
    repeats = math.ceil(len(pulsars) / 4)
    if not len(signal):
        return pulsars + [common] * repeats
    sky, amplitudes, spectrum = signal[:2], signal[2:4], signal[2:]
    return pulsars + [common, signal, sky, amplitudes, spectrum, spectrum] * repeats


class Jumps:
    """Jumps that are adapted to `history`, the chain so far."""

    def __init__(self, model: Likelihood, history: Array, rng: np.random.Generator) -> None:
        self.groups, self.history, self.rng = parameter_groups(model), history.copy(), rng
        self.low, self.width = model.bounds[:, 0], np.diff(model.bounds)[:, 0]
        is_periodic = "phi" in model.priors and math.isclose(np.ptp(model.priors["phi"]), TURN)
        self.phi = model.param_names.index("phi") if is_periodic else None
        if self.phi is not None:  # A peak that straddles φ = 0 is narrow, not as wide as the prior.
            phases = np.exp(1j * history[:, self.phi])
            self.history[:, self.phi] = np.angle(phases * phases.mean().conjugate())

    def covariance(self) -> Array:
        if len(self.history) == 1:
            return np.diag((FIRST_SCALE * self.width) ** 2)
        return np.cov(self.history.T) + np.diag((LEAST_SCALE * self.width) ** 2)

    def _below(self, count: int) -> int:
        return int(self.rng.random() * count)  # several times faster than `integers`

    def draw_from_prior(self, x: Array, iteration: int, beta: float) -> Jump:
        """Redraw one parameter of a group or, less often, all of it."""
        group, y = self.groups[self._below(len(self.groups))], x.copy()
        for i in group if self.rng.random() < 0.3 else [group[self._below(len(group))]]:
            y[i] = self.low[i] + self.width[i] * self.rng.random()
        return y, 0.0

    def differential_evolution(self, x: Array, iteration: int, beta: float) -> Jump:
        """Add the difference of two earlier points: whole, which leads between modes, or a part of it."""
        group, y = self.groups[self._below(len(self.groups))], x.copy()
        one, other = (self.history[self._below(len(self.history))] for _ in range(2))
        scale = 1.0 if self.rng.random() < 0.4 else self.rng.random() * 2.4 / math.sqrt(2 * len(group))
        y[group] += scale * (one - other)[group]
        return y, 0.0

    def wrap_phi(self, x: Array, y: Array, iteration: int, beta: float) -> Jump:
        if self.phi is not None:
            y[self.phi] %= TURN
        return y, 0.0
