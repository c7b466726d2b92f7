"""The verdict's catalogue, narrowed to what is known of a target."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from agnostic_pta.core.events import EventTerm
from agnostic_pta.core.parameters import Bounds, Parameter
from agnostic_pta.core.patterns import SKY, Pattern, unit_vector
from agnostic_pta.core.physics import DAY, SIGNAL_PERIOD_IN_SPANS
from agnostic_pta.core.splines import Knots
from agnostic_pta.settings.targets import Target
from agnostic_pta.verdict.catalogue import BURSTS, LINES, PACKET, Catalogue, Hypothesis

LEAST_BAND = 0.01
"""In 1/3T: the half-width of the prior on a frequency that is known exactly."""


def sky_of(target: Target) -> tuple[float, float]:
    """cos θ and φ."""
    return math.sin(math.radians(target.dec_deg)), math.radians(target.ra_deg)


def _around(target: Target, cos_offset: Any, azimuth: Any) -> tuple[Any, Any]:
    """cos θ and φ of the direction at this angle from a target."""
    cos_theta, phi = sky_of(target)
    x, y, z = unit_vector(cos_offset, azimuth)
    sin_theta = math.sqrt(1 - cos_theta**2)
    return np.clip(z * cos_theta - x * sin_theta, -1, 1), phi + np.arctan2(y, x * cos_theta + z * sin_theta)


def _pointed(pattern: Pattern, target: Target) -> Pattern:
    """The first two of the pattern's parameters are its direction."""
    offset = Parameter("cos_offset", (math.cos(math.radians(target.radius_deg)), 1.0))
    disc = (offset, Parameter("azimuth", (0.0, 2 * math.pi))) if target.radius_deg else ()

    def fill(x: Any, y: Any, z: Any, p: Any, out: Any) -> None:
        direction = _around(target, p[0], p[1]) if disc else sky_of(target)
        pattern.fill(x, y, z, [*direction, *p[len(disc) :]], out)

    return replace(pattern, fill=fill, parameters=(*disc, *pattern.parameters[len(SKY) :]))


def _at(target: Target, source: Hypothesis) -> Hypothesis:
    def pointed(term: EventTerm) -> EventTerm:
        patterns = {name: value for name, value in vars(term).items() if isinstance(value, Pattern)}
        changes: dict[str, Any] = {name: _pointed(pattern, target) for name, pattern in patterns.items()}
        return replace(term, **changes)

    return replace(source, terms=tuple(map(pointed, source.terms)))


def known_bounds(target: Target, knots: Knots) -> dict[str, Bounds]:
    """Of an envelope's parameters, by their roles. A pair is out of order if the array does not reach it."""
    bounds = {}
    if target.frequency_nhz is not None:
        unit = 1e-9 * SIGNAL_PERIOD_IN_SPANS * knots.span
        middle, half = unit * target.frequency_nhz, max(unit * target.frequency_error_nhz, LEAST_BAND)
        bounds["frequency"] = max(middle - half, 1.0), min(middle + half, knots.n_frequencies)
    if target.mjd is not None:
        middle, half = (target.mjd * DAY - knots.start) / knots.span, target.mjd_error * DAY / knots.span
        bounds["time"] = max(middle - half, 0.0), min(middle + half, 1.0)
    return bounds


def with_known_shape(catalogue: Catalogue, target: Target, knots: Knots) -> Catalogue:
    """At any position. A source has even odds, and its rivals have the target's frequency and date too."""
    bounds = known_bounds(target, knots)
    lines = tuple(family for family in catalogue.families if family.name in LINES)
    allowed = {(): catalogue.families, ("frequency",): lines, ("time",): BURSTS}.get(tuple(bounds), (PACKET,))
    families = tuple(replace(family, bounds=bounds) for family in allowed)
    possible = [one for one in catalogue.hypotheses if any(map(one.allows, families))]
    total = sum(one.odds for one in possible if one.kind == "source")
    hypotheses = (replace(one, odds=one.odds / total) if one.kind == "source" else one for one in possible)
    first, last = bounds.get("time", (0, 1))
    glitch_odds = catalogue.glitch_odds * (last - first)
    return replace(catalogue, hypotheses=tuple(hypotheses), families=families, glitch_odds=glitch_odds)


def with_known_position(catalogue: Catalogue, target: Target) -> Catalogue:
    hypotheses = (_at(target, one) if one.kind == "source" else one for one in catalogue.hypotheses)
    return replace(catalogue, hypotheses=tuple(hypotheses))
