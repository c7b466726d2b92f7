"""The maximum-likelihood noise, with no signal and an uncorrelated common process."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

from agnostic_pta.model.array import CompressedArray, CompressedPulsar, Process, column_variances
from agnostic_pta.model.physics import YEAR, Array

_START_AMPLITUDES = (-15.0, -14.0, -13.0, -12.0)
_START_GAMMAS = (1.5, 13 / 3)


class PulsarFit:
    """One pulsar's noise-only likelihood, and its gradient."""

    def __init__(self, pulsar: CompressedPulsar, common: Process) -> None:
        self.processes = (common, *pulsar.processes)
        self._n = pulsar.n_noise_columns
        kept = [*range(self._n), -1]
        gram = pulsar.gram[np.ix_(kept, kept)]
        # A square root of the Gram matrix keeps the corners of the prior, where φ is huge, well posed.
        scale = np.sqrt(np.maximum(np.diag(gram), np.finfo(float).tiny))
        eigenvalues, vectors = np.linalg.eigh(gram / scale / scale[:, None])
        self._root = np.sqrt(np.maximum(eigenvalues, 0))[:, None] * vectors.T * scale

    def _factor(self, values: Mapping[str, float]) -> tuple[Array, Array]:
        """φ, and the triangular root of [[I + φ^½F'D⁻¹Fφ^½, φ^½F'D⁻¹r], [.., r'D⁻¹r]]."""
        variances = column_variances(self.processes, self._n, values)
        stacked = np.vstack([self._root * np.sqrt([*variances, 1.0]), np.eye(self._n, self._n + 1)])
        return variances, np.asarray(np.linalg.qr(stacked, mode="r"))

    def chi_squared(self, values: Mapping[str, float]) -> float:
        """r'C⁻¹r, under all the noise."""
        return float(self._factor(values)[1][-1, -1] ** 2)

    def coefficients(self, values: Mapping[str, float]) -> Array:
        """The most probable amplitude of each column of the noise basis, in s."""
        variances, root = self._factor(values)
        return np.sqrt(variances) * solve_triangular(root[:-1, :-1], root[:-1, -1])

    def ln_likelihood(self, values: Mapping[str, float]) -> tuple[float, dict[str, float]]:
        """ln L up to a constant, and its derivative by each parameter."""
        variances, root = self._factor(values)
        inverse = solve_triangular(root[:-1, :-1], np.eye(self._n))
        by_variance = 0.5 * ((inverse @ root[:-1, -1]) ** 2 + (inverse**2).sum(axis=1) - 1) / variances
        gradient = {}
        for process in self.processes:
            by_ln_variance = by_variance[process.columns] * process.variances(values)
            gradient[f"{process.name}_log10_A"] = 2 * np.log(10) * by_ln_variance.sum()
            gradient[f"{process.name}_gamma"] = -by_ln_variance @ np.log(process.frequencies * YEAR).repeat(2)
        return float(-0.5 * root[-1, -1] ** 2 - np.log(np.abs(np.diag(root)[:-1])).sum()), gradient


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
    starts = [
        dict(zip(process.priors, np.clip(point, *np.transpose([*process.priors.values()])), strict=True))
        for amplitude in _START_AMPLITUDES
        for point in (
            [(amplitude, gamma) for gamma in _START_GAMMAS] if process.gamma_prior else [[amplitude]]
        )
    ]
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
