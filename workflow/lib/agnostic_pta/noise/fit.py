"""The maximum-likelihood noise, with no signal and an uncorrelated common process."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

from agnostic_pta.model.array import CompressedArray, CompressedPulsar, Process, column_variances
from agnostic_pta.model.gaussian import Integrated, integrate_noise
from agnostic_pta.model.physics import Array

_STARTS = {"log10_A": [-15.0, -14.0, -13.0, -12.0], "gamma": [1.5, 13 / 3]}


class PulsarFit:
    """One pulsar's noise-only likelihood, and its gradient."""

    def __init__(self, pulsar: CompressedPulsar, common: Process) -> None:
        self.processes = (common, *pulsar.processes)
        self._n = pulsar.n_noise_columns
        kept = [*range(self._n), -1]
        self._gram = pulsar.gram[np.ix_(kept, kept)]

    def _integrated(self, values: Mapping[str, float]) -> tuple[Array, Integrated]:
        variances = column_variances(self.processes, self._n, values)
        return variances, integrate_noise(self._gram, variances)

    def chi_squared(self, values: Mapping[str, float]) -> float:
        """r'C⁻¹r, under all the noise."""
        return float(self._gram[-1, -1] - np.sum(self._integrated(values)[1].explained ** 2))

    def coefficients(self, values: Mapping[str, float]) -> Array:
        """The most probable amplitude of each column of the noise basis, in s."""
        variances, noise = self._integrated(values)
        return np.sqrt(variances) * noise.mean()[:, 0]

    def ln_likelihood(self, values: Mapping[str, float]) -> tuple[float, dict[str, float]]:
        """ln L up to a constant, and its derivative by each parameter."""
        variances, noise = self._integrated(values)
        inverse = solve_triangular(noise.factor, np.eye(self._n), lower=True)
        by_variance = 0.5 * (noise.mean()[:, 0] ** 2 + (inverse**2).sum(axis=0) - 1) / variances
        gradient: dict[str, float] = {}
        for process in self.processes:
            # A complex step differentiates any spectrum to full precision.
            steps = dict(zip(process.priors, 1e-20j * np.eye(len(process.priors)), strict=True))
            slopes = 1e20 * process.variances({name: values[name] + steps[name] for name in steps}).imag
            gradient |= dict(zip(steps, slopes @ by_variance[process.columns], strict=True))
        return float(-0.5 * (self._gram[-1, -1] - np.sum(noise.explained**2) + noise.ln_det)), gradient


def fit_noise(array: CompressedArray) -> dict[str, float]:
    """Values of all sampled noise parameters, within their priors.

    The likelihood is flat wherever a process is too weak to matter, so each process is in turn
    restarted from a few amplitudes before all are refined together.
    """
    fits = [PulsarFit(pulsar, array.common) for pulsar in array.pulsars]
    everything = [array.common, *(process for pulsar in array.pulsars for process in pulsar.processes)]
    values = {name: low for process in everything for name, (low, _) in process.priors.items()}
    for _ in range(2):
        values = _restart(fits, array.common, values)
        for fit in fits:
            for process in reversed(fit.processes[1:]):
                values = _restart([fit], process, values)
            values = _maximise([fit], fit.processes[1:], values)[1]
    return _maximise(fits, everything, values)[1]


def _restart(fits: Sequence[PulsarFit], process: Process, values: dict[str, float]) -> dict[str, float]:
    """Maximise over one process, from the best point of a coarse grid that includes where it is."""
    grids = (_STARTS.get(p.name, [sum(p.bounds) / 2]) for p in process.spectrum.parameters)
    bounds = np.transpose([*process.priors.values()])
    starts = [dict(zip(process.priors, np.clip(point, *bounds), strict=True)) for point in product(*grids)]
    trials = [values | start for start in ({}, *starts)]
    best = max(trials, key=lambda trial: sum(fit.ln_likelihood(trial)[0] for fit in fits))
    return _maximise(fits, [process], best)[1]


def _maximise(
    fits: Sequence[PulsarFit], processes: Sequence[Process], values: dict[str, float]
) -> tuple[float, dict[str, float]]:
    bounds = {name: prior for process in processes for name, prior in process.priors.items()}

    def cost(x: Array) -> tuple[float, Array]:
        trial = values | dict(zip(bounds, x, strict=True))
        terms = [fit.ln_likelihood(trial) for fit in fits]
        gradient = [sum(slopes.get(name, 0.0) for _, slopes in terms) for name in bounds]
        return -sum(value for value, _ in terms), -np.array(gradient)

    start = [values[name] for name in bounds]
    found = minimize(
        cost, start, jac=True, method="L-BFGS-B", bounds=[*bounds.values()], options={"gtol": 1e-3}
    )
    return -found.fun, values | dict(zip(bounds, found.x.tolist(), strict=True))
