"""The sources that one search has found, as targets in another array."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.patterns import SOURCE, unit_vector
from agnostic_pta.core.physics import DAY
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.results import outputs
from agnostic_pta.results.verdict import load_verdict
from agnostic_pta.settings.targets import Target
from agnostic_pta.support.errors import InputError
from agnostic_pta.targets.catalogue import sky_of
from agnostic_pta.verdict.catalogue import LINES
from agnostic_pta.verdict.decide import LN_THRESHOLD

LEVEL = 0.95
"""The share of an event's posterior that each of its bounds holds."""
UNMISSABLE_SNR = 10.0
"""A source that should be this loud leaves a Bayes factor above 1, even with its position a little off."""


class Followed(NamedTuple):
    target: Target
    waveform: pd.DataFrame | None = None
    """That of the event, if it is one."""

    def expected_snr(self, array: CompressedArray, noise: InnerProducts) -> float:
        """Of the event's median waveform in this array. Beyond its own array's dates it stays as it was."""
        assert self.waveform is not None
        mjds = (array.knots.start + array.knots.span * array.knots.times) / DAY
        columns = (self.waveform[f"{name}_residual_median"] for name in SOURCE.components)
        waves = [np.interp(mjds, self.waveform["mjd"], column) for column in columns]
        return float(
            np.linalg.norm(noise.snrs(SOURCE.weights(array.positions, sky_of(self.target)).T @ waves))
        )


def agreement(ln_bayes_factor: float, ln_source_odds: float, expected_snr: float) -> str:
    if ln_source_odds > LN_THRESHOLD:
        return "agrees"
    is_refuted = min(ln_bayes_factor, ln_source_odds + LN_THRESHOLD) < 0
    return "disagrees" if is_refuted and expected_snr > UNMISSABLE_SNR else "cannot tell"


def _target(name: str, event: dict, posterior: pd.DataFrame) -> Target:
    def reach(values: pd.Series, centre: float) -> float:
        return float((values - centre).abs().quantile(LEVEL))

    directions = np.transpose(unit_vector(posterior["cos_theta"], posterior["phi"]))
    offsets = np.arccos(np.clip(directions @ unit_vector(event["cos_theta"], event["phi"]), -1, 1))
    known = {key: event[key] for key in ("ra_deg", "dec_deg")}
    known["radius_deg"] = math.degrees(np.quantile(offsets, LEVEL))
    if event["mjd"] is not None:
        # Another envelope may have its middle elsewhere in the same burst.
        days = max(reach(posterior["mjd"], event["mjd"]), event["duration_days"])
        known |= {"mjd": event["mjd"], "mjd_error": days}
    elif event["envelope"] in LINES:
        carriers = posterior["carrier_nhz"][posterior["envelope"].isin(LINES)]
        known |= {
            "frequency_nhz": carriers.median(),
            "frequency_error_nhz": reach(carriers, carriers.median()),
        }
    return Target(name=name, **known)


def events_in(folder: Path) -> list[Followed]:
    """Those of a judged dataset that are best explained as sources."""
    verdict, followed = load_verdict(folder), []
    for number, event in enumerate(verdict.events, 1):
        if event["kind"] == "source":
            stem = outputs.event_stem(number)
            target = _target(
                f"event {number} of {folder.name}"[:100], event, verdict.tables[f"{stem}_posterior"]
            )
            followed.append(Followed(target, verdict.tables[f"{stem}_waveform"]))
    if not followed:
        raise InputError(f"{folder}: its verdict has no event that is best explained as a source")
    return followed
