"""The terms of which a hypothesis about an event is made.

All the terms of an event draw their waveforms from one envelope, and have one amplitude. They differ in
which pulsars see which waveform.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.orbits import DELAYS, EARTH_FUNCTIONS, delay_shares
from agnostic_pta.core.parameters import Bounds, Parameter
from agnostic_pta.core.patterns import Pattern
from agnostic_pta.core.physics import Array


@dataclass(frozen=True)
class Shared:
    """A waveform for each component of a pattern, which every pulsar sees with the pattern's weight."""

    pattern: Pattern


@dataclass(frozen=True)
class FreelyWeighted:
    """One waveform, whose weights in the pulsars are independent and normal."""


@dataclass(frozen=True)
class Own:
    """A waveform of its own in each pulsar, with the variance that a pattern's weights give it."""

    pattern: Pattern
    presence: Bounds | None = None
    """The uniform prior of the probability that a pulsar has its waveform. Without one, they all do."""
    towards: Pattern | None = None
    """For pulsar terms, the dipole towards their source. It tells how far into the past they lie."""


EventTerm = Shared | FreelyWeighted | Own


class Couplings(NamedTuple):
    """How the pulsars see an event, for each of many draws of its parameters."""

    weights: Array
    """(draws, shared waveforms, pulsars)."""
    own: Array
    """(draws, pulsars): the variance of each pulsar's own waveform, in the units of the weights squared."""
    presence: Array
    """(draws,): the probability that a pulsar has its own waveform."""
    in_quadrature: bool = False
    """As in the shared waveforms' pattern."""
    delays: Array | None = None
    """(draws, pulsars, delays): for pulsar terms, the share of each of an envelope's waves of the past. The
    shared waveforms then have its present one alone."""

    def at(self, chosen: NDArray[np.intp]) -> "Couplings":
        delays = None if self.delays is None else self.delays[chosen]
        return Couplings(
            self.weights[chosen], self.own[chosen], self.presence[chosen], self.in_quadrature, delays
        )

    def for_envelope(self, has_past: bool) -> "Couplings":
        """In an envelope without a past, pulsar terms have the same functions as the Earth term."""
        return self if has_past else self._replace(delays=None)

    def times(self, scale: Array) -> "Couplings":
        """With each draw's waveforms larger by a factor."""
        return self._replace(weights=scale[:, None, None] * self.weights, own=scale[:, None] ** 2 * self.own)

    @property
    def variances(self) -> Array:
        """(draws, pulsars): the expected power, in units of that of all the envelope's functions."""
        total = np.sum(self.weights**2, axis=1) + self.presence[:, None] * self.own
        return total if self.delays is None else total / 2  # The present has half of it, and the past half.

    @property
    def own_by_function(self) -> Array:
        """`own`, with a last axis for the envelope's functions. That has one entry if they are all alike."""
        if self.delays is None:
            return self.own[..., None]
        past = DELAYS * self.own[..., None] * self.delays.repeat(2, axis=2)
        return np.pad(past, ((0, 0), (0, 0), (EARTH_FUNCTIONS, 0)))

    def n_shared_functions(self, n_functions: int) -> int:
        return n_functions if self.delays is None else EARTH_FUNCTIONS


def event_parameters(terms: Sequence[EventTerm]) -> list[Parameter]:
    """Those of the terms' patterns, which the terms share by name, and then any probability of presence."""
    patterns = (term.pattern for term in terms if isinstance(term, Shared | Own))
    named = {parameter.name: parameter for pattern in patterns for parameter in pattern.parameters}
    presences = (term.presence for term in terms if isinstance(term, Own))
    return [*named.values(), *(Parameter("presence", bounds) for bounds in presences if bounds)]


def couplings(terms: Sequence[EventTerm], array: CompressedArray, points: Array) -> Couplings:
    """For `points`, of shape (draws, `event_parameters`).

    Given its waveform, a freely weighted event is one that each pulsar has by itself.
    """
    columns = {parameter.name: i for i, parameter in enumerate(event_parameters(terms))}
    positions, in_quadrature, delays = array.positions, False, None
    shared, own = [np.zeros((len(points), 0, len(positions)))], np.zeros((len(points), len(positions)))

    def weights(pattern: Pattern) -> Array:
        return pattern.weights(positions, points[:, [columns[one.name] for one in pattern.parameters]])

    for term in terms:
        if isinstance(term, FreelyWeighted):
            own += 1
        elif isinstance(term, Shared):
            shared.append(weights(term.pattern))
            in_quadrature = term.pattern.in_quadrature
        else:
            own += np.sum(weights(term.pattern) ** 2, axis=1)
            delays = delay_shares(weights(term.towards)[:, 0], array.distances) if term.towards else None
    presence = points[:, columns["presence"]] if "presence" in columns else np.ones(len(points))
    return Couplings(
        np.concatenate(shared, axis=1), own, np.ascontiguousarray(presence), in_quadrature, delays
    )


def quarter_turn(size: int) -> Array:
    """From the coefficients of pairs of a cosine and a sine to those of the wave a quarter cycle later."""
    return np.kron(np.eye(size // 2), [[0, -1], [1, 0]]).astype(float)


def shared_roots(weights: Array, functions: Array) -> Array:
    """(signals, pulsars, columns): each of an envelope's functions, under each waveform's weights."""
    return np.einsum("ca,fk->cfak", weights, functions).reshape(-1, weights.shape[1], functions.shape[1])


@dataclass(frozen=True, eq=False)
class EventAt:
    """An event at given parameters, as a term for `direct.ln_likelihood`."""

    weights: Array
    """(shared waveforms, pulsars), in s."""
    own: Array
    """The variance of each pulsar's own waveform, in s². It is 0 where that is absent."""
    functions: Array
    """(functions, signal columns): those of its envelope."""
    in_quadrature: bool = False
    parameters: tuple[Parameter, ...] = ()

    def root(self, array: CompressedArray, _: object) -> Array:
        shared = shared_roots(self.weights, self.functions)
        if self.in_quadrature:
            first, second = np.split(shared, 2)
            shared = first + np.tensordot(quarter_turn(len(second)).T, second, 1)
        signals = np.concatenate([shared, shared_roots(np.diag(np.sqrt(self.own)), self.functions)])
        return np.vstack(
            [np.pad(signals[:, a].T, ((p.n_noise_columns, 0), (0, 0))) for a, p in enumerate(array.pulsars)]
        )
