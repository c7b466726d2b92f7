"""Glitches that depend on the radio frequency. No wave does, so each pulsar is weighed alone."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.products import InnerProducts, signal_gram, with_common
from agnostic_pta.core.splines import CHROMATIC_INDICES
from agnostic_pta.inference.importance import ln_sum
from agnostic_pta.inference.noise_posterior import NoisePosterior, fit_noise_posterior
from agnostic_pta.verdict.catalogue import BURSTS
from agnostic_pta.verdict.decide import LN_THRESHOLD
from agnostic_pta.verdict.effort import Goal
from agnostic_pta.verdict.envelopes import Envelopes, Leads
from agnostic_pta.verdict.features import Feature
from agnostic_pta.verdict.held import hold_glitches
from agnostic_pta.verdict.scan import scan_all
from agnostic_pta.verdict.steps import Steps
from agnostic_pta.verdict.weigh import Weighing

MOST_IN_A_ROW = 6
LN_WORTH_WEIGHING = -1.0
"""The scan's rough ln odds of a glitch, from which it is weighed in full."""


def _best_chromatic(
    alone: CompressedArray, envelopes: Envelopes, noise: NoisePosterior, steps: Steps
) -> tuple[int, Weighing] | None:
    """The chromatic index and the weighing of the pulsar's best glitch, if that clearly has a colour."""
    catalogue = replace(steps.catalogue, hypotheses=(), families=BURSTS, correlation_probability=0.0)
    channels, [variances] = (
        {i: alone.channel(i) for i in CHROMATIC_INDICES},
        with_common(*noise.typical(alone)),
    )
    products = InnerProducts([signal_gram(channel.pulsars[0], variances) for channel in channels.values()])
    ln_parts = scan_all(products, catalogue, envelopes, steps.rng())[2][-len(channels) :]
    rough = dict(zip(channels, ln_sum(ln_parts, axis=1), strict=True))
    needed = max(LN_WORTH_WEIGHING, rough[0] - LN_THRESHOLD)
    worth_weighing = [index for index in CHROMATIC_INDICES[1:] if rough[index] > needed]

    def weighed(index: int, leads: Leads | None = None) -> tuple[float, int, Weighing]:
        goal = Goal(steps.effort, is_first_sight=True, leads=leads)
        weighing = steps.weigh(channels[index], catalogue, envelopes, alone.no_signals(), noise, goal)
        assert weighing.place
        return weighing.place.glitches.ln_odds[0, 0], index, weighing

    if not worth_weighing:
        return None
    ln_odds, index, best = max(map(weighed, worth_weighing), key=lambda found: found[0])
    if ln_odds <= LN_THRESHOLD:
        return None
    # A scan can miss a peak, and the glitch would then owe its colour to luck.
    assert best.place
    ln_achromatic_odds, *_ = weighed(0, best.place.leads(steps.rng()))
    return (index, best) if ln_odds - np.logaddexp(0, ln_achromatic_odds) > LN_THRESHOLD else None


def chromatic_glitches(
    a: int, alone: CompressedArray, noise: NoisePosterior, steps: Steps
) -> Iterator[Feature]:
    """Those of pulsar number `a`, given as an array of its own with the posterior of its noise."""
    envelopes = Envelopes(alone, BURSTS)
    for _ in range(MOST_IN_A_ROW):
        if not (found := _best_chromatic(alone, envelopes, noise, steps)):
            return
        index, weighing = found
        assert weighing.place
        held = hold_glitches(weighing.place.glitches, [0], envelopes, steps.rng())
        alone = alone.with_noise(held.own, index)
        noise = fit_noise_posterior(alone.channel(0), weighing.noise, alone.no_signal()[None], steps.rng())
        yield Feature(
            steps.number(),
            weighing.place,
            None,
            [a],
            held._replace(own={a: held.own[0]}),
            weighing.left,
            chromatic_index=index,
            glitch_odds=steps.catalogue.glitch_odds,
        )
