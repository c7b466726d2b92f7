"""The paper's likelihood in plain NumPy, in its own symbols. It explains and tests `compiled.py`."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import block_diag

from agnostic_pta.model.array import CompressedArray, CompressedPulsar, Process, column_variances
from agnostic_pta.model.envelopes import get_envelope
from agnostic_pta.model.physics import Array, antenna_patterns, hellings_downs
from agnostic_pta.settings.model import ModelSettings


def under_noise(gram: Array, phi: Array) -> tuple[Array, float]:
    """From [F, X]'D⁻¹[F, X] to X'K⁻¹X and ln det K - ln det D, for K = D + FφF'."""
    n = len(phi)
    inner = np.eye(n) + phi @ gram[:n, :n]
    products = gram[n:, n:] - gram[n:, :n] @ np.linalg.solve(inner, phi @ gram[:n, n:])
    return products, float(np.linalg.slogdet(inner)[1])


def _phi(pulsar: CompressedPulsar, values: Mapping[str, float], *shared: Process) -> Array:
    return np.diag(column_variances([*shared, *pulsar.processes], pulsar.n_noise_columns, values))


def signal_products(array: CompressedArray, values: Mapping[str, float]) -> tuple[Array, Array]:
    """<P|P> and <P|r> of each pulsar, with the background taken as uncorrelated."""
    products = np.array([under_noise(p.gram, _phi(p, values, array.common))[0] for p in array.pulsars])
    return products[:, :-1, :-1], products[:, :-1, -1]


def ln_likelihood(array: CompressedArray, settings: ModelSettings, values: Mapping[str, float]) -> float:
    n, pulsars = array.n_signal_frequencies, array.pulsars
    gamma = hellings_downs(array.positions) if settings.background == "hd" else np.eye(len(pulsars))
    common = np.vstack([np.eye(p.n_noise_columns, array.common.columns.stop) for p in pulsars])
    owner = np.repeat(np.arange(len(pulsars)), [p.n_noise_columns for p in pulsars])
    phi = block_diag(*(_phi(p, values) for p in pulsars))
    phi += gamma[np.ix_(owner, owner)] * (common * array.common.variances(values) @ common.T)

    # Each pulsar's [F, P, r] as columns of the whole array's [F, S, r].
    gram = np.zeros((len(phi) + 4 * n + 1,) * 2)
    patterns = np.transpose(antenna_patterns(array.positions, values["cos_theta"], values["phi"]))
    for a, pulsar in enumerate(pulsars):
        columns = block_diag(np.eye(len(phi))[owner == a], np.kron(patterns[a], np.eye(2 * n)), 1)
        gram += columns.T @ pulsar.gram @ columns
    products, ln_det_K = under_noise(gram, phi)
    ln_det_K += sum(p.ln_det for p in pulsars)
    SS, Sr, rr = products[:-1, :-1], products[:-1, -1], products[-1, -1]

    envelope = get_envelope(settings.envelope)
    shape = [envelope.shape(k + 1.0, n, [values[name] for name in envelope.priors(n)]) for k in range(n)]
    Q = np.kron(100.0 ** np.array([values["log10_q_plus"], values["log10_q_cross"]]), np.repeat(shape, 2))
    Sigma = SS + np.diag(1 / Q)
    ln_det_Q_Sigma = np.log(Q).sum() + np.linalg.slogdet(Sigma)[1]
    return float(-0.5 * (rr + ln_det_K) + 0.5 * (Sr @ np.linalg.solve(Sigma, Sr) - ln_det_Q_Sigma))
