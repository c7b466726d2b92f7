"""Mock arrays: white noise, a background, noise transients and a source."""

from dataclasses import replace
from math import log10

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from agnostic_pta.core.physics import DAY, Array, fourier_basis, hellings_downs, power_law
from agnostic_pta.data import Pulsar
from agnostic_pta.settings.mock import BackgroundSettings, MockSettings, TransientSettings
from agnostic_pta.simulate.trials import draw_trials
from agnostic_pta.simulate.truth import (
    Truth,
    empty_truth,
    injected_signal,
    injected_transient,
    injected_trials,
    with_signal,
)

BACKEND = "sim"
RADIO_FREQUENCY_MHZ = 1400.0


def simulate(mock: MockSettings, seed: int) -> tuple[list[Pulsar], Truth]:
    """Pulsars with pre-fit residuals, and the record of what they hold.

    Each ingredient has its own random stream, so changing one leaves the others as they were.
    """
    sky, observing, white, red, glitches, trials = np.random.default_rng(seed).spawn(6)
    directions = sky.normal(size=(mock.n_pulsars, 3))
    positions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    pulsars = [_observe(mock, number, position, observing) for number, position in enumerate(positions)]
    background = _Background(mock.background, pulsars)

    truth = empty_truth()
    if mock.background:
        truth["parameters"] = {
            "crn_log10_A": log10(mock.background.amplitude),
            "crn_gamma": mock.background.gamma,
        }
    if mock.transients:
        for number in sorted(mock.transients.pulsars):
            truth["transients"][pulsars[number].name] = _draw_transient(mock.transients, glitches)
    if mock.signal:
        truth = with_signal(truth, mock.signal, pulsars, background.signal_to_noise)
    if mock.trials:
        truth["trials"] = draw_trials(mock.trials, pulsars, background.signal_to_noise, trials)

    def residuals(pulsar: Pulsar, red_noise: Array) -> Array:
        noise = white.normal(scale=pulsar.toaerrs) + red_noise
        transient = injected_transient(truth, pulsar.name, pulsar.toas)
        return (
            noise
            + transient
            + injected_signal(truth, pulsar.pos, pulsar.toas, pulsar.name)
            + injected_trials(truth, pulsar.name, pulsar.toas)
        )

    pairs = zip(pulsars, background.draw(red), strict=True)
    return [replace(pulsar, residuals=residuals(pulsar, red_noise)) for pulsar, red_noise in pairs], truth


def _observe(mock: MockSettings, number: int, position: Array, rng: np.random.Generator) -> Pulsar:
    """One pulsar's TOAs, errors and timing model, with residuals of zero."""
    missed = int(rng.random() * mock.late_start * mock.n_toas) if number else 0
    visits = np.arange(missed, mock.n_toas) + mock.cadence_jitter * rng.random(mock.n_toas - missed)
    toas = (mock.start_mjd + mock.cadence_days * visits) * DAY
    scatter = mock.error_scatter * (rng.normal() + rng.normal(size=len(toas)))
    name = f"P{number:0{max(2, len(str(mock.n_pulsars - 1)))}d}"
    return Pulsar(
        name=name,
        toas=toas,
        toaerrs=mock.toa_error * 10.0**scatter,
        residuals=np.zeros(len(toas)),
        freqs=np.full(len(toas), RADIO_FREQUENCY_MHZ),
        backend_flags=np.full(len(toas), BACKEND),
        Mmat=np.vander((toas - toas.mean()) / np.ptp(toas), 3, increasing=True),
        pos=position,
        noisedict={f"{name}_{BACKEND}_efac": 1.0},
    )


def _draw_transient(settings: TransientSettings, rng: np.random.Generator) -> dict[str, float]:
    values = {
        name: rng.uniform(*value) if isinstance(value, tuple) else value
        for name, value in settings.model_dump(exclude={"pulsars"}).items()
    }
    values["log10_width"] = log10(values.pop("width"))
    return values


class _Background:
    """The true common process. Its basis is scaled by √Φ, so its coefficients have covariance Γ."""

    def __init__(self, settings: BackgroundSettings | None, pulsars: list[Pulsar]) -> None:
        self.pulsars = pulsars
        start = min(pulsar.toas[0] for pulsar in pulsars)
        span = max(pulsar.toas[-1] for pulsar in pulsars) - start
        self.frequencies = np.arange(1, (settings.frequencies if settings else 1) + 1) / span
        self.start = start
        self.rms = np.zeros(2 * len(self.frequencies))
        self.correlations = np.eye(len(pulsars))
        if settings:
            spectrum = power_law(self.frequencies, span, log10(settings.amplitude), settings.gamma)
            self.rms = np.repeat(np.sqrt(spectrum), 2)
            if settings.correlation == "hd":
                self.correlations = hellings_downs(np.array([pulsar.pos for pulsar in pulsars]))

    def _basis(self, pulsar: Pulsar) -> Array:
        return fourier_basis(pulsar.toas - self.start, self.frequencies) * self.rms

    def draw(self, rng: np.random.Generator) -> list[Array]:
        independent = rng.normal(size=(len(self.pulsars), len(self.rms)))
        coefficients = np.linalg.cholesky(self.correlations) @ independent
        return [self._basis(pulsar) @ row for pulsar, row in zip(self.pulsars, coefficients, strict=True)]

    def signal_to_noise(self, signals: list[Array]) -> float:
        """√<s|s> against white noise, the timing model and this background."""
        grams = []
        for pulsar, signal in zip(self.pulsars, signals, strict=True):
            columns = np.column_stack([self._basis(pulsar), signal]) / pulsar.toaerrs[:, None]
            timing, _ = np.linalg.qr(pulsar.Mmat / pulsar.toaerrs[:, None])
            columns -= timing @ (timing.T @ columns)
            grams.append(columns.T @ columns)
        gram = np.array(grams)
        blocks, overlap = gram[:, :-1, :-1], gram[:, :-1, -1]

        # Woodbury's matrix F'D⁻¹F + Γ⁻¹ takes gigabytes for a large array, so solve without forming it.
        precision = np.linalg.inv(self.correlations)
        uncorrelated = np.linalg.inv(blocks + np.eye(len(self.rms))).astype(np.float64)

        def by_blocks(matrices: Array, vector: Array) -> Array:
            return (matrices @ vector.reshape(*overlap.shape, 1)).ravel()

        size = (overlap.size, overlap.size)
        woodbury = LinearOperator(
            size, lambda v: by_blocks(blocks, v) + (precision @ v.reshape(overlap.shape)).ravel()
        )
        preconditioner = LinearOperator(size, lambda v: by_blocks(uncorrelated, v))
        solution, failed = cg(woodbury, overlap.ravel(), rtol=1e-12, M=preconditioner)
        if failed:
            raise RuntimeError("the signal-to-noise ratio against the background did not converge")
        return float(np.sqrt(max(gram[:, -1, -1].sum() - overlap.ravel() @ solution, 0.0)))
