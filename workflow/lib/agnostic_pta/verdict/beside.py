"""An array with the features that have been found in its model.

A loud shared event loses its mean, and a further event is integrated out jointly with it. A faint one can
trade places with the red noise, and to subtract its mean would leave that noise too quiet. So each pulsar
loses only what the others predict of it, and has the rest in its own noise, as in expectation propagation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.physics import Array
from agnostic_pta.verdict.features import Feature
from agnostic_pta.verdict.held import Held, with_own_terms
from agnostic_pta.verdict.weigh import products_under


class Beside(NamedTuple):
    array: CompressedArray
    roots: Array
    """Of the loud events' shared terms."""
    loud_mean: Array
    """What the array has lost of those."""
    mean: Array
    """All that it has lost."""
    terms: list[Held]
    """Those whose own parts are in its noise."""


def _shared_roots(array: CompressedArray, features: Sequence[Feature], are_loud: bool) -> Array:
    """A further part of an event is as loud as that event."""
    chosen = (one for one in features if (one.is_loud or one.part_of is not None) == are_loud)
    return np.concatenate([array.no_signals(), *(feature.held.shared for feature in chosen)])


def beside(array: CompressedArray, features: Sequence[Feature]) -> Beside:
    """The means are under the noise that the last of the features leaves."""
    terms, mean = [feature.held for feature in features], array.no_signal()
    array = with_own_terms(array, terms)
    faint, loud = (_shared_roots(array, features, are_loud) for are_loud in (False, True))
    if len(faint):
        noise = products_under(array, features[-1].left)
        mean, spread = noise.predictions(np.concatenate([faint, loud]), len(faint))
        terms.append(Held(array.no_signals(), dict(enumerate(spread.swapaxes(0, 1)))))
        array = with_own_terms(array.minus(mean), terms[-1:])
    of_loud = array.no_signal()
    if len(loud):
        of_loud = products_under(array, features[-1].left).posterior(loud)[0]
        array = array.minus(of_loud)
    return Beside(array, loud, of_loud, mean + of_loud, terms)
