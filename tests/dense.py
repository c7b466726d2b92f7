"""Covariances with one row and column per TOA, written without the library."""

import numpy as np
from realistic import YEAR
from scipy.linalg import block_diag, null_space, solve_triangular


def dense_white(pulsar, temponest=False):
    def per_toa(term, default=None):
        return np.array(
            [pulsar.noisedict.get(f"{pulsar.name}_{b}_{term}", default) for b in pulsar.backend_flags]
        )

    efac, equad, ecorr = (
        per_toa("efac"),
        10 ** per_toa("log10_t2equad", -np.inf),
        10 ** per_toa("log10_ecorr", -np.inf),
    )
    together = np.abs(pulsar.toas - pulsar.toas[:, None]) < 1
    together &= together.sum(axis=1) > 1
    return (
        np.diag((efac * pulsar.toaerrs) ** 2 + (equad * (1 if temponest else efac)) ** 2)
        + together * ecorr**2
    )


def dense_process(pulsar, span, count, log10_A, gamma, index=0):
    f = np.arange(1, count + 1) / span
    power = spectrum(f, span, log10_A, gamma)
    scale = (1400 / pulsar.freqs) ** index
    return (
        np.cos(2 * np.pi * (pulsar.toas - pulsar.toas[:, None])[..., None] * f)
        @ power
        * np.outer(scale, scale)
    )


def timing_free(pulsar):
    return null_space((pulsar.Mmat / np.linalg.norm(pulsar.Mmat, axis=0)).T)


def dense_inverse(pulsar, covariance):
    free = timing_free(pulsar)
    return free @ np.linalg.solve(free.T @ covariance @ free, free.T)


def spectrum(f, span, log10_A, gamma):
    return 10 ** (2 * log10_A) / (12 * np.pi**2) * YEAR ** (3 - gamma) * f**-gamma / span


ENVELOPES = {
    "lorentzian": lambda k, x: 100 ** x["log10_f_w"] / (100 ** x["log10_f_w"] + (k - x["f_c"]) ** 2),
    "flat": lambda k, x: np.ones(len(k)),
    "power_law": lambda k, x: k ** -x["signal_gamma"],
    "spline": lambda k, x: (
        100 ** np.interp(k, np.linspace(1, k[-1], 6), [x[f"log10_knot_{i}"] for i in range(6)])
    ),
}


class DenseArray:
    """The covariance of all TOAs of an array, as C = AA', so that it survives the corners of the priors."""

    def __init__(
        self, pulsars, background="uncorrelated", envelope="lorentzian", common=20, flat=20, signal=20, red=0
    ):
        from enterprise.signals.utils import hd_orf

        self.pulsars, self.envelope = pulsars, ENVELOPES[envelope]
        self.common, self.flat, self.red = common, flat, red
        self.harmonics = np.arange(1.0, 3 * signal + 1)
        self.start = min(p.toas.min() for p in pulsars)
        self.span = max(p.toas.max() for p in pulsars) - self.start
        self.correlations = np.eye(len(pulsars))
        if background == "hd":
            self.correlations = np.array([[hd_orf(a.pos, b.pos) for a in pulsars] for b in pulsars])
        self.free = block_diag(*map(timing_free, pulsars)).T
        self.white = block_diag(*(np.linalg.cholesky(dense_white(p)) for p in pulsars))
        self.residuals = self.free @ np.concatenate([p.residuals for p in pulsars])

    def _waves(self, pulsar, f):
        phase = 2 * np.pi * np.outer(pulsar.toas - self.start, np.repeat(f, 2))
        return np.where(np.arange(2 * len(f)) % 2, np.cos(phase), np.sin(phase))

    def _process(self, pulsar, count, x, name):
        f = np.arange(1, count + 1) / self.span
        power = spectrum(f, self.span, x[f"{name}_log10_A"], x.get(f"{name}_gamma", 0))
        return self._waves(pulsar, f) * np.sqrt(np.repeat(power, 2))

    def noise_root(self, x):
        mixing = np.kron(np.linalg.cholesky(self.correlations), np.eye(2 * self.common))
        roots = [
            self.white,
            block_diag(*(self._process(p, self.common, x, "crn") for p in self.pulsars)) @ mixing,
        ]
        for name, count in [("un", self.flat), ("red_noise", self.red)]:
            if count:
                roots.append(
                    block_diag(*(self._process(p, count, x, f"{p.name}_{name}") for p in self.pulsars))
                )
        return self.free @ np.hstack(roots)

    def signal(self, x):
        """S, and the diagonal of Q."""
        from enterprise.signals.utils import create_gw_antenna_pattern

        rows = []
        for pulsar in self.pulsars:
            plus, cross, _ = create_gw_antenna_pattern(pulsar.pos, np.arccos(x["cos_theta"]), x["phi"])
            waves = self._waves(pulsar, self.harmonics / (3 * self.span))
            rows.append(np.hstack([plus * waves, cross * waves]))
        shape = np.repeat(self.envelope(self.harmonics, x), 2)
        return self.free @ np.vstack(rows), np.r_[
            100 ** x["log10_q_plus"] * shape, 100 ** x["log10_q_cross"] * shape
        ]

    def ln_likelihood(self, x):
        root = self.noise_root(x)
        if "cos_theta" in x:
            S, Q = self.signal(x)
            root = np.hstack([root, S * np.sqrt(Q)])
        factor = np.linalg.qr(root.T, mode="r")
        whitened = solve_triangular(factor, self.residuals, trans="T")
        return -0.5 * whitened @ whitened - np.log(np.abs(np.diag(factor))).sum()
