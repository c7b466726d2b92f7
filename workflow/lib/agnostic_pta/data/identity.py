"""Whether two pulsars are one, under whatever names."""

import re

import numpy as np

from agnostic_pta.data.pulsar import Pulsar

_TELESCOPE = r"[-_]?(?:ao|gbt|vla|chime|pks|eff|jbo|nrt|wsrt|gmrt|mk)"
BY_TELESCOPE = re.compile(rf"([JB]\d{{4}}[-+]\d{{2,4}}[A-Z]?){_TELESCOPE}(?![a-z])")
"""The name under which NANOGrav gives one telescope's TOAs of a pulsar again."""
_CATALOGUE_NAME = re.compile(
    r"(?i:PSR[ _]?)?[BJbj]?\d{4}[-+−_pm]\d{2,4}(?P<letters>[A-Z]?[a-z]{0,2}(?![A-Za-z]))?"
)
SAME_POSITION = np.radians(2 / 3600)
SAME_NEIGHBOURHOOD = np.radians(1 / 60)
"""Wider than any proper motion. Two pulsars as close as this have different letters after their names."""


def why_the_same(one: Pulsar, other: Pulsar) -> str | None:
    """What they share that two pulsars would not."""
    if np.linalg.norm(one.pos - other.pos) < _least_separation(one.name, other.name):
        return "position"
    if np.array_equal(one.pos, other.pos) and np.array_equal(one.residuals, other.residuals):
        return "position and residuals"
    return None


def _least_separation(*names: str) -> float:
    """In radians, at which these names can be two pulsars."""
    letters = [match["letters"] or "" for name in names if (match := _CATALOGUE_NAME.match(name))]
    if not letters or any(map(BY_TELESCOPE.fullmatch, names)):  # mocks, or what `choose` settles
        return 0.0
    if len(letters) == 2 and letters[0] == letters[1]:
        return SAME_NEIGHBOURHOOD
    return 0.0 if len(letters) == 2 and all(letters) else SAME_POSITION
