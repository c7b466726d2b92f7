"""The compiled likelihood behind the interface of an enterprise PTA."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agnostic_pta.likelihood import compiled, conditional, direct
from agnostic_pta.likelihood.layout import Indices, arrange
from agnostic_pta.likelihood.tiles import TILE
from agnostic_pta.likelihood.workspace import new_workspace
from agnostic_pta.model.array import CompressedArray
from agnostic_pta.model.envelopes import get_envelope
from agnostic_pta.model.physics import Array
from agnostic_pta.model.priors import model_priors, signal_priors
from agnostic_pta.settings.model import ModelSettings

Point = Mapping[str, float] | ArrayLike


def _symmetric(upper: Array) -> Array:
    return np.triu(upper) + np.triu(upper, 1).swapaxes(-1, -2)


class Likelihood:
    """The agnostic model on a compressed array, or with `signal=False` the same model without the signal.

    `rank` limits the background to that many correlated modes. One object serves one thread.
    """

    def __init__(
        self,
        array: CompressedArray,
        settings: ModelSettings | None = None,
        signal: bool = True,
        rank: int | None = None,
    ) -> None:
        self.array, self.settings = array, settings or ModelSettings()
        self.priors = model_priors(array, self.settings)
        if not signal:
            for name in signal_priors(self.settings.envelope, array.n_signal_frequencies):
                del self.priors[name]
        self.param_names = list(self.priors)
        self.bounds = np.array(list(self.priors.values()))
        self.ln_prior_density = -float(np.log(np.diff(self.bounds)).sum())
        exact_rank = len(array.pulsars) - 1 if self.settings.background == "hd" else 0
        self.rank = exact_rank if rank is None else min(rank, exact_rank)
        shape = get_envelope(self.settings.envelope).shape if signal else None
        self.problem = arrange(array, self.priors, shape, self.rank)
        self.workspace = new_workspace(self.problem, len(self.priors))

    def __reduce__(self) -> tuple[type, tuple]:
        """A copy is built anew, since the envelope's address holds in one process only."""
        return Likelihood, (self.array, self.settings, "cos_theta" in self.priors, self.rank)

    def _vector(self, x: Any) -> Array:
        vector = np.array([x[name] for name in self.param_names] if hasattr(x, "keys") else x, dtype=float)
        if vector.shape != (len(self.param_names),):
            raise ValueError(f"expected {len(self.param_names)} parameters, got the shape {vector.shape}")
        return vector

    def get_lnlikelihood(self, x: Point) -> float:
        """ln L, up to a constant, for a dict or an array in the order of `param_names`."""
        vector = self._vector(x)
        if not np.isfinite(vector).all():
            raise ValueError(f"the parameters must be finite, not {x!r}")
        value = compiled.ln_likelihood(self.problem, self.workspace, vector)
        if not np.isfinite(value):
            raise FloatingPointError(f"the likelihood cannot be computed at {x!r}")
        return value

    def get_lnprior(self, x: Point) -> float:
        vector = self._vector(x)
        inside = ((self.bounds[:, 0] <= vector) & (vector <= self.bounds[:, 1])).all()
        return self.ln_prior_density if inside else -np.inf

    def _signal_rows(self) -> Indices:
        """The rows of the joint system that hold the reduced coefficients, by polarisation."""
        rows = np.arange(len(self.workspace.latent))[self.rank * self.problem.n_background_columns :]
        return rows.reshape(-1, 2, TILE).swapaxes(0, 1).reshape(2, -1)

    def _signal_prior(self) -> tuple[Array, Array]:
        """q² of both polarisations and (V'QV/q²)⁻¹, at the last call."""
        start, size = self.problem.first_parameter[-1] + compiled.LOG10_Q, self.problem.reduction.shape[1]
        inverse = -_symmetric(self.workspace.inversion[size:, size:])
        return 100.0 ** self.workspace.x[start : start + 2, None], inverse

    def draw_coefficients(self, x: Point, rng: np.random.Generator) -> Array:
        """A draw of H+ and H× given x, in s, for the columns of `array.signal_basis`."""
        self.get_lnlikelihood(x)
        conditional.draw_latent(self.workspace, rng)
        q_squared, inverse = self._signal_prior()
        V, shape = self.problem.reduction, np.repeat(self.workspace.envelope, 2)
        # The data fix V'H alone. The rest of H follows from the prior, given V'H.
        prior_draw = np.sqrt(q_squared * shape) * rng.standard_normal((2, len(shape)))
        mismatch = self.workspace.latent[self._signal_rows()] - prior_draw @ V
        return prior_draw + mismatch @ inverse @ V.T * shape

    def signal_to_noise(self, x: Point, coefficients: Array) -> float:
        """√<SH|SH> under the noise and for the sky position in x."""
        self.get_lnlikelihood(x)
        rows, reduced = self._signal_rows().ravel(), coefficients @ self.problem.reduction
        order = np.argsort(rows)
        factor = np.triu(self.workspace.joint[np.ix_(rows[order], rows[order])])
        np.fill_diagonal(factor, 1 / factor.diagonal())
        q_squared, inverse = self._signal_prior()
        under_sigma = np.sum((factor @ reduced.ravel()[order]) ** 2)
        return float(np.sqrt(max(under_sigma - np.sum(reduced @ inverse * reduced / q_squared), 0)))

    def reduced_products(self, noise: Array) -> tuple[Array, Array]:
        """<PV|PV> and <PV|r> of each pulsar, for the noise parameters alone, without correlated modes."""
        self.get_lnlikelihood(np.r_[noise, self.bounds[len(noise) :].mean(axis=1)])
        n_tiles, n_pulsars = len(self.problem.joint_row) - 1, len(self.array.pulsars)
        columns, rows = np.tril_indices(n_tiles)
        tiled = np.zeros((n_pulsars, n_tiles, TILE, n_tiles, TILE))
        tiled[:, rows, :, columns] = self.workspace.products.reshape(-1, n_pulsars, TILE, TILE)
        start = self.problem.n_background_columns
        products = tiled.reshape(n_pulsars, n_tiles * TILE, -1)[:, start:-TILE, start:]
        return _symmetric(products[..., :-TILE]), products[..., -TILE].copy()

    def signal_products(self, x: Point) -> tuple[Array, Array]:
        """<P|P> and <P|r> of each pulsar under the noise in x, with the background taken as uncorrelated."""
        values = x if hasattr(x, "keys") else dict(zip(self.param_names, np.asarray(x), strict=False))
        return direct.signal_products(self.array, values)  # type: ignore[arg-type]
