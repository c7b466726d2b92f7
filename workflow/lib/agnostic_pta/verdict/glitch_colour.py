"""A glitch's chromatic index, and whether it lies in one backend or band alone.

The glitch keeps the shapes with which it is held. Only their weight in each TOA changes.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import ln_sum, normalised
from agnostic_pta.noise.processes import has_bandwidth
from agnostic_pta.verdict import instruments
from agnostic_pta.verdict.at_toas import AtToas
from agnostic_pta.verdict.catalogue import (
    CONFINED_SHARE,
    FREE_INDEX_SHARE,
    FREE_INDICES,
    INDEX_SHARES,
    Catalogue,
)
from agnostic_pta.verdict.decide import LN_THRESHOLD
from agnostic_pta.verdict.features import GlitchPart
from agnostic_pta.verdict.records import Colour

SHAPES = 6
INDEX_NODES, FINE_NODES = 21, 2001
"""ln B is smooth in the index, so a spline through a few of its values gives the rest."""


class _Weighed:
    """ln B of one glitch, for any weights of the TOAs."""

    def __init__(self, toas: AtToas, parts: list[GlitchPart], catalogue: Catalogue) -> None:
        self._whiten, self._catalogue = toas.covariance.whiten, catalogue
        self._residuals = self._whiten(toas.left + toas.delay(parts))
        shapes = toas.splines @ np.vstack([part.roots for part in parts]).T
        as_found = self._whiten(shapes * toas.power_law(parts[0].chromatic_index)[:, None])
        self._shapes = shapes @ np.linalg.eigh(as_found.T @ as_found)[1][:, -SHAPES:]

    def __call__(self, weights: Array) -> float:
        offset, shapes = self._whiten(weights), self._whiten(weights[:, None] * self._shapes)
        # A step's zero is arbitrary, so a lasting offset with these weights counts for nothing.
        shapes -= np.outer(offset, offset @ shapes) / (offset @ offset + 1e-300)
        directions, sizes, _ = np.linalg.svd(shapes, full_matrices=False)
        return float(self._catalogue.ln_bayes_factors(sizes**2, sizes * (self._residuals @ directions)))


def _power_law(toas: AtToas, weighed: _Weighed) -> tuple[Colour, float]:
    """The best power law, and the ln odds of them all."""
    nodes, indices = (np.linspace(*FREE_INDICES, count) for count in (INDEX_NODES, FINE_NODES))
    ln_bayes_factor = CubicSpline(nodes, [weighed(toas.power_law(index)) for index in nodes])
    ln_weights = ln_bayes_factor(indices) + math.log(FREE_INDEX_SHARE / FINE_NODES)
    mean = float(normalised(ln_weights) @ indices)
    spread = math.sqrt(normalised(ln_weights) @ (indices - mean) ** 2)
    ln_odds = [ln_bayes_factor(index) + math.log(share) for index, share in INDEX_SHARES.items()]
    ln_odds.append(ln_sum(ln_weights))
    best = [*INDEX_SHARES, round(mean, 1)][np.argmax(ln_odds)]
    return Colour(best, mean, spread), float(ln_sum(np.array(ln_odds)))


def colour_of(toas: AtToas, parts: list[GlitchPart], catalogue: Catalogue) -> Colour:
    """A backend or band is named if it beats every power law by the verdict's threshold."""
    pulsar = toas.noise.pulsar
    groups = instruments.named("band", instruments.bands(pulsar))
    groups |= instruments.named("backend", instruments.backends(pulsar))
    groups = {name: rows for name, rows in groups.items() if not rows.all()}
    if not groups and not has_bandwidth(pulsar):
        return Colour(0)
    weighed = _Weighed(toas, parts, catalogue)
    if has_bandwidth(pulsar):
        colour, ln_odds = _power_law(toas, weighed)
    else:
        colour, ln_odds = Colour(0), weighed(toas.power_law(0)) + math.log(1 - CONFINED_SHARE)
    alone = {
        name: weighed(rows.astype(float)) + math.log(CONFINED_SHARE / len(groups))
        for name, rows in groups.items()
    }
    if not alone or max(alone.values()) < ln_odds + LN_THRESHOLD:
        return colour
    return replace(colour, only_in=max(alone, key=lambda name: alone[name]))
