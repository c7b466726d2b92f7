"""D, the covariance of all that is not sampled: white noise, fixed processes and the timing model.

D is only ever applied through a square root of its inverse, so X'D⁻¹X is a matrix times its own transpose.
The usual difference of two large terms loses that, and positive semi-definiteness with it, wherever the
timing model absorbs most of a column, as it does in a short pulsar.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import svd
from scipy.sparse.csgraph import connected_components

from agnostic_pta.data.enterprise_parts import signal_base, utils, white_signals
from agnostic_pta.data.pulsar import Pulsar
from agnostic_pta.model.physics import Array
from agnostic_pta.noise.white import WhiteNoise

EPOCH_SECONDS = 1.0
# Smaller singular values of the unit-norm design matrix are repeated columns. Real ones stay above 1e-7.
RANK_TOLERANCE = 1e-12


class Covariance:
    """Its methods take a vector, or a matrix with one row per TOA."""

    def __init__(self, pulsar: Pulsar, white: WhiteNoise, fixed: Array) -> None:
        """`fixed` is Fφ^½ of the fixed processes, in s."""
        variances = white_variances(pulsar, white)
        blocks = [
            (epoch, 10 ** (2 * log10_ecorr))
            for backend, log10_ecorr in white.log10_ecorr.items()
            for epoch in _epochs(pulsar, _ecorr_rows(pulsar, white, backend))
        ]
        self._sigma = np.sqrt(variances)[:, None]
        root = _OverlappingEpochs if white.ecorr_rows else signal_base.ShermanMorrison
        self._white = root([j for _, j in blocks], [e for e, _ in blocks], variances)

        self._design = pulsar.Mmat
        largest = np.abs(self._design).max(axis=0)
        scale = 1 / np.where(largest > 0, largest, 1)
        whitened = self._white.sqrtsolve(self._design * scale)
        norms = np.where(largest > 0, np.linalg.norm(whitened, axis=0), 1)
        left, singular, right = _thin_svd(whitened / norms)
        rank = int(np.sum(singular > RANK_TOLERANCE))
        self._timing = left[:, :rank]
        self._to_parameters = (scale / norms)[:, None] * right[:rank].T / singular[:rank]

        self._modes, strength, _ = _thin_svd(self._without_timing(self._white.sqrtsolve(fixed)))
        self._damping = 1 - 1 / np.sqrt(1 + strength[:, None] ** 2)

        self.degrees_of_freedom = len(variances) - rank
        ln_det_white = self._white._get_logdet()
        ln_det_timing = 2 * np.log(singular[:rank]).sum()
        self.ln_det = float(ln_det_white + ln_det_timing + np.log1p(strength**2).sum())

    def whiten(self, x: Array) -> Array:
        """Wx, where W'W = D⁻¹."""
        white = self._white.sqrtsolve(x.reshape(len(x), -1))
        return self._damp(self._without_timing(white)).reshape(x.shape)

    def solve(self, x: Array) -> Array:
        """D⁻¹x."""
        inner = self._without_timing(self._damp(self.whiten(x).reshape(len(x), -1)))
        # enterprise's root of N⁻¹ is a symmetric matrix times 1/σ; this is its transpose.
        return (self._white.sqrtsolve(inner * self._sigma) / self._sigma).reshape(x.shape)

    def post_fit(self, x: Array) -> Array:
        """x less its least-squares fit by the timing model, weighted with the white noise."""
        white = self._white.sqrtsolve(x.reshape(len(x), -1))
        return x - (self._design @ (self._to_parameters @ (self._timing.T @ white))).reshape(x.shape)

    def _without_timing(self, white: Array) -> Array:
        return white - self._timing @ (self._timing.T @ white)

    def _damp(self, white: Array) -> Array:
        return white - self._modes @ (self._damping * (self._modes.T @ white)) if self._modes.size else white


class _OverlappingEpochs:
    """What we use of enterprise's ShermanMorrison, for ECORRs that share TOAs and so add."""

    def __init__(
        self, ecorr_variances: list[float], epochs: list[NDArray[np.intp]], variances: Array
    ) -> None:
        self._sigma = np.sqrt(variances)
        self._ln_det = float(np.log(variances).sum())
        self._blocks = []
        if not epochs:
            return
        rows, columns = np.concatenate(epochs), np.repeat(np.arange(len(epochs)), [len(e) for e in epochs])
        entries = np.sqrt(ecorr_variances)[columns] / self._sigma[rows]
        scaled = sparse.csc_array((entries, (rows, columns)), shape=(len(variances), len(epochs)))
        count, labels = connected_components(scaled.T @ scaled, directed=False)
        for linked in (scaled[:, labels == label] for label in range(count)):
            members = np.unique(linked.indices)
            modes, strength, _ = _thin_svd(linked[members].toarray())
            self._blocks.append((members, modes, 1 - 1 / np.sqrt(1 + strength[:, None] ** 2)))
            self._ln_det += float(np.log1p(strength**2).sum())

    def sqrtsolve(self, x: Array) -> Array:
        white = x / self._sigma[:, None]
        for members, modes, damping in self._blocks:
            white[members] -= modes @ (damping * (modes.T @ white[members]))
        return white

    def _get_logdet(self) -> float:
        return self._ln_det


def white_variances(pulsar: Pulsar, white: WhiteNoise) -> Array:
    """EFAC² (σ² + tempo2 EQUAD²) + TempoNest EQUAD² for each TOA, in s²."""
    variances = np.empty(len(pulsar.toas))
    for backend, efac in white.efac.items():
        rows = (pulsar.backend_flags if white.groups is None else white.groups) == backend
        variances[rows] = white_signals.combined_ndiag(
            pulsar.toaerrs[rows], efac=efac, log10_t2equad=white.log10_t2equad.get(backend, -np.inf)
        ) + white_signals.tnequad_ndiag(
            pulsar.toas[rows], log10_tnequad=white.log10_tnequad.get(backend, -np.inf)
        )
    return variances


def _ecorr_rows(pulsar: Pulsar, white: WhiteNoise, name: str | None) -> NDArray[np.bool_]:
    if name in white.ecorr_rows:
        return white.ecorr_rows[name]
    return np.full(len(pulsar.toas), True) if name is None else pulsar.backend_flags == name


def _epochs(pulsar: Pulsar, chosen: NDArray[np.bool_]) -> Iterator[NDArray[np.intp]]:
    """Rows of each epoch with two TOAs or more, as enterprise groups them."""
    rows = np.argsort(pulsar.toas, kind="stable")
    rows = rows[chosen[rows]]
    # No epoch crosses a gap, and splitting there avoids a dense matrix of all TOAs by all epochs.
    for run in np.split(rows, np.flatnonzero(np.diff(pulsar.toas[rows]) >= EPOCH_SECONDS) + 1):
        if len(run) > 1:
            members, _ = utils.create_quantization_matrix(pulsar.toas[run], dt=EPOCH_SECONDS, nmin=2)
            yield from (run[epoch] for epoch in utils.quant2ind(members))


def _thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    try:
        return svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the fast driver fails to converge on rare matrices
        return svd(matrix, full_matrices=False, lapack_driver="gesvd")
