"""Draws of a hypothesis's couplings and strength, from a proposal that adapts."""

from typing import NamedTuple

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.events import Couplings, FreelyWeighted, Shared, couplings, event_parameters
from agnostic_pta.core.physics import Array
from agnostic_pta.inference.mixture import KernelMixture, fit_mixture, from_cube, uniform
from agnostic_pta.verdict.catalogue import Hypothesis
from agnostic_pta.verdict.pattern_fit import best_patterns

RESOLUTION = {"cos_theta": 0.16, "phi": 0.07, "psi": 0.2, "cos_inclination": 0.25}
"""In the unit cube: steps that change a pattern by about its own size."""
PRESENCE_WIDTH, STRENGTH_WIDTH = 0.2, 0.3
"""However loud an event is, these stay uncertain. The second is a share of the prior above the strength."""
KERNELS, BEST_FITS = 20, 4


class PatternDraws(NamedTuple):
    cube: Array
    """The quantile of the strength, and then the pattern's parameters."""
    couplings: Couplings
    ln_weights: Array
    """Of the prior over the proposal."""


class PatternProposal(NamedTuple):
    hypothesis: Hypothesis
    mixture: KernelMixture

    @classmethod
    def prior(cls, hypothesis: Hypothesis) -> "PatternProposal":
        return cls(hypothesis, uniform(1 + len(event_parameters(hypothesis.terms))))

    @property
    def has_free_weights(self) -> bool:
        return any(isinstance(term, FreelyWeighted) for term in self.hypothesis.terms)

    def parameters(self, cube: Array) -> Array:
        return from_cube([p.bounds for p in event_parameters(self.hypothesis.terms)], cube[:, 1:])

    def draw(self, array: CompressedArray, count: int, rng: np.random.Generator) -> PatternDraws:
        cube, ln_weights = self.mixture.draw(count, rng)
        return PatternDraws(cube, couplings(self.hypothesis.terms, array, self.parameters(cube)), ln_weights)

    def with_best_fits(
        self, drawn: PatternDraws, array: CompressedArray, products: Array, rng: np.random.Generator
    ) -> PatternDraws:
        """The first draws give way to the patterns that best fit one envelope with these products."""
        term = self.hypothesis.terms[0]
        if not (isinstance(term, Shared) and term.pattern.parameters):
            return drawn
        cube, ln_weights = drawn.cube.copy(), drawn.ln_weights.copy()
        inner, overlaps = products[:, : products.shape[2]], products[:, -1]
        cube[:BEST_FITS, 1:] = best_patterns(term.pattern, array.positions, inner, overlaps, BEST_FITS, rng)
        cube[:BEST_FITS, 0], ln_weights[:BEST_FITS] = np.median(cube[:, 0]), np.median(ln_weights)
        return PatternDraws(cube, couplings(self.hypothesis.terms, array, self.parameters(cube)), ln_weights)

    def refitted(
        self, cube: Array, weights: Array, width: float, prior_share: float, rng: np.random.Generator
    ) -> "PatternProposal":
        """With kernels on these weighted draws. `width` is the posterior's, in resolutions."""
        parameters = event_parameters(self.hypothesis.terms)
        steps = [RESOLUTION.get(p.name, PRESENCE_WIDTH / width) for p in parameters]

        def resolution(centres: Array) -> Array:
            strength = STRENGTH_WIDTH * (1.01 - centres[:, :1]) / width
            return np.hstack([strength, np.broadcast_to(steps, (len(centres), len(steps)))])

        mixture = fit_mixture(
            cube, weights, resolution, rng, width=width, kernels=KERNELS, prior_share=prior_share
        )
        return self._replace(mixture=mixture)
