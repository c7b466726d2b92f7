"""The verdict on each injection, without finding again what the array held before it.

The injection gets one weighing and its nulls with the noise held. Only a close call is weighed again, with
the noise integrated out as in any verdict.
"""

import hashlib
import json
import math
from collections.abc import Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.physics import DAY, Array
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.inference.noise_posterior import null_posterior
from agnostic_pta.model.array_io import array_hash
from agnostic_pta.results import outputs
from agnostic_pta.results.result import Result
from agnostic_pta.settings.config import Analysis
from agnostic_pta.settings.efficiency import PLAN_KEYS
from agnostic_pta.settings.verdict import VERDICT_EFFORT
from agnostic_pta.studies.batches import run_batch
from agnostic_pta.studies.efficiency.population import Population
from agnostic_pta.studies.efficiency.quiet import Quiet
from agnostic_pta.support.storage import atomic_folder
from agnostic_pta.verdict.catalogue import Catalogue
from agnostic_pta.verdict.decide import LN_EVEN, LN_THRESHOLD, Candidate, decide
from agnostic_pta.verdict.effort import Effort, Goal
from agnostic_pta.verdict.envelopes import Envelopes
from agnostic_pta.verdict.loud import COARSENED_SNR, LOUDEST_SNR
from agnostic_pta.verdict.nulls.false_alarms import tally
from agnostic_pta.verdict.nulls.trials import Trials
from agnostic_pta.verdict.place import Place
from agnostic_pta.verdict.weigh import weigh, weigh_under

ROUGHER, MOST_ROUNDS = 3.0, 2
"""An injection's ln odds may have this many times a verdict's error: only its call counts, among many."""
LOUDER_AT_THRESHOLD = 5
"""Each null has so many trials that this many do as well as a candidate on the threshold."""
LN_CLOSE_CALL = LN_EVEN, 4 * LN_THRESHOLD
"""The ln odds under held noise between which the call may change. Free noise mostly takes from them."""
RANDOM_STREAM = 6


class Campaign:
    def __init__(self, quiet: Quiet, settings: Analysis) -> None:
        assert settings.efficiency
        self._array, self._settings = quiet.array, settings
        array, rng = quiet.array, np.random.default_rng([settings.seed, RANDOM_STREAM])
        self._catalogue = Catalogue.of(array, settings.model).having_seen(quiet.glitching, len(array.pulsars))
        self._envelopes = Envelopes(array, self._catalogue.families)
        self._noise = null_posterior(array, self._catalogue.noise_priors, rng)
        self._trials = Trials(array, self._noise.typical(array), self._catalogue, self._envelopes)
        self.populations = [
            Population(one, quiet, self._trials.noise, settings.seed) for one in settings.efficiency.waveforms
        ]

    def _false_alarm_probability(self, signal: Array, scale: float, rng: np.random.Generator) -> float:
        trials, threshold = self._trials, self._settings.verdict.false_alarm_threshold
        most = min(self._settings.verdict.null_trials, math.ceil(LOUDER_AT_THRESHOLD / threshold))
        whitened = scale * (trials.noise.residuals + trials.noise.whiten(signal))
        nulls = (
            trials.time_shifts(whitened),
            trials.sky_scrambles(whitened),
            trials.redrawn_backgrounds(self._noise.common),
        )
        observed = trials.statistic(whitened)
        return max(tally(partial(null, rng=rng), observed, most, threshold).probability for null in nulls)

    def _with_noise_integrated(self, array: CompressedArray, held: Place, rng: np.random.Generator) -> Place:
        effort = Effort(ROUGHER * Effort.of(self._settings.sampler).error, 0, MOST_ROUNDS)
        goal, others = Goal(effort, leads=held.leads(rng)), array.no_signals()
        place = weigh(array, self._catalogue, self._envelopes, others, self._noise, goal, rng).place
        assert place
        return place

    def _call(self, signal: Array, snr: float, rng: np.random.Generator) -> dict[str, Any]:
        """The probability is found only for a source that may have the odds."""
        scale = COARSENED_SNR / snr if snr > LOUDEST_SNR else 1.0
        array, (low, high) = self._array.minus(-signal).scaled(scale), LN_CLOSE_CALL
        noise = InnerProducts.under(array, self._trials.variances)
        place = weigh_under(noise, array, self._catalogue, self._envelopes, rng)
        probability = (
            self._false_alarm_probability(signal, scale, rng) if place.ln_source_odds[0] > low else None
        )
        is_rare = probability is not None and probability < self._settings.verdict.false_alarm_threshold
        if is_rare and place.ln_source_odds[0] < high:
            place = self._with_noise_integrated(array, place, rng)
        ln_odds, is_listed = float(place.ln_source_odds[0]), place.holds_something
        candidate = Candidate(ln_odds, 0, "rare" if is_rare else "common", "listed" if is_listed else "rest")
        word = decide([candidate], is_listed).verdict
        return {"verdict": word, "ln_source_odds": ln_odds, "false_alarm_probability": probability}

    def realise(self, settings: Mapping[str, Any], seed: int) -> Result:
        """For the studies' runner. The summary is the injection's row."""
        number, turn = divmod(settings["realisation"], len(self.populations))
        population = self.populations[turn]
        source = population.source(number)
        signal, parameters = population.signal(source), source["signal"]["parameters"]
        row = {
            "waveform": population.settings.label,
            "strain": source["signal"]["strain"],
            "snr": population.snr(signal),
        }
        row["mjd"] = parameters["t0"] / DAY if population.dates else None
        row |= self._call(signal, row["snr"], np.random.default_rng(seed))
        return Result(
            pd.DataFrame(),
            row | {"bounds": {"strain": population.strains, "mjd": population.dates}},
            truth=source,
        )

    @cached_property
    def _key(self) -> list[Any]:
        """All that decides an injection but the code. A user's waveform shows in its first signal."""
        used: dict[str, Any] = dict.fromkeys(("model", "verdict", "seed", "efficiency"), True)
        plain = self._settings.model_dump(
            mode="json",
            include=used | {"sampler": set(VERDICT_EFFORT)},
            exclude={"efficiency": set(PLAN_KEYS)},
        )
        probes = [[one.strains, f"{one.snr(one.signal(one.source(0))):.3g}"] for one in self.populations]
        return [plain, probes, array_hash(self._array)]

    def run(self, batch: str, dataset: Path, code: str) -> Path:
        """Fill a batch's folder and return it. The store keeps each injection, under the `code`'s hash."""
        key = hashlib.sha256(json.dumps([self._key, code], sort_keys=True).encode()).hexdigest()[:16]
        with atomic_folder(dataset / outputs.INJECTION_BATCHES / batch) as folder:
            series = {"seed": self._settings.seed, "stream": "efficiency"}
            run_batch(self.realise, series, batch, dataset / outputs.INJECTION_STORE / key, folder)
        return dataset / outputs.INJECTION_BATCHES / batch
