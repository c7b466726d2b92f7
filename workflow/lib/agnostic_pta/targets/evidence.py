"""The evidence for a source at a target, and for its rivals."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.inference.importance import ln_sum
from agnostic_pta.inference.noise_posterior import null_posterior
from agnostic_pta.settings.config import Analysis
from agnostic_pta.settings.targets import Target
from agnostic_pta.targets.catalogue import sky_of, with_known_position, with_known_shape
from agnostic_pta.targets.positions import SkyStatistic
from agnostic_pta.verdict.batches import Integrand
from agnostic_pta.verdict.catalogue import Catalogue, Kind
from agnostic_pta.verdict.effort import Effort, Goal
from agnostic_pta.verdict.envelopes import Envelopes
from agnostic_pta.verdict.loud import COARSENED_SNR, LOUDEST_SNR
from agnostic_pta.verdict.nulls.false_alarms import tally
from agnostic_pta.verdict.place import Place
from agnostic_pta.verdict.records import Measured
from agnostic_pta.verdict.weigh import products_under, weigh, weigh_fitted

RIVALS: tuple[Kind, ...] = ("clock", "ephemeris", "noise")
ROUGHER = 2.0
"""A target's ln odds may have this many times a verdict's error."""
LOUDER_AT_THRESHOLD = 2
"""There are so many random positions that this many do as well as a target on the threshold, at least."""


class TargetSearch:
    """Of an achromatic array on splines, with one posterior of its noise for all the targets."""

    def __init__(
        self, array: CompressedArray, catalogue: Catalogue, settings: Analysis, rng: np.random.Generator
    ) -> None:
        self.array, self._catalogue, self._settings = array, catalogue, settings
        self._noise = null_posterior(array, catalogue.noise_priors, rng)
        self.null: InnerProducts = products_under(array, self._noise.typical(array))

    def _integrand(self, catalogue: Catalogue) -> Integrand:
        envelopes = Envelopes(self.array, catalogue.families)
        return Integrand(self.array, catalogue, envelopes, self.array.no_signals(), self.null, self.null)

    @cached_property
    def _goal(self) -> Goal:
        usual = Effort.of(self._settings.sampler)
        return Goal(usual._replace(error=ROUGHER * usual.error, source_ess=0), loudest=LOUDEST_SNR)

    def _place(self, catalogue: Catalogue, rng: np.random.Generator) -> tuple[Place, bool]:
        """Also returns whether it was too loud for the envelopes, and was weighed at a lower S/N."""
        whole, scale = self._integrand(catalogue), 1.0
        weighing = weigh_fitted(whole, self._noise, self._goal, rng)
        while not weighing.place:
            scale *= COARSENED_SNR / weighing.snr
            array = self.array.scaled(scale)
            weighing = weigh(array, catalogue, whole.envelopes, whole.others, self._noise, self._goal, rng)
        return weighing.place, scale < 1

    def _against_other_positions(
        self, catalogue: Catalogue, target: Target, n_targets: int, rng: np.random.Generator
    ) -> dict[str, float]:
        statistic, verdict = SkyStatistic(self._integrand(catalogue), rng), self._settings.verdict
        threshold = verdict.false_alarm_threshold / n_targets
        most = max(verdict.null_trials, math.ceil(LOUDER_AT_THRESHOLD / threshold))
        [observed] = statistic(np.array([sky_of(target)]))
        alone = tally(statistic.at_random, observed, most, threshold).probability
        return {
            "false_alarm_probability": 1 - (1 - alone) ** n_targets,
            "single_false_alarm_probability": alone,
        }

    def weighed(self, target: Target, n_targets: int, rng: np.random.Generator) -> dict[str, Any]:
        """Its columns of targets.tsv."""
        anywhere = with_known_shape(self._catalogue, target, self.array.knots)
        place, is_coarsened = self._place(with_known_position(anywhere, target), rng)

        def ln_bayes_factor(kind: Kind) -> Measured:
            evidences = place.of_kinds(kind)
            ln_prior = ln_sum(np.log([evidence.prior_odds for evidence in evidences]))
            return Measured.of(place.ln_plain_odds(evidences) - ln_prior)

        return {
            **ln_bayes_factor("source").keys("ln_bayes_factor"),
            **{f"ln_{kind}_bayes_factor": ln_bayes_factor(kind).value for kind in RIVALS},
            **Measured.of(place.ln_source_odds).keys("ln_source_odds"),
            **self._against_other_positions(anywhere, target, n_targets, rng),
            "not_converged": not place.is_precise,
            "is_lower_bound": is_coarsened,
        }
