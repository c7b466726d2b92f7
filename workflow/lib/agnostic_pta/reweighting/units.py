"""The things that can be outliers: each TOA, and each epoch of several TOAs as a whole."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from agnostic_pta.core.physics import DAY, Array
from agnostic_pta.inference.importance import Indices
from agnostic_pta.noise.covariance import ecorr_epochs, epoch_matrix, white_variances
from agnostic_pta.noise.member import PulsarNoise
from agnostic_pta.noise.white import Epochs, WhiteNoise

EPOCH_GAP = 0.25 * DAY
"""An epoch is a run of one backend's TOAs without such a gap."""


@dataclass(frozen=True, eq=False)
class Units:
    """Of one pulsar. Every array over units has the TOAs first, and then the epochs of several TOAs."""

    toas: Array
    backends: list[str]
    backend_of_toa: Indices
    epochs: list[Indices]
    """The rows of each epoch of several TOAs."""
    given_variances: Array
    """Of each TOA, with the given EFAC and EQUAD, in s²."""
    given_epochs: Epochs
    """The given ECORRs."""

    @classmethod
    def of(cls, noise: PulsarNoise) -> Self:
        pulsar = noise.pulsar
        backends, numbers = np.unique(pulsar.backend_flags, return_inverse=True)
        order = np.lexsort((pulsar.toas, numbers))
        ends = (np.diff(pulsar.toas[order]) > EPOCH_GAP) | (np.diff(numbers[order]) > 0)
        epochs = [rows for rows in np.split(order, np.flatnonzero(ends) + 1) if len(rows) > 1]
        given = white_variances(pulsar, noise.white), ecorr_epochs(pulsar, noise.white)
        return cls(pulsar.toas, backends.tolist(), numbers, epochs, *given)

    @cached_property
    def members(self) -> sparse.csc_array:
        """(TOAs, units): ones for the TOAs of each."""
        count = len(self.toas)
        return sparse.hstack([sparse.eye_array(count), epoch_matrix(self.epochs, count)], format="csc")

    @cached_property
    def first_toa(self) -> Indices:
        return np.r_[np.arange(len(self.toas)), np.array([rows[0] for rows in self.epochs], int)]

    @cached_property
    def is_toa(self) -> NDArray[np.bool_]:
        return np.arange(len(self.first_toa)) < len(self.toas)

    @cached_property
    def epoch(self) -> Indices:
        """The unit that is each one's whole epoch. A lone TOA is its own."""
        whole = np.arange(len(self.first_toa))
        for number, rows in enumerate(self.epochs, len(self.toas)):
            whole[rows] = number
        return whole

    @cached_property
    def is_epoch(self) -> NDArray[np.bool_]:
        return self.epoch == np.arange(len(self.epoch))

    @property
    def times(self) -> Array:
        return self.toas[self.first_toa]

    @property
    def backend(self) -> Indices:
        return self.backend_of_toa[self.first_toa]

    @property
    def scalable(self) -> Array:
        """The part of each one's variance that follows its backend's level."""
        return self.given_variances[self.first_toa] * self.is_toa

    def white_noise(self, added: Array) -> WhiteNoise:
        """The given one, with these variances added to the units. Those of TOAs may be negative."""
        of_toas, of_epochs = np.split(added, [len(self.toas)])
        shared = [(rows, float(more)) for rows, more in zip(self.epochs, of_epochs, strict=True) if more > 0]
        return WhiteNoise(variances=self.given_variances + of_toas, epochs=self.given_epochs + shared)
