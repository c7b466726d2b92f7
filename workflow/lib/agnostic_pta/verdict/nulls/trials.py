"""The statistic of an array under one noise, and the three nulls that give it other data."""

from functools import cached_property
from typing import Protocol

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.gaussian import integrate_noise
from agnostic_pta.core.physics import Array, hellings_downs
from agnostic_pta.core.products import InnerProducts, with_common
from agnostic_pta.inference.importance import Indices
from agnostic_pta.inference.noise_posterior import Variances
from agnostic_pta.inference.noise_states import Population
from agnostic_pta.verdict.catalogue import Catalogue
from agnostic_pta.verdict.envelopes import Envelopes
from agnostic_pta.verdict.nulls.bank import Bank
from agnostic_pta.verdict.nulls.leading import leading
from agnostic_pta.verdict.nulls.statistic import Statistic

SIGNS: Array = np.array([-1, 1], np.float32)


class Null(Protocol):
    def __call__(self, count: int, rng: np.random.Generator) -> Array:
        """Draw so many trials, and return their statistics."""


class Trials:
    """Its methods take whitened residuals, as `InnerProducts.residuals` are."""

    def __init__(
        self, array: CompressedArray, variances: Variances, catalogue: Catalogue, envelopes: Envelopes
    ) -> None:
        self.array, self.variances = array, with_common(*variances)
        self.noise = InnerProducts.under(array, self.variances)
        self.bank, self._statistic = (
            Bank.of(self.noise, catalogue, envelopes),
            Statistic.of(array.positions, catalogue),
        )

    def _scores(self, whitened: Array) -> Array:
        return self.bank.scores(self.noise.overlaps(whitened))

    def statistic(self, whitened: Array, bank: Bank | None = None) -> float:
        bank = bank or self.bank
        return float(self._statistic(leading(bank, bank.scores(self.noise.overlaps(whitened[None]))))[0])

    @cached_property
    def _informed(self) -> list[Indices]:
        """Of each pulsar's whitened residuals, those that vary. The others lie where it has no TOAs."""
        variances = np.sum(self.noise.whitening @ self.noise.metrics * self.noise.whitening, axis=2)
        return [np.flatnonzero(own > 0.5) for own in variances]

    def shifted(self, whitened: Array, count: int, rng: np.random.Generator) -> Array:
        """(trials, pulsars, knots). Whitened residuals are in the order of time, and go round their span."""
        shifted = np.repeat(whitened[None], count, axis=0)
        for a, knots in enumerate(self._informed):
            lags = rng.integers(max(len(knots), 1), size=(count, 1))
            shifted[:, a, knots] = whitened[a, knots[np.arange(len(knots)) - lags]]
        return shifted

    def retuned(self, whitened: Array, count: int, rng: np.random.Generator) -> Array:
        """As `shifted`, but each pulsar's spectrum goes round, and turns in phase."""
        retuned = np.repeat(whitened[None], count, axis=0)
        for a, knots in enumerate(self._informed):
            if len(knots) > 2:
                spectra, lines = (
                    np.tile(np.fft.rfft(whitened[a, knots]), (count, 1)),
                    np.arange((len(knots) - 1) // 2),
                )
                moved = (lines + rng.integers(len(lines), size=(count, 1))) % len(lines)
                spectra[:, 1 + lines] = spectra[0, 1 + moved] * np.exp(2j * np.pi * rng.random((count, 1)))
                retuned[:, a, knots] = np.fft.irfft(spectra, len(knots))
        return retuned

    def time_shifts(self, whitened: Array) -> Null:
        """Each pulsar is shifted in time, or in frequency if the loudest thing is a tone.

        A tone's phase would not do: with pulsar terms, a source's phases are nearly random already.
        """
        is_lasting = leading(self.bank, self._scores(whitened[None])).is_tone[0, 0]
        move = self.retuned if is_lasting else self.shifted
        return lambda count, rng: self._statistic(
            leading(self.bank, self._scores(move(whitened, count, rng)))
        )

    def sky_scrambles(self, whitened: Array) -> Null:
        """The pulsars change places, and each the sign of its residuals as often as not."""
        true, members = leading(self.bank, self._scores(whitened[None])), np.arange(len(whitened))

        def draw(count: int, rng: np.random.Generator) -> Array:
            orders = rng.permuted(np.tile(members, (count, 1)), axis=1)
            return self._statistic(true.scrambled(orders, rng.choice(SIGNS, orders.shape)))

        return draw

    @cached_property
    def _roots(self) -> list[tuple[Array, Array]]:
        """For each pulsar, the whitened noise basis, and a root of what the fixed noise adds to it."""
        roots = []
        for pulsar, own, whitening in zip(
            self.array.pulsars, self.variances, self.noise.whitening, strict=True
        ):
            n = pulsar.n_noise_columns
            explained = integrate_noise(np.hstack([pulsar.gram[:n, :n], pulsar.gram[:n]]), own).explained
            basis = whitening @ (pulsar.gram[n:-1, :n] - explained[:, n:-1].T @ explained[:, :n])
            # Together they have unit variance.
            vectors, values, _ = np.linalg.svd(basis * np.sqrt(own), full_matrices=False)
            lost = 1 - np.sqrt(np.maximum(1 - values**2, 0))
            roots.append((basis.T, np.eye(len(basis)) - vectors * lost @ vectors.T))
        return roots

    def with_backgrounds(self, common: Array, rng: np.random.Generator) -> Array:
        """(trials, pulsars, knots): noise alone, with a Hellings-Downs process of each row of variances.

        Each pulsar's own processes make up the statistic's noise, as a fit to the trial would have them do.
        """
        (count, width), mixing = common.shape, np.linalg.cholesky(hellings_downs(self.array.positions))
        background, whitened = mixing @ rng.standard_normal((count, len(mixing), width)), []
        for a, (total, (basis, rest)) in enumerate(zip(self.variances, self._roots, strict=True)):
            correlated, own = np.minimum(common, total[:width]), np.tile(total, (count, 1))
            own[:, :width] -= correlated
            coefficients = np.sqrt(own) * rng.standard_normal(own.shape)
            coefficients[:, :width] += np.sqrt(correlated) * background[:, a]
            whitened.append(coefficients @ basis + rng.standard_normal((count, len(rest))) @ rest)
        return np.stack(whitened, axis=1)

    def redrawn_backgrounds(self, common: Population) -> Null:
        """All the noise is drawn anew, with the background's spectrum from this posterior."""

        def draw(count: int, rng: np.random.Generator) -> Array:
            variances = rng.choice(common.states.variances, count, p=common.posteriors[0])
            return self._statistic(leading(self.bank, self._scores(self.with_backgrounds(variances, rng))))

        return draw
