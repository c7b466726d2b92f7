"""The list of the pulsars' own transients."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from agnostic_pta.core.products import InnerProducts
from agnostic_pta.inference.importance import normalised
from agnostic_pta.noise import ArrayNoise, PulsarNoise
from agnostic_pta.verdict.at_toas import AtToas
from agnostic_pta.verdict.catalogue import Catalogue
from agnostic_pta.verdict.describe import envelope_table, peak_frequency, shape_of
from agnostic_pta.verdict.envelopes import Envelopes
from agnostic_pta.verdict.features import Feature, GlitchPart, count_glitching
from agnostic_pta.verdict.findings import Findings
from agnostic_pta.verdict.glitch_colour import colour_of
from agnostic_pta.verdict.glitch_residuals import daily_means, rows_about
from agnostic_pta.verdict.records import Colour, Measured, Transient

SAME_GLITCH = 2.0
"""Two glitches of one pulsar are parts of one if they lie within this many of the longer one's durations."""


class Glitch(NamedTuple):
    record: Transient
    parts: list[GlitchPart]
    """The strongest first."""


def _glitches(feature: Feature, odds: float, envelopes: Envelopes, noise: InnerProducts) -> Iterator[Glitch]:
    """Under these prior odds, so that their odds do not depend on the order in which they were found."""
    glitches = feature.place.glitches
    for column, part in zip(feature.place.glitching, feature.glitch_parts, strict=True):
        families, cube = glitches.samples.families[:, column], glitches.samples.envelopes[:, column]
        signal = envelopes.array.no_signal()
        signal[part.pulsar] = part.signal
        shape = shape_of(
            envelope_table(envelopes, families, cube),
            normalised(glitches.ln_weights[0, :, column]),
            float(glitches.snrs[column]) / feature.scale,
            peak_frequency(envelopes, noise, signal),
        )
        ln_odds = Measured.of(glitches.ln_odds[:, column] + np.log(odds / feature.glitch_odds))
        name = envelopes.array.names[part.pulsar]
        yield Glitch(Transient(name, Colour(part.chromatic_index), ln_odds, shape), [part])


def _is_same(one: Transient, other: Transient) -> bool:
    reach = SAME_GLITCH * max(one.shape.duration_days or 0, other.shape.duration_days or 0)
    return one.pulsar == other.pulsar and abs((one.shape.mjd or 0) - (other.shape.mjd or 0)) < reach


def _joined(whole: Glitch, part: Glitch) -> Glitch:
    shape = replace(whole.record.shape, snr=float(np.hypot(whole.record.shape.snr, part.record.shape.snr)))
    return Glitch(replace(whole.record, shape=shape), whole.parts + part.parts)


def listed_glitches(
    found: Findings, catalogue: Catalogue, envelopes: Envelopes, noise: InnerProducts
) -> list[Glitch]:
    """Strongest first. A loud glitch is found in several parts, which are listed as one."""
    parts = list[Glitch]()
    for feature in (feature for feature in found.features if not feature.best):
        others = count_glitching(other for other in found.features if other is not feature)
        odds = catalogue.having_seen(others, len(found.left.pulsars)).glitch_odds
        parts += _glitches(feature, odds, envelopes, noise)
    listed = list[Glitch]()
    for part in sorted(parts, key=lambda part: -part.record.ln_odds.value):
        whole = next((i for i, known in enumerate(listed) if _is_same(known.record, part.record)), None)
        if whole is None:
            listed.append(part)
        else:
            listed[whole] = _joined(listed[whole], part)
    return listed


def examined(
    model: ArrayNoise, found: Findings, glitches: list[Glitch], catalogue: Catalogue
) -> tuple[list[Transient], list[pd.DataFrame]]:
    """The record of each with its colour, and the residuals about it under its number, from 1."""

    def of_pulsar(noise: PulsarNoise) -> Iterator[tuple[int, Transient, pd.DataFrame]]:
        own = {n: glitch for n, glitch in enumerate(glitches, 1) if glitch.record.pulsar == noise.name}
        if not own:
            return
        daily = daily_means(toas := AtToas(noise, found))
        for number, (record, parts) in own.items():
            coloured = replace(record, colour=colour_of(toas, parts, catalogue))
            yield number, coloured, rows_about(daily, record.shape).assign(transient=number)

    each = sorted((one for noise in model.pulsars for one in of_pulsar(noise)), key=lambda one: one[0])
    return [record for _, record, _ in each], [rows for *_, rows in each]
