"""The decision: a source, noise, nothing, or undecided."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from agnostic_pta.core.physics import Array

LN_THRESHOLD = math.log(10)
"""The odds that an event needs against nothing, and a source against all else."""
LN_SURE = 2 * LN_THRESHOLD
"""Odds that neither a seed nor the rest of the model brings down to the threshold."""
LN_EVEN = 0.0
"""Something that was found leaves a doubt if it is more likely a source than not."""
LN_DOUBT = LN_THRESHOLD / 2
"""The odds of any source at all that leave a doubt: Jeffreys's "substantial". Even odds would not do, since
they are the prior's, and data that say nothing would lie on the threshold."""
SAFE_ERRORS = 3.0
"""Odds are safely on one side of a threshold at this many standard errors from it."""

Word = Literal["source", "noise", "nothing", "undecided"]
Where = Literal["listed", "beyond the list", "rest"]
Doubt = Literal["not converged", "too many events", "few pulsars", "weak odds", "chance"]
Rarity = Literal["rare", "common", "floor"]
"""A false-alarm probability is below its threshold; or it is not; or not even its floor is."""


class Candidate(NamedTuple):
    """A possible source in one place: that of something that was found, or in what is left."""

    ln_odds: float
    """Against every other explanation of that place."""
    margin: float
    """How far those may be off if the budget ended before they were precise, and otherwise 0."""
    rarity: Rarity
    where: Where = "listed"
    """In the place of a thing that was found, of one that the list had no room for, or in what is left."""


class Decision(NamedTuple):
    verdict: Word
    undecided_because: Doubt | None = None


def ln_any(ln_odds: Sequence[Array] | Sequence[float]) -> Array:
    """The odds for at least one of several independent things: the product of (1 + odds), less 1."""
    total = np.maximum(np.sum(np.logaddexp(0, np.asarray(ln_odds, float)), axis=0), 1e-300)
    return total + np.log(-np.expm1(-total))


def _leave_a_doubt(candidates: Sequence[Candidate], side: int) -> bool:
    """With the odds of each at the upper (1) or lower (-1) end of its margin."""
    ln_odds = [one.ln_odds + side * one.margin for one in candidates]
    of_found = (own for own, one in zip(ln_odds, candidates, strict=True) if one.where != "rest")
    return bool(ln_any(ln_odds) > LN_DOUBT) or any(own > LN_EVEN for own in of_found)


def decide(candidates: Sequence[Candidate], found_something: bool) -> Decision:
    """More evidence for any candidate never moves the verdict away from `source`.

    That verdict names a source, so one that was found must reach the threshold by itself, and be rare in
    noise. Any candidates can leave a doubt together.
    """
    trusted = [one for one in candidates if one.rarity == "rare" and one.where == "listed"]
    if any(one.ln_odds - one.margin > LN_THRESHOLD for one in trusted):
        return Decision("source")
    if not _leave_a_doubt(candidates, 1):
        return Decision("noise" if found_something else "nothing")
    could_be_source = any(one.ln_odds + one.margin > LN_THRESHOLD for one in trusted)
    if could_be_source or not _leave_a_doubt(candidates, -1):
        return Decision("undecided", "not converged")
    likeliest = max(candidates, key=lambda one: one.ln_odds)
    if likeliest.where == "beyond the list":
        return Decision("undecided", "too many events")
    # What is left holds many faint sources, whose mean tells nothing of any one's pulsars.
    if likeliest.where == "listed" and likeliest.rarity == "floor":
        return Decision("undecided", "few pulsars")
    has_the_odds = likeliest.where == "listed" and likeliest.ln_odds > LN_THRESHOLD
    return Decision("undecided", "chance" if has_the_odds else "weak odds")
