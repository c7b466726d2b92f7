"""How often a random position does as well as a target, for the same frequency or date.

The statistic is ln B for a source under the typical noise, on a few envelopes that were chosen without
regard to any position.
"""

import math

import numpy as np

from agnostic_pta.core.events import couplings, event_parameters
from agnostic_pta.core.fast.event_ratios import event_ratios
from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import ln_or_zero, ln_sum
from agnostic_pta.verdict.batches import Integrand
from agnostic_pta.verdict.scan import scan_all

ENVELOPES = 6
SNR_QUANTILES = np.array([0.3, 0.8])
ANGLES = 6
"""Of a linear polarisation."""


class SkyStatistic:
    def __init__(self, integrand: Integrand, rng: np.random.Generator) -> None:
        """The integrand's sources may lie anywhere."""
        self._catalogue, self._positions, self._rng = integrand.catalogue, integrand.array.positions, rng
        families, cube, rows = scan_all(integrand.noise, self._catalogue, integrand.envelopes, rng)
        best = np.argsort(-rows[0] - np.log(self._catalogue.shares()[families]))[:ENVELOPES]
        each = [integrand.envelopes.functions(families[i], cube[[i]])[0] for i in best]
        most = max(map(len, each))
        functions = np.array([np.pad(own, ((0, most - len(own)), (0, 0))) for own in each])
        self._families, self._products = families[best], integrand.products(functions, np.arange(len(best)))

    def __call__(self, directions: Array) -> Array:
        """At rows of cos θ and φ, up to a constant."""
        catalogue, terms = self._catalogue, []
        for source in (one for one in catalogue.hypotheses if one.kind == "source"):
            ln_priors = ln_or_zero(source.odds * catalogue.shares(source.only))[self._families]
            allowed = np.flatnonzero(catalogue.shares(source.only)[self._families])
            turns = ANGLES if len(event_parameters(source.terms)) > directions.shape[1] else 1
            row, angle, strength = np.indices((len(directions), turns, len(SNR_QUANTILES))).reshape(3, -1)
            seen = couplings(source.terms, self._positions, np.c_[directions[row], np.pi * angle / turns])
            snrs = catalogue.snr(SNR_QUANTILES[strength])
            ln_ratios = event_ratios(self._products, allowed[:, None], seen, snrs, np.arange(len(row)))
            ln_ratios = (ln_ratios + ln_priors[allowed, None]).T.reshape(len(directions), -1)
            terms.append(ln_ratios - math.log(turns))
        return ln_sum(np.hstack(terms), axis=1)

    def at_random(self, count: int) -> Array:
        return self(self._rng.uniform([-1, 0], [1, 2 * np.pi], (count, 2)))
