"""From pulsars to a verdict: compress them, find what is there, decide, and put it into words and tables."""

import hashlib
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta import __version__
from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.localised import LONGEST, shortest
from agnostic_pta.core.physics import DAY, SIGNAL_PERIOD_IN_SPANS
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.data.validate import check_count
from agnostic_pta.limits.upper_limit import LEVEL
from agnostic_pta.noise import ArrayNoise
from agnostic_pta.noise.splines import compress_on_splines
from agnostic_pta.products.skymap import sky_map
from agnostic_pta.products.waveform import spline_waveform
from agnostic_pta.report.sentences import reason
from agnostic_pta.results import outputs
from agnostic_pta.results.caveats import Caveat, caveat_keys
from agnostic_pta.results.tables import write_tsv
from agnostic_pta.results.verdict import Verdict
from agnostic_pta.reweighting.weights import Weights, reweight
from agnostic_pta.settings.config import Analysis
from agnostic_pta.support.progress import bar
from agnostic_pta.support.storage import FORMAT_VERSION, atomic_folder, write_json
from agnostic_pta.verdict import correlations, describe, maps
from agnostic_pta.verdict.catalogue import Catalogue
from agnostic_pta.verdict.checkpoint import Checkpoint
from agnostic_pta.verdict.closer_look import look_closer
from agnostic_pta.verdict.context import context
from agnostic_pta.verdict.decide import LN_THRESHOLD, Decision, ln_any
from agnostic_pta.verdict.effort import Effort
from agnostic_pta.verdict.envelopes import Envelopes
from agnostic_pta.verdict.features import Feature, count_glitching
from agnostic_pta.verdict.find import find
from agnostic_pta.verdict.findings import Findings
from agnostic_pta.verdict.glitches import examined, listed_glitches
from agnostic_pta.verdict.judgement import Judgement, judgement
from agnostic_pta.verdict.records import Event, Measured, Position
from agnostic_pta.verdict.split import array_keys
from agnostic_pta.verdict.weigh import Weighing, products_under

Tables = dict[str, pd.DataFrame]


def _searched(array: CompressedArray, catalogue: Catalogue) -> dict[str, Any]:
    knots = array.knots
    nanohertz = 1e9 / (SIGNAL_PERIOD_IN_SPANS * knots.span)
    return {
        "mjd": [knots.start / DAY, (knots.start + knots.span) / DAY],
        "band_nhz": [nanohertz, nanohertz * knots.n_frequencies],
        "broad_stationary_band_nhz": [nanohertz, nanohertz * array.n_signal_frequencies],
        "duration_days": knots.days([shortest(knots.n_frequencies), LONGEST]).tolist(),
        "snr": list(catalogue.snr_range),
    }


def _event(
    feature: Feature,
    found: Findings,
    envelopes: Envelopes,
    noise: InnerProducts,
    of_its_snr: InnerProducts,
    truth: Mapping[str, Any] | None,
    rng: np.random.Generator,
) -> tuple[Event, Tables]:
    """Its record, and its tables by the ends of their names."""
    assert feature.best
    further = found.further_parts(feature)
    signal = feature.signal + further
    record = describe.event_record(feature.place, feature.best, signal, envelopes, of_its_snr, feature.scale)
    record = replace(record, instrument=feature.instrument)
    tables = {"weights": describe.weight_table(feature, envelopes, noise, signal)}
    if record.kind != "source":
        return record, tables
    posterior, earth_terms = describe.source_samples(feature.place, envelopes, rng)
    coefficients = describe.polarisations(
        posterior, earth_terms / feature.scale + further, found.left.positions
    )
    waveform, absorbed = spline_waveform(found.left.knots, noise.metric, coefficients, truth)
    sky = sky_map(posterior)
    ra, dec = sky.peak
    position = Position(math.sin(math.radians(dec)), math.radians(ra), ra, dec, sky.area(0.9), absorbed)
    record = replace(record, position=position, mass=describe.chirp_mass_of(posterior))
    return record, tables | {"posterior": posterior, "waveform": waveform}


def _caveats(found: Findings, decision: Decision) -> list[Caveat]:
    caveats = []
    if found.rest.holds_something and decision.undecided_because != "too many events":
        text = (
            "More is left in the data than the verdict lists. "
            "Raise verdict.max_events, or mend the noise model."
        )
        caveats.append(Caveat("noise", text))
    if not all(place.is_precise for place in found.places) and decision.undecided_because != "not converged":
        text = "The verdict is safe, but some odds are rougher than was asked for. Raise sampler.max_sweeps."
        caveats.append(Caveat("convergence", text))
    if any(feature.scale < 1 and feature.is_event for feature in found.features):
        text = (
            "An event is louder than the envelopes are accurate, and was weighed at a lower S/N. "
            "Its odds are understated, and its errors overstated."
        )
        caveats.append(Caveat("bound", text))
    return caveats


def _checkpoint_key(array: CompressedArray, catalogue: Catalogue, *settings: object) -> str:
    digest = hashlib.sha256(repr((__version__, array.names, catalogue.record(array), settings)).encode())
    for pulsar in array.pulsars:
        digest.update(pulsar.position.tobytes() + pulsar.gram[-1].tobytes())
    return digest.hexdigest()


def _find(
    array: CompressedArray, catalogue: Catalogue, settings: Analysis, checkpoint: Path | None
) -> Findings:
    """`find`, with a progress bar and any checkpoint."""
    arguments = Effort.of(settings.sampler), settings.verdict.max_events, settings.seed
    stored = checkpoint and Checkpoint(checkpoint, _checkpoint_key(array, catalogue, *arguments))
    with bar("verdict", "weighings") as progress:

        def remember(weigh: Callable[[], Weighing]) -> Weighing:
            weighing = stored(weigh) if stored else weigh()
            progress.update()
            return weighing

        return find(array, catalogue, *arguments, remember)


def make_verdict(
    noise: ArrayNoise,
    settings: Analysis,
    truth: Mapping[str, Any] | None = None,
    with_maps: bool = True,
    checkpoint: Path | None = None,
    weights: Weights | None = None,
    with_correlations: bool = True,
) -> Verdict:
    """Find the events in an array, and say what they are. `truth` only adds the injection to a waveform.

    `weights` save time, if they are known already. Only the maps need the ln B for correlations.
    """
    check_count(len(noise.pulsars), "the array")
    began, weights = time.process_time(), weights or reweight(noise, settings.verdict)
    noise = weights.applied(noise)
    array = compress_on_splines(noise)
    catalogue = Catalogue.of(array, settings.model)
    found, splits = look_closer(noise, _find(array, catalogue, settings, checkpoint), catalogue)
    judged = judgement(found, catalogue, settings.verdict, np.random.default_rng([settings.seed, 5]))
    rng = np.random.default_rng([settings.seed, 4])
    verdict = _described(noise, array, found, judged, splits, catalogue, truth, rng)
    if with_maps or with_correlations:
        effort = Effort.of(settings.sampler)
        verdict.record.update(correlations.hellings_downs_keys(found.surely_left, found.noise, effort, rng))
    if with_maps:
        verdict.tables.update(
            maps.map_tables(array, found, catalogue, verdict[correlations.KEY], settings.sampler, rng)
        )
        lowest = maps.lowest_typical(verdict.tables[outputs.BURST_LIMITS])
        verdict.record["burst_limits"] = {
            "level": LEVEL,
            "prior": maps.BURST_PRIOR,
            "median_over_time": lowest,
        }

    pulsars = [member.pulsar for member in noise.pulsars]
    for listed in (*verdict.events, *verdict.transients, verdict["candidate"]):
        listed["context"] = context(listed, pulsars)
    more = {"white_noise": weights.summary, "cpu_seconds": time.process_time() - began}
    word = judged.decision.verdict
    first = {"format_version": FORMAT_VERSION, "verdict": word, "reason": reason(word, verdict.record)}
    return replace(verdict, record=first | verdict.record | more)


def _described(
    model: ArrayNoise,
    array: CompressedArray,
    found: Findings,
    judged: Judgement,
    splits: Mapping[int, pd.DataFrame],
    catalogue: Catalogue,
    truth: Mapping[str, Any] | None,
    rng: np.random.Generator,
) -> Verdict:
    decision, envelopes = judged.decision, Envelopes(array, catalogue.families)
    noise = products_under(found.without_glitches.minus(found.signal), found.noise.typical(array))

    # The noise of what is left covers a loud event's sharpest part too, and would hide that from its S/N.
    is_coarsened = any(feature.scale < 1 for feature in found.features)
    loud = products_under(array.channel(0), found.noise.typical(array)) if is_coarsened else noise
    events = []
    for feature in (feature for feature in found.features if feature.is_event):
        event, own = _event(
            feature, found, envelopes, noise, loud if feature.scale < 1 else noise, truth, rng
        )
        event = replace(event, false_alarm_probability=judged.probability(feature.place))
        events.append((event, own | {"split": splits[feature.number]} if feature.number in splits else own))
    events.sort(key=lambda event: -event[0].shape.snr)
    tables = {
        f"{outputs.event_stem(number)}_{name}": table
        for number, (_, own) in enumerate(events, 1)
        for name, table in own.items()
    }
    tables[outputs.UNSEEN_SOURCE] = describe.source_samples(found.rest, envelopes, rng)[0]
    glitches, on_residuals = examined(
        model, found, listed_glitches(found, catalogue, envelopes, noise), catalogue
    )
    if glitches:
        tables[outputs.TRANSIENTS] = pd.concat(on_residuals, ignore_index=True)
    likeliest, alarms = judged.best, judged.false_alarms[judged.best]
    tables[outputs.FALSE_ALARMS] = alarms.trial_table()
    tables[outputs.WITHOUT_EACH_PULSAR] = alarms.pulsar_table(array.names)
    scale = next((feature.scale for feature in found.features if feature.place is likeliest), 1.0)
    source = likeliest.best_of("source")
    candidate = describe.event_record(
        likeliest, source, source.signal / scale, envelopes, loud if scale < 1 else noise, scale
    )
    candidate = replace(candidate, false_alarm_probability=alarms.probability)
    record = {
        **Measured.of(ln_any([place.ln_source_odds for place in found.places])).keys("ln_source_odds"),
        **alarms.keys(),
        "undecided_because": decision.undecided_because,
        "converged": decision.undecided_because != "not converged",
        "events": [event.keys() | array_keys(own.get("split")) for event, own in events],
        "transients": [glitch.keys() for glitch in glitches],
        "candidate": candidate.keys(),
        **candidate.ln_odds.keys("ln_source_bayes_factor"),
        **Measured.of(found.rest.ln_plain_odds(found.rest.evidences)).keys("ln_unlisted_odds"),
        "threshold_odds": round(math.exp(LN_THRESHOLD), 6),
        **catalogue.having_seen(count_glitching(found.features), len(array.pulsars)).record(array),
        "searched": _searched(array, catalogue),
        "pulsar_positions": {pulsar.name: pulsar.position.tolist() for pulsar in array.pulsars},
        **caveat_keys(_caveats(found, decision)),
    }
    return Verdict(record, tables)


def write_verdict(verdict: Verdict, dataset: Path, origin: Mapping[str, Any]) -> None:
    """`origin` holds the provenance keys."""
    with atomic_folder(dataset / outputs.EVENTS) as aside:
        for stem, table in verdict.tables.items():
            write_tsv(table, aside / f"{stem}.tsv")
        for number, event in enumerate(verdict.events, 1):
            if event["kind"] == "source":
                stem = outputs.event_stem(number)
                sky_map(verdict.tables[f"{stem}_posterior"]).write(
                    aside / f"{stem}_{outputs.SKY_MAP}", verdict["converged"]
                )
    write_json(dataset / outputs.VERDICT, {**verdict, **origin})
