"""A quick map of the likelihood ratio over sky, envelope and amplitude, under fixed noise.

It treats the eigenfunctions of each envelope as independent in every pulsar, which is exact if the pulsars'
noise differs only in level. It finds starting points and ranks scrambles; no posterior rests on it.
"""

import math

import numpy as np
from scipy.stats import qmc

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.likelihood.compiled import ENVELOPE, LOG10_Q
from agnostic_pta.model.envelopes import get_envelope
from agnostic_pta.model.physics import Array, antenna_patterns
from agnostic_pta.support.jit import kernel

ENVELOPES = 64
# The amplitudes tried give an average sky position these expected S/N².
SNR_SQUARED = np.array([12.0, 40.0, 200.0])
# Eigenfunctions with less than this share of the signal are left out.
FAINTEST = 2e-3
GOLDEN_TURN = (math.sqrt(5) - 1) / 2


@kernel
def _ln_ratios(data: Array, norms: Array, variances: Array, out: Array) -> None:
    """ln Λ of independent coefficients, from <s|r> and <s|s> (functions, directions), for each variance."""
    for v in range(len(variances)):
        chi_squared, determinant, variance = out[0, v], out[1, v], variances[v]
        for j in range(len(data)):
            for i in range(data.shape[1]):
                gain = 1 + variance * norms[j, i]
                chi_squared[i] += variance * data[j, i] ** 2 / gain
                determinant[i] *= gain


class Scan:
    def __init__(self, model: Likelihood, n_sky: int, rng: np.random.Generator) -> None:
        self.model, self.first = model, int(model.problem.first_parameter[-1])
        bounds = model.bounds[self.first :]
        lattice = np.c_[(np.arange(n_sky) + 0.5) / n_sky, (np.arange(n_sky) * GOLDEN_TURN + rng.random()) % 1]
        self.sky = qmc.scale(lattice, *bounds[:LOG10_Q].T)
        self.envelopes = np.zeros((1, 0))
        if len(bounds) > ENVELOPE:
            unit = qmc.Sobol(len(bounds) - ENVELOPE, rng=rng).random(ENVELOPES)
            self.envelopes = qmc.scale(unit, *bounds[ENVELOPE:].T)
        shape, n = get_envelope(model.settings.envelope).shape, model.array.n_signal_frequencies
        self.spectra = np.repeat(
            [[shape(k + 1.0, n, p) for k in range(n)] for p in self.envelopes.tolist()], 2, axis=1
        )

    def patterns(self, positions: Array) -> Array:
        """(pulsars, 2 × sky): F+ at every sky position, then F×."""
        return np.vstack(antenna_patterns(positions, *self.sky.T)).T.copy()

    def eigenfunctions(self, noise: Array) -> list[Array]:
        """For each envelope, the functions that matter most under this noise, in the reduced basis."""
        total, V = self.model.reduced_products(noise)[0].sum(axis=0), self.model.problem.reduction
        values, vectors = np.linalg.eigh(total)
        whitener = vectors * np.sqrt(np.maximum(values, 0))
        functions = []
        for spectrum in self.spectra:
            mapped = (V.T * spectrum) @ V @ whitener
            powers, rotation = np.linalg.eigh(whitener.T @ mapped)
            kept = powers > FAINTEST * powers.sum()
            functions.append(mapped @ rotation[:, kept] / np.sqrt(powers[kept]))
        return functions

    def project(self, noise: Array, functions: list[Array]) -> list[tuple[Array, Array, Array]]:
        """For each envelope: <f|r> and <f|f> by function and pulsar, and the values of q² to try."""
        grams, data = self.model.reduced_products(noise)
        projections = []
        for f in functions:
            norms = np.maximum(np.einsum("aij,ij->ja", grams @ f, f), 0)
            # The sky average of F² is 1/6.
            projections.append((f.T @ data.T, norms, SNR_SQUARED / max(norms.sum() / 6, 1e-30)))
        return projections

    @staticmethod
    def ln_ratios(projection: tuple[Array, Array, Array], patterns: Array) -> Array:
        """(amplitudes, 2 × sky), for one envelope and a signal in one polarisation."""
        data, norms, variances = projection
        out = np.zeros((2, len(variances), patterns.shape[1]))
        out[1] = 1
        _ln_ratios(data @ patterns, norms @ patterns**2, variances, out)
        return 0.5 * (out[0] - np.log(out[1]))

    def peaks(self, noise: Array, functions: list[Array], count: int, separation: float) -> Array:
        """The highest points that differ in polarisation, or by `separation` radians on the sky."""
        patterns, projections = self.patterns(self.model.array.positions), self.project(noise, functions)
        ratios = np.vstack([self.ln_ratios(projection, patterns) for projection in projections])
        heights = ratios.max(axis=0).reshape(2, -1)
        cos_theta, phi = self.sky.T
        sin_theta, points = np.sqrt(1 - cos_theta**2), []
        for _ in range(count):
            polarisation, i = divmod(int(heights.argmax()), len(phi))
            envelope, amplitude = divmod(
                int(ratios[:, polarisation * len(phi) + i].argmax()), len(SNR_SQUARED)
            )
            log10_q = 0.5 * np.log10(projections[envelope][2][amplitude]) - (np.arange(2) != polarisation)
            points.append(np.r_[noise, self.sky[i], log10_q, self.envelopes[envelope]])
            near = cos_theta * cos_theta[i] + sin_theta * sin_theta[i] * np.cos(phi - phi[i]) > math.cos(
                separation
            )
            heights[polarisation, near] = -np.inf
        return np.clip(points, *self.model.bounds.T)
