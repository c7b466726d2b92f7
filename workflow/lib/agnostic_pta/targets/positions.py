"""How often a random position does as well as a target, for the same frequency or date.

The statistic is ln B for a source under the typical noise, on a few envelopes that were chosen without
regard to any position.
"""

import math
from collections.abc import Iterator

import numpy as np

from agnostic_pta.core.events import couplings, event_parameters
from agnostic_pta.core.fast.event_ratios import event_ratios
from agnostic_pta.core.patterns import SKY
from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import ln_sum
from agnostic_pta.inference.mixture import from_cube
from agnostic_pta.verdict.batches import Integrand
from agnostic_pta.verdict.catalogue import Hypothesis
from agnostic_pta.verdict.scan import scan_all, sobol_points

ENVELOPES = 6
SNR_QUANTILES = np.array([0.3, 0.8])
ORIENTATIONS = 8
"""Of a polarised source."""


class SkyStatistic:
    def __init__(self, integrand: Integrand, rng: np.random.Generator) -> None:
        """The integrand's sources may lie anywhere."""
        self._catalogue, self._array, self._rng = integrand.catalogue, integrand.array, rng
        families, cube, rows = scan_all(integrand.noise, self._catalogue, integrand.envelopes, rng)
        ln_odds = rows[0] + np.log(self._catalogue.shares()[families])
        best, envelopes, self._products = np.argsort(-ln_odds)[:ENVELOPES], integrand.envelopes, {}
        for family in np.unique(families[best]):
            functions = envelopes.functions(family, cube[best[families[best] == family]])
            order = np.arange(len(functions))
            self._products[family] = integrand.products(functions, order, envelopes.has_past(family))

    def _ln_weights(self, source: Hypothesis, directions: Array) -> Iterator[Array]:
        """(directions, draws), for each family that the source allows."""
        bounds = [parameter.bounds for parameter in event_parameters(source.terms)[len(SKY) :]]
        orientations = from_cube(bounds, sobol_points(len(bounds), ORIENTATIONS if bounds else 1))
        grid = len(directions), len(orientations), len(SNR_QUANTILES)
        row, turn, strength = np.indices(grid).reshape(3, -1)
        seen = couplings(source.terms, self._array, np.c_[directions[row], orientations[turn]])
        snrs, odds = self._catalogue.snr(SNR_QUANTILES[strength]), self._catalogue.odds_by_family(source)
        for family, products in self._products.items():
            if odds[family]:
                which = np.arange(len(products.powers))[:, None]
                ln_ratios = event_ratios(products, which, seen, snrs, np.arange(len(row)))
                yield ln_ratios.T.reshape(len(directions), -1) + math.log(odds[family] / len(orientations))

    def __call__(self, directions: Array) -> Array:
        """At rows of cos θ and φ, up to a constant."""
        sources = (one for one in self._catalogue.hypotheses if one.kind == "source")
        parts = [part for source in sources for part in self._ln_weights(source, directions)]
        return ln_sum(np.hstack(parts), axis=1)

    def at_random(self, count: int) -> Array:
        return self(self._rng.uniform([-1, 0], [1, 2 * np.pi], (count, 2)))
