"""The noise model of a whole array: which processes each pulsar has, and on which columns."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from agnostic_pta.core.array import Process
from agnostic_pta.core.physics import SIGNAL_PERIOD_IN_SPANS
from agnostic_pta.data.faults import collecting, refuse
from agnostic_pta.data.notes import is_aside, unmarked
from agnostic_pta.data.parts import parts_of
from agnostic_pta.data.pulsar import JOINED, PARTS, RELEASE, Pulsar, as_pulsar
from agnostic_pta.data.validate import check_array, check_pulsar
from agnostic_pta.noise.enterprise_model import (
    EnterpriseModel,
    enterprise_model,
    fourier_frequencies,
    is_common,
)
from agnostic_pta.noise.joined import covering, joined_noise, with_sampled_red_noise
from agnostic_pta.noise.member import OF_THE_MODEL, Layout, PulsarNoise
from agnostic_pta.noise.processes import KINDS
from agnostic_pta.noise.refit import fitted_noise
from agnostic_pta.noise.sources import Resolved, noise_values, resolve
from agnostic_pta.noise.values import NoiseValues
from agnostic_pta.noise.white import NO_DICTIONARY
from agnostic_pta.settings.model import MAX_FREQUENCIES, Cutoffs
from agnostic_pta.settings.noise import DEFAULT_CUTOFF, NoiseModel, NoiseSettings
from agnostic_pta.support.errors import InputError

PAPER_NOISE = NoiseSettings()
PAPER_CUTOFFS = Cutoffs()


@dataclass(frozen=True)
class ArrayNoise:
    pulsars: tuple[PulsarNoise, ...]
    start: float
    """First TOA, in s."""
    span: float
    """T, in s."""
    common: Process
    n_signal_frequencies: int
    warnings: tuple[str, ...]
    """Plain lines on what the model leaves out."""
    notes: tuple[str, ...] = ()
    """Lines that ask nothing of the reader."""


def array_noise(
    pulsars: Iterable[Any], noise: NoiseSettings = PAPER_NOISE, cutoffs: Cutoffs = PAPER_CUTOFFS
) -> ArrayNoise:
    """Check the data against the settings and lay the model out, for any enterprise pulsars.

    It is cheap, unless a pulsar's noise is to be fitted. The pulsars in the result remember their fits.
    """
    if isinstance(pulsars, str | os.PathLike):
        raise InputError(f"{pulsars}: give a list of pulsars, not a path; load_pulsars reads one")
    data = [as_pulsar(pulsar) for pulsar in pulsars]
    for pulsar in data:
        check_pulsar(pulsar)
    check_array(data)
    resolved = resolve(noise)
    if resolved.arrays or any(PARTS in pulsar.metadata for pulsar in data):
        return _of_joined_arrays(data, resolved.arrays, cutoffs)
    return _of_one_array(data, resolved, cutoffs)


def _extent(pulsars: Sequence[Pulsar]) -> tuple[float, float]:
    """The first TOA and the span."""
    start = min(float(pulsar.toas.min()) for pulsar in pulsars)
    return start, max(float(pulsar.toas.max()) for pulsar in pulsars) - start


def _of_one_array(
    data: Sequence[Pulsar], resolved: Resolved, cutoffs: Cutoffs, also_elsewhere: Collection[str] = ()
) -> ArrayNoise:
    """`also_elsewhere` names the pulsars that another array of the same search has too."""
    values = noise_values(data, resolved)
    model = enterprise_model(
        resolved.settings.model, data, resolved.by_full_name(), bool(resolved.dictionary)
    )
    start, span = _extent(data)
    n_signal = _cutoff(cutoffs, "signal", span) or DEFAULT_CUTOFF
    n_flat = _cutoff(cutoffs, "flat", span) or n_signal
    n_common = _cutoff(cutoffs, "common", span) or resolved.chosen.common_frequencies
    common = Process("crn", 0, n_common or _own_cutoff(model, data[0], values[0], span), span)
    layout = Layout(resolved.settings, resolved.chosen, model, start, common, n_flat)
    members, faults = [], list[str]()
    for pulsar, own in zip(data, values, strict=True):
        with collecting(faults):
            its_layout = with_sampled_red_noise(layout) if pulsar.name in also_elsewhere else layout
            members.append(fitted_noise(pulsar, own, its_layout, len(data)))
    refuse(list(dict.fromkeys(faults)))
    warnings = tuple(_warnings(members, resolved.settings))
    notes = tuple(_by_pulsar(members, asides=True))
    return ArrayNoise(tuple(members), start, span, common, SIGNAL_PERIOD_IN_SPANS * n_signal, warnings, notes)


def _of_joined_arrays(
    data: Sequence[Pulsar], settings: Mapping[str, NoiseSettings], cutoffs: Cutoffs
) -> ArrayNoise:
    """Each array gets its own model, on its own span, and the pulsars' parts are then put together."""
    parts = [parts_of(pulsar) if PARTS in pulsar.metadata else {} for pulsar in data]
    names = list(dict.fromkeys(array for own in parts for array in own))
    if not all(parts) or set(names) - set(settings):
        have = f"are of the joined arrays {', '.join(names)}" if all(parts) else "are not of joined arrays"
        raise InputError(f"noise.arrays: names {', '.join(settings) or 'none'}, but the pulsars {have}")
    arrays = {}
    for array in names:
        its_own = [own[array] for own in parts if array in own]
        shared = [own[array].name for own in parts if array in own and len(own) > 1]
        arrays[array] = _of_one_array(its_own, resolve(settings[array]), PAPER_CUTOFFS, shared)

    start, span = _extent(data)
    n_signal = _cutoff(cutoffs, "signal", span) or DEFAULT_CUTOFF
    n_flat = _cutoff(cutoffs, "flat", span) or n_signal
    n_common = _cutoff(cutoffs, "common", span) or covering([one.common for one in arrays.values()], span)
    common, waiting = (
        Process("crn", 0, n_common, span),
        {array: iter(arrays[array].pulsars) for array in names},
    )
    members = [
        joined_noise(pulsar, {array: next(waiting[array]) for array in own}, start, common, n_flat)
        for pulsar, own in zip(data, parts, strict=True)
    ]
    warnings = [f"{array}: {line}" for array, one in arrays.items() for line in one.warnings]
    notes = [f"{array}: {line}" for array, one in arrays.items() for line in one.notes]
    warnings, notes = _by_pulsar(members, asides=False) + warnings, _by_pulsar(members, asides=True) + notes
    n_signal *= SIGNAL_PERIOD_IN_SPANS
    return ArrayNoise(tuple(members), start, span, common, n_signal, tuple(warnings), tuple(notes))


def _cutoff(cutoffs: Cutoffs, name: str, span: float) -> int | None:
    nanohertz = getattr(cutoffs, f"{name}_nhz")
    if nanohertz is None:
        return getattr(cutoffs, name)
    multiples = nanohertz * 1e-9 * span + 1e-9  # so that rounding does not lose a cut-off of exactly k/T
    if not 1 <= multiples < MAX_FREQUENCIES + 1:
        raise InputError(
            f"cutoffs.{name}_nhz: {nanohertz:g} nHz is outside this array's range, "
            f"from 1/T = {1e9 / span:.3g} nHz to {MAX_FREQUENCIES}/T = {MAX_FREQUENCIES * 1e9 / span:.4g} nHz"
        )
    return int(multiples)


def _own_cutoff(model: EnterpriseModel, pulsar: Pulsar, values: NoiseValues, span: float) -> int:
    """That of the enterprise model's common process, if it has one."""
    common = [signal for signal in model.make(pulsar, values.changed({})) if is_common(signal, pulsar)]
    highest = [found.max() for signal in common if (found := fourier_frequencies(signal, pulsar)) is not None]
    return min(max(1, round(max(highest) * span)), MAX_FREQUENCIES) if highest else DEFAULT_CUTOFF


def _by_pulsar(members: Sequence[PulsarNoise], asides: bool) -> list[str]:
    """The pulsars' warnings, or else their asides, each once with the pulsars that it is about."""
    lines = []
    for note in dict.fromkeys(
        note for member in members for note in member.notes if is_aside(note) == asides
    ):
        whose = [member.name for member in members if note in member.notes]
        more = f" and {len(whose) - 3} more" if len(whose) > 3 else ""
        subject = (
            "" if note.startswith((RELEASE, JOINED, OF_THE_MODEL)) else f"{', '.join(whose[:3])}{more}: "
        )
        lines.append(f"{subject}{unmarked(note)}.")
    return lines


def _warnings(members: Sequence[PulsarNoise], model: NoiseModel) -> list[str]:
    lines = _by_pulsar(members, asides=False)
    used = {member.pulsar.metadata.get("reading", {}).get("ephemeris") for member in members} - {None}
    # DE440s is DE440 over a shorter span.
    others = sorted(name for name in used if not name.startswith((model.ephemeris or "").upper()))
    if others:
        lines.append(
            f"The noise values were fitted with the ephemeris {model.ephemeris}, but the par files were read "
            f"with {' and '.join(others)}. The difference can pass for a signal: set timing.ephemeris."
        )
    names = {member.name for member in members}
    ignored = {member.name: member.unused_keys for member in members}
    if affected := [name for name, keys in ignored.items() if keys]:
        examples = sorted(ignored[affected[0]], key=lambda key: ("log10_A" not in key, key))[:2]
        line = (
            f"Stored noise values of {len(affected)} of {len(members)} pulsars are IGNORED, such as "
            f"{' and '.join(examples)}; the data check lists them all."
        )
        has_red = model.model is not None or model.red.mode != "absent"
        if not has_red and any("log10_A" in key for keys in ignored.values() for key in keys):
            line += " This model has no intrinsic red noise, which can pass for a signal: use a noise preset."
        lines.append(line)
    if bare := [member.name for member in members if member.terms[0] == NO_DICTIONARY]:
        lines.append(
            f"{len(bare)} of {len(members)} pulsars have no noise values, such as {bare[0]}: "
            "EFAC is 1, with no EQUAD or ECORR, because noise.fit is never."
        )
    if model.model is None and model.red.mode == "absent" and any(m.is_fitted for m in members):
        lines.append(
            "This model has no red or DM noise, which can pass for a signal: for real data use a noise "
            "preset, such as standard."
        )
    for kind in KINDS:
        if unknown := sorted(set(getattr(model, kind).pulsar_frequencies) - names):
            lines.append(f"{kind}.pulsar_frequencies names pulsars not in the array: {', '.join(unknown)}.")
    return lines
