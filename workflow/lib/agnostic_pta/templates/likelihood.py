"""The likelihood of a known waveform: the paper's noise likelihood with r replaced by r - s."""

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular

from agnostic_pta.likelihood.cholesky import aligned_zeros
from agnostic_pta.likelihood.tiles import padded
from agnostic_pta.model.physics import Array, hellings_downs, power_law
from agnostic_pta.model.waveforms import SOURCE_PRIORS, Waveform
from agnostic_pta.support.errors import InputError
from agnostic_pta.templates.bases import Basis
from agnostic_pta.templates.compiled import MAX_COMPONENTS, ln_likelihoods
from agnostic_pta.templates.held import HeldNoise

# Points are taken in batches: enough for a fast matrix product, and few enough to stay in the cache.
BATCH_POINTS = 128
BATCH_VALUES = 2_000_000


class TemplateLikelihood:
    """ln L at many points at once, up to a constant that depends on the held noise alone."""

    def __init__(self, noise: HeldNoise, template: tuple[Waveform, Basis] | None = None) -> None:
        """Without a template, this is the background-only model."""
        self._template = template
        self._shape_names = template[0].shape_names if template else []
        self.names = [*SOURCE_PRIORS, *self._shape_names] if template else []
        self._positions = noise.positions
        self._layout = np.array([[0, 0, len(group.positions)] for group in noise.groups])
        self._batch = BATCH_POINTS
        if template:
            self._layout[:, 0], self._layout[:, 1] = template[1].first, template[1].sizes
            self._batch = max(1, min(BATCH_POINTS, BATCH_VALUES // len(template[1].times)))

        self._ln_spectrum = np.zeros((0, 3))
        if noise.samples_background:
            self.names += list(noise.common.priors)
            # ln Φ is linear in log10 A and γ, so three spectra give them all.
            ln_phi = np.log([power_law(noise.common.frequencies, noise.span, *at) for at in np.eye(3, 2, -1)])
            self._ln_spectrum = np.column_stack([ln_phi[0], *(ln_phi[1:] - ln_phi[0])])
        n_sampled = 2 * len(self._ln_spectrum)
        pivots = padded(n_sampled)
        size = pivots + padded(MAX_COMPONENTS + self._layout[:, 2].max())
        self._grams, self._work = aligned_zeros(len(noise.groups), size, size), aligned_zeros(size, size)
        self._diagonal = np.ones(pivots)
        for gram, group in zip(self._grams, noise.groups, strict=True):
            # <r|r> under the held noise is the constant that is left out.
            kept = np.r_[:n_sampled, pivots + MAX_COMPONENTS + np.arange(len(group.positions))]
            if n_sampled:
                gram[:n_sampled, kept] = group.whitened[:, :n_sampled].T @ group.whitened
        self._correlations = _Correlations(noise) if noise.correlated else None
        self._overlaps = np.zeros((self._batch, len(self._positions), noise.n_columns - n_sampled))

    def __call__(self, x: Array) -> Array:
        """`x` has a row for each point and a column for each of `names`."""
        if x.shape[1:] != (len(self.names),):
            raise ValueError(f"expected a column for each of {self.names}")
        x, out = np.ascontiguousarray(x, float), np.empty(len(x))
        for start in range(0, len(x), self._batch):
            points, ln_l = x[start : start + self._batch], out[start : start + self._batch]
            ln_likelihoods(
                points,
                *self._products(points),
                self._layout,
                self._positions,
                self._grams,
                self._ln_spectrum,
                self._diagonal,
                self._work,
                self._overlaps,
                ln_l,
            )
            if self._correlations:
                ln_l += self._correlations(self._overlaps[: len(points)])
        if not np.isfinite(out).all():
            where = dict(zip(self.names, x[~np.isfinite(out)][0].tolist(), strict=True))
            raise InputError(
                f"template: the likelihood is not finite at {where}; check the waveform and priors"
            )
        return out

    def _products(self, points: Array) -> tuple[Array, Array]:
        if not self._template:
            return np.empty((0, 0)), np.empty((0, 0))
        waveform, basis = self._template
        # NumPy is quicker with numbers than with columns of one.
        columns = points[0].tolist() if len(points) == 1 else points.T[:, :, None]
        shape = dict(zip(self._shape_names, columns[len(SOURCE_PRIORS) :], strict=False))
        components = waveform.components(basis.times, shape)
        rows = np.empty((len(components), len(points), len(basis.times)))
        for row, component in zip(rows, components, strict=True):
            row[...] = component
        return basis.products(rows.reshape(-1, len(basis.times)))


class _Correlations:
    """What a fixed Hellings-Downs background adds to ln L: z'(φ⁻¹ + <F|F>)⁻¹z/2 for z = <F|r - s>."""

    def __init__(self, noise: HeldNoise) -> None:
        n, rms = noise.n_columns, np.sqrt(noise.common.variances(noise.values))
        scaled = [(group.whitened[:, :n] * rms, group) for group in noise.groups]
        woodbury = np.kron(np.linalg.inv(hellings_downs(noise.positions)), np.eye(n))
        woodbury += block_diag(*(F.T @ F for F, group in scaled for _ in group.positions))
        root = cholesky(woodbury, lower=True, overwrite_a=True)
        self._whiten = solve_triangular(root, np.diag(np.tile(rms, len(noise.positions))), lower=True).T
        data = np.vstack([group.whitened[:, n:].T @ group.whitened[:, :n] for group in noise.groups])
        self._data = data.ravel() @ self._whiten

    def __call__(self, overlaps: Array) -> Array:
        """From <F|s>, of shape (points, pulsars, columns). It is zero without a signal."""
        signal = overlaps.reshape(len(overlaps), -1) @ self._whiten
        return np.sum(signal * (signal / 2 - self._data), axis=1)
