"""A candidate's false-alarm probability under each null, by sequential Monte Carlo tests."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from agnostic_pta.core.physics import Array
from agnostic_pta.inference.noise_posterior import NoisePosterior
from agnostic_pta.settings.verdict import VerdictSettings
from agnostic_pta.support.progress import side_by_side
from agnostic_pta.verdict.catalogue import Catalogue
from agnostic_pta.verdict.decide import Rarity
from agnostic_pta.verdict.envelopes import Envelopes
from agnostic_pta.verdict.nulls.trials import Null, Trials
from agnostic_pta.verdict.nulls.view import View
from agnostic_pta.verdict.weigh import products_under

NULLS = SHIFTS, SCRAMBLES, BACKGROUNDS = "time shifts", "sky scrambles", "redrawn backgrounds"
TRIALS_AT_ONCE = 32
LEAST_LOUDER = 20
"""A probability rests on so many trials that do as well, if it has them: it is then good to a quarter."""
BEYOND_DOUBT = 100
"""The trials without the candidate, of a null in which none did as well with it."""
TIE = 1e-2
"""Statistics that differ by less are equal but for rounding."""


class Tally(NamedTuple):
    """The trials of one null."""

    observed: float
    """The statistic of the true data."""
    statistics: Array
    probability: float
    floor: float
    """The probability that this null could have given at best."""

    def keys(self) -> dict[str, float]:
        return {
            "probability": self.probability,
            "trials": len(self.statistics),
            "floor": self.floor,
            "statistic": self.observed,
        }


def tally(draw: Callable[[int], Array], observed: float, most: int, threshold: float) -> Tally:
    """Draw statistics until so many are as large that `most` trials could not end below the threshold.

    That is a valid p-value (Besag & Clifford 1991, Biometrika 78, 301).
    """
    enough, statistics = max(LEAST_LOUDER, math.ceil(threshold * most)), np.zeros(0)
    while len(louder := np.flatnonzero(statistics > observed - TIE)) < enough and len(statistics) < most:
        statistics = np.r_[statistics, draw(min(TRIALS_AT_ONCE, most - len(statistics)))]
    if np.isnan(observed) or np.isnan(statistics).any():
        raise FloatingPointError("the statistic of a null is not a number")
    if len(louder) < enough:
        return Tally(observed, statistics, (len(louder) + 1) / (most + 1), 1 / (most + 1))
    needed = int(louder[enough - 1]) + 1
    return Tally(observed, statistics[:needed], enough / needed, 1 / (most + 1))


class FalseAlarms(NamedTuple):
    threshold: float
    with_candidate: dict[str, Tally]
    without_candidate: dict[str, Tally]
    without_each_pulsar: Array
    """The statistic, by the number of the pulsar that is left out."""

    @property
    def statistic(self) -> float:
        return self.with_candidate[SCRAMBLES].observed

    @property
    def probability(self) -> float:
        """Each null stands for another way to be wrong, so a source must pass them all."""
        return max(one.probability for one in self.with_candidate.values())

    @property
    def floor(self) -> float:
        return max(one.floor for one in self.with_candidate.values())

    @property
    def rarity(self) -> Rarity:
        if self.probability < self.threshold:
            return "rare"
        return "common" if self.floor < self.threshold else "floor"

    def keys(self) -> dict[str, Any]:
        nulls = {
            name: one.keys() | {"without_candidate": self.without_candidate[name].keys()}
            for name, one in self.with_candidate.items()
        }
        own = {"statistic": self.statistic, "threshold": self.threshold, "floor": self.floor, "nulls": nulls}
        return {"false_alarm_probability": self.probability, "false_alarms": own}

    def trial_table(self) -> pd.DataFrame:
        parts = (
            pd.DataFrame({"null": name, "with_candidate": has_it, "statistic": one.statistics})
            for has_it, tallies in ((True, self.with_candidate), (False, self.without_candidate))
            for name, one in tallies.items()
        )
        return pd.concat(parts, ignore_index=True)

    def pulsar_table(self, names: Sequence[str]) -> pd.DataFrame:
        change = self.without_each_pulsar - self.statistic
        table = pd.DataFrame({"pulsar": names, "statistic": self.without_each_pulsar, "change": change})
        return table.sort_values("change", ignore_index=True)


def false_alarms(
    view: View,
    catalogue: Catalogue,
    envelopes: Envelopes,
    settings: VerdictSettings,
    rng: np.random.Generator,
) -> FalseAlarms:
    """In each null, the true data and every trial get one function, with one bank and one noise."""
    (array, posterior), rest = view.with_candidate, view.without_candidate
    blind, most = Trials(array, view.blind, catalogue, envelopes), settings.null_trials

    def count(null: Null, observed: float, most: int, rng: np.random.Generator) -> Tally:
        return tally(lambda n: null(n, rng), observed, most, settings.false_alarm_threshold)

    def tallies(whitened: Array, redrawn: Trials, noise: NoisePosterior, most: list[int]) -> dict[str, Tally]:
        nulls = (
            blind.time_shifts(whitened),
            blind.sky_scrambles(whitened),
            redrawn.redrawn_backgrounds(noise.common),
        )
        observed = [one.statistic(one.noise.residuals) for one in (blind, blind, redrawn)]
        return dict(
            zip(NULLS, side_by_side(count, nulls, observed, most, rng.spawn(len(NULLS))), strict=True)
        )

    # If the candidate is a background, the common process that it has raised is right for it and for the
    # trials. That it is the pulsars' own noise is the shifts' to test.
    with_background = view.blind._replace(common=posterior.typical(array).common)
    raised = Trials(array, with_background, catalogue, envelopes) if rest else blind
    with_it = without_it = tallies(blind.noise.residuals, raised, posterior, [most] * len(NULLS))
    if rest and (scrambles := with_it[SCRAMBLES]).probability > scrambles.floor:
        # Where a few pulsars dominate, many scrambles fit even a source without noise.
        perfect = blind.noise.whiten(view.source)
        floor = count(blind.sky_scrambles(perfect), blind.statistic(perfect), most, rng).probability
        with_it[SCRAMBLES] = scrambles._replace(floor=min(floor, scrambles.probability))
    if rest:
        fewer = [
            most if one.probability > 1 / (most + 1) else min(most, BEYOND_DOUBT) for one in with_it.values()
        ]
        without_it = tallies(products_under(rest.array, view.blind).residuals, blind, rest.noise, fewer)
    left_out = [
        blind.statistic(blind.noise.residuals, blind.bank.without(a)) for a in range(len(array.pulsars))
    ]
    return FalseAlarms(settings.false_alarm_threshold, with_it, without_it, np.array(left_out))
