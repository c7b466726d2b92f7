"""D, the covariance of all that is not sampled: white noise, fixed processes and the timing model.

D is only ever applied through a square root of its inverse, so X'D⁻¹X is a matrix times its own transpose.
The usual difference of two large terms loses that, and positive semi-definiteness with it, wherever the
timing model absorbs most of a column, as it does in a short pulsar.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import svd
from scipy.sparse.csgraph import connected_components

from agnostic_pta.core.physics import Array
from agnostic_pta.data.pulsar import Pulsar
from agnostic_pta.noise.white import Epochs, WhiteNoise

EPOCH_SECONDS = 1.0
# Smaller singular values of the unit-norm design matrix are repeated columns. Real ones stay above 1e-7.
RANK_TOLERANCE = 1e-12
NEGLIGIBLE_POWER = 1e-12
"""A fixed column with a smaller squared S/N is left out. Published models have hundreds."""


class WhiteRoot:
    """R, where R'R = N⁻¹, for N = diag(variances) + the epochs' ECORRs. Epochs that share TOAs add."""

    def __init__(self, variances: Array, epochs: Epochs) -> None:
        self._sigma = np.sqrt(variances)[:, None]
        members = epoch_matrix([rows for rows, _ in epochs], len(variances))
        # With A = U√J/σ, R is (I - AKA')/σ, and K has a small block for each set of linked epochs.
        self._scaled = (members / self._sigma * np.sqrt([variance for _, variance in epochs])).tocsr()
        self._vectors, self._powers = _block_eigenvectors((self._scaled.T @ self._scaled).tocsr())
        root = np.sqrt(1 + self._powers)
        self._kernel = (self._vectors / (root * (1 + root))) @ self._vectors.T
        self.ln_det = float(np.einsum("i->", np.log(variances)) + np.log1p(self._powers).sum())

    def __call__(self, x: Array) -> Array:
        return self._without_jitter(x / self._sigma)

    def transposed(self, x: Array) -> Array:
        return self._without_jitter(x) / self._sigma

    def precisions(self, columns: sparse.csc_array) -> Array:
        """u'N⁻¹u of each column u."""
        white = columns / self._sigma
        along = white.T @ self._scaled @ self._vectors
        return white.power(2).sum(axis=0) - along.power(2) @ (1 / (1 + self._powers))

    def _without_jitter(self, x: Array) -> Array:
        return x - self._scaled @ (self._kernel @ (self._scaled.T @ x)) if len(self._powers) else x


def epoch_matrix(epochs: Sequence[NDArray[np.intp]], n_toas: int) -> sparse.csc_array:
    """U, with a column of ones for each epoch."""
    rows, ends = np.concatenate([np.empty(0, int), *epochs]), np.cumsum([0, *map(len, epochs)])
    return sparse.csc_array((np.ones(len(rows)), rows, ends), shape=(n_toas, len(epochs)))


def _block_eigenvectors(matrix: sparse.csr_array) -> tuple[sparse.csr_array, Array]:
    """And the eigenvalues, of a semi-definite matrix that is block-diagonal in some order."""
    labels = connected_components(matrix, directed=False)[1]
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)[labels]
    vectors, values = sparse.csr_array(matrix.shape), np.zeros(len(labels))
    for size in np.unique(sizes):
        blocks = order[sizes[order] == size].reshape(-1, size)
        rows, columns = blocks.repeat(size, axis=1).ravel(), np.tile(blocks, size).ravel()
        values[blocks], found = np.linalg.eigh(matrix[rows, columns].reshape(-1, size, size))
        vectors += sparse.csr_array((found.ravel(), (rows, columns)), shape=matrix.shape)
    return vectors, np.maximum(values, 0)


class Covariance:
    """Its methods take a vector, or a matrix with one row per TOA."""

    def __init__(self, pulsar: Pulsar, white: WhiteNoise, fixed: Array, design: Array | None = None) -> None:
        """`fixed` is Fφ^½ of the fixed processes, in s. `design` takes the place of the pulsar's own."""
        self.white = WhiteRoot(white_variances(pulsar, white), ecorr_epochs(pulsar, white))

        self._design = pulsar.Mmat if design is None else design
        largest = np.abs(self._design).max(axis=0)
        scale = 1 / np.where(largest > 0, largest, 1)
        whitened = self.white(self._design * scale)
        norms = np.where(largest > 0, np.linalg.norm(whitened, axis=0), 1)
        left, singular, right = _thin_svd(whitened / norms)
        rank = int(np.sum(singular > RANK_TOLERANCE))
        self._timing = left[:, :rank]
        self._to_parameters = (scale / norms)[:, None] * right[:rank].T / singular[:rank]

        fixed = self._without_timing(self.white(fixed))
        self._modes, strength, _ = _thin_svd(fixed[:, np.einsum("ij,ij->j", fixed, fixed) > NEGLIGIBLE_POWER])
        self._damping = 1 - 1 / np.sqrt(1 + strength[:, None] ** 2)

        self.degrees_of_freedom = len(pulsar.toas) - rank
        ln_det_timing = 2 * np.log(singular[:rank]).sum()
        self.ln_det = float(self.white.ln_det + ln_det_timing + np.log1p(strength**2).sum())

    def whiten(self, x: Array) -> Array:
        """Wx, where W'W = D⁻¹."""
        return self._damp(self._without_timing(self.white(x.reshape(len(x), -1)))).reshape(x.shape)

    def solve(self, x: Array) -> Array:
        """D⁻¹x."""
        inner = self._without_timing(self._damp(self.whiten(x).reshape(len(x), -1)))
        return self.white.transposed(inner).reshape(x.shape)

    def post_fit(self, x: Array) -> Array:
        """x less its least-squares fit by the timing model, weighted with the white noise."""
        white = self.white(x.reshape(len(x), -1))
        return x - (self._design @ (self._to_parameters @ (self._timing.T @ white))).reshape(x.shape)

    def timing_basis(self) -> Array:
        """Columns that span the timing model, and are orthonormal under the white noise."""
        return self._design @ self._to_parameters

    def explained(self) -> Array:
        """E, where D⁻¹ = N⁻¹ - EE' for the white noise N."""
        modes = self._modes * np.sqrt(1 - (1 - self._damping.T) ** 2)
        return self.white.transposed(np.hstack([self._timing, modes]))

    def _without_timing(self, white: Array) -> Array:
        return white - self._timing @ (self._timing.T @ white)

    def _damp(self, white: Array) -> Array:
        return white - self._modes @ (self._damping * (self._modes.T @ white)) if self._modes.size else white


def white_variances(pulsar: Pulsar, white: WhiteNoise) -> Array:
    """EFAC² (σ² + tempo2 EQUAD²) + TempoNest EQUAD² for each TOA, in s²."""
    if white.variances is not None:
        return white.variances
    variances = np.empty(len(pulsar.toas))
    for backend, efac in white.efac.items():
        rows = (pulsar.backend_flags if white.groups is None else white.groups) == backend
        tempo2, temponest = (
            10 ** (2 * equads.get(backend, -np.inf)) for equads in (white.log10_t2equad, white.log10_tnequad)
        )
        variances[rows] = efac**2 * (pulsar.toaerrs[rows] ** 2 + tempo2) + temponest
    return variances


def ecorr_epochs(pulsar: Pulsar, white: WhiteNoise) -> Epochs:
    return white.epochs + [
        (epoch, 10 ** (2 * log10_ecorr))
        for backend, log10_ecorr in white.log10_ecorr.items()
        for epoch in epochs_of(pulsar, _ecorr_rows(pulsar, white, backend))
    ]


def _ecorr_rows(pulsar: Pulsar, white: WhiteNoise, name: str | None) -> NDArray[np.bool_]:
    if name in white.ecorr_rows:
        return white.ecorr_rows[name]
    return np.full(len(pulsar.toas), True) if name is None else pulsar.backend_flags == name


def epochs_of(pulsar: Pulsar, chosen: NDArray[np.bool_]) -> Iterator[NDArray[np.intp]]:
    """Rows of each epoch with two TOAs or more, as enterprise groups them."""
    from agnostic_pta.data.enterprise_parts import utils

    rows = np.argsort(pulsar.toas, kind="stable")
    rows = rows[chosen[rows]]
    # No epoch crosses a gap, and splitting there avoids a dense matrix of all TOAs by all epochs.
    for run in np.split(rows, np.flatnonzero(np.diff(pulsar.toas[rows]) >= EPOCH_SECONDS) + 1):
        if len(run) > 1 and pulsar.toas[run[-1]] - pulsar.toas[run[0]] < EPOCH_SECONDS:
            yield run
        elif len(run) > 1:
            members, _ = utils.create_quantization_matrix(pulsar.toas[run], dt=EPOCH_SECONDS, nmin=2)
            yield from (run[epoch] for epoch in utils.quant2ind(members))


def _thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    try:
        return svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the fast driver fails to converge on rare matrices
        return svd(matrix, full_matrices=False, lapack_driver="gesvd")
