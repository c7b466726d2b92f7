"""The noise model of a whole array: which processes each pulsar has, and on which columns."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from agnostic_pta.data.faults import collecting, refuse
from agnostic_pta.data.position import corrected_position
from agnostic_pta.data.pulsar import RELEASE, Pulsar, as_pulsar
from agnostic_pta.data.validate import check_array, check_pulsar
from agnostic_pta.model.array import Process
from agnostic_pta.model.physics import SIGNAL_PERIOD_IN_SPANS, Array, fourier_basis
from agnostic_pta.noise.covariance import Covariance
from agnostic_pta.noise.processes import KINDS, OwnProcess, dip_delays, own_process
from agnostic_pta.noise.sources import noise_values, resolve
from agnostic_pta.noise.values import NoiseValues
from agnostic_pta.noise.white import NO_DICTIONARY, WhiteNoise, white_noise
from agnostic_pta.settings.model import MAX_FREQUENCIES, Cutoffs
from agnostic_pta.settings.noise import DEFAULT_CUTOFF, NoiseModel, NoiseSettings
from agnostic_pta.support.errors import InputError

PAPER_NOISE = NoiseSettings()
PAPER_CUTOFFS = Cutoffs()


@dataclass(frozen=True, eq=False)
class PulsarNoise:
    """One pulsar's noise. The large matrices are made on first use; `replace(it)` is a copy without them."""

    pulsar: Pulsar
    residuals: Array
    """With the dips removed, in s."""
    start: float
    white: WhiteNoise
    flat: Process
    own: tuple[OwnProcess, ...]
    n_shared_frequencies: int
    """The basis starts with this many frequencies k/T, for all processes on that grid."""
    terms: tuple[str, ...]
    unused_keys: tuple[str, ...]
    superseded_keys: tuple[str, ...]
    """Unused keys that say nothing new: stored values of sampled processes, and the bare name."""
    notes: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.pulsar.name

    @property
    def processes(self) -> tuple[Process, ...]:
        """Those that are sampled, the flat spectrum first."""
        return (self.flat, *(own.process for own in self.own if own.fixed_at is None))

    @property
    def n_noise_columns(self) -> int:
        return max(2 * self.n_shared_frequencies, *(process.columns.stop for process in self.processes))

    @cached_property
    def basis(self) -> Array:
        """F, the columns of the common process and of `processes`."""
        frequencies = np.arange(1, self.n_shared_frequencies + 1) / self.flat.span
        apart = [own for own in self.own if own.fixed_at is None and not own.is_on_common_grid]
        shared = fourier_basis(self.pulsar.toas - self.start, frequencies)
        return np.hstack([shared, *(own.basis(self.pulsar, self.start) for own in apart)])

    @cached_property
    def covariance(self) -> Covariance:
        """D."""
        return Covariance(self.pulsar, self.white, self.fixed_root())

    def fixed_root(self) -> Array:
        """Fφ^½ of the fixed processes, in s."""
        fixed = [
            own.basis(self.pulsar, self.start) * np.sqrt(own.process.variances(own.fixed_at))
            for own in self.own
            if own.fixed_at is not None
        ]
        return np.hstack([np.empty((len(self.residuals), 0)), *fixed])

    def solve(self, x: Array) -> Array:
        return self.covariance.solve(x)

    def whiten(self, x: Array) -> Array:
        return self.covariance.whiten(x)

    def post_fit(self, x: Array) -> Array:
        return self.covariance.post_fit(x)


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


def array_noise(
    pulsars: Iterable[Any], noise: NoiseSettings = PAPER_NOISE, cutoffs: Cutoffs = PAPER_CUTOFFS
) -> ArrayNoise:
    """Check the data against the settings and lay the model out, for any enterprise pulsars. Cheap."""
    if isinstance(pulsars, str | os.PathLike):
        raise InputError(f"{pulsars}: give a list of pulsars, not a path; load_pulsars reads one")
    data = [as_pulsar(pulsar) for pulsar in pulsars]
    for pulsar in data:
        check_pulsar(pulsar)
    check_array(data)
    model, dictionary = resolve(noise)
    start = min(float(pulsar.toas.min()) for pulsar in data)
    span = max(float(pulsar.toas.max()) for pulsar in data) - start

    n_signal = _cutoff(cutoffs, "signal", span) or DEFAULT_CUTOFF
    n_flat = _cutoff(cutoffs, "flat", span) or n_signal
    n_common = _cutoff(cutoffs, "common", span) or model.common_frequencies or DEFAULT_CUTOFF
    common = Process("crn", 0, n_common, span)
    members, faults = [], list[str]()
    for pulsar, values in zip(data, noise_values(data, dictionary), strict=True):
        with collecting(faults):
            members.append(_pulsar_noise(pulsar, values, model, start, common, n_flat))
    refuse(faults)
    warnings = tuple(_warnings(members, model))
    return ArrayNoise(tuple(members), start, span, common, SIGNAL_PERIOD_IN_SPANS * n_signal, warnings)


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


def _pulsar_noise(
    pulsar: Pulsar, values: NoiseValues, model: NoiseModel, start: float, common: Process, n_flat: int
) -> PulsarNoise:
    notes = [*pulsar.notes]
    if corrected_position(pulsar.name, pulsar.pos) is not None:
        notes.append("its position is for B1950, about half a degree off; load_pulsars corrects that")
    rows = np.column_stack([pulsar.toas, pulsar.toaerrs, pulsar.residuals])
    if repeats := len(rows) - len(np.unique(rows, axis=0)):
        notes.append(f"{repeats} TOAs repeat others exactly, and count as new data")
    white = white_noise(values, pulsar, model)
    notes += white.gaps()
    found = (own_process(kind, getattr(model, kind), pulsar, values, common.span, notes) for kind in KINDS)
    n_shared, own = _lay_out([p for p in found if p], max(common.n_frequencies, n_flat))
    dips = dip_delays(pulsar, values) if model.dips else []
    terms = white.terms(bool(values.names())) + [process.term for process in own]
    idle = [pulsar.name, *(key for process in own for key in process.superseded_keys)]
    return PulsarNoise(
        pulsar=pulsar,
        residuals=pulsar.residuals - sum(dips),
        start=start,
        white=white,
        flat=Process(f"{pulsar.name}_un", 0, n_flat, common.span, gamma_prior=None),
        own=own,
        n_shared_frequencies=n_shared,
        terms=(*terms, *([f"dips ({len(dips)})"] if dips else [])),
        unused_keys=tuple(values.unused()),
        superseded_keys=tuple(values.written(key) for key in idle if key in values),
        notes=tuple(notes),
    )


def _lay_out(own: Sequence[OwnProcess], n_shared: int) -> tuple[int, tuple[OwnProcess, ...]]:
    """Sampled processes on the grid k/T share the first columns; each other one gets its own after them."""
    sharing = [p for p in own if p.fixed_at is None and p.is_on_common_grid]
    n_shared = max([n_shared, *(p.process.n_frequencies for p in sharing)])
    placed, column = [], 2 * n_shared
    for member in own:
        if member.fixed_at is None and not member.is_on_common_grid:
            member = replace(member, process=replace(member.process, first_column=column))
            column = member.process.columns.stop
        placed.append(member)
    return n_shared, tuple(placed)


def _warnings(members: Sequence[PulsarNoise], model: NoiseModel) -> list[str]:
    lines = []
    for note in dict.fromkeys(note for member in members for note in member.notes):
        whose = [member.name for member in members if note in member.notes]
        more = f" and {len(whose) - 3} more" if len(whose) > 3 else ""
        lines.append(f"{note}." if note.startswith(RELEASE) else f"{', '.join(whose[:3])}{more}: {note}.")
    names = {member.name for member in members}
    # A stored value is expected to lie idle if its process is sampled instead.
    ignored = {member.name: set(member.unused_keys) - set(member.superseded_keys) for member in members}
    if affected := [name for name, keys in ignored.items() if keys]:
        examples = sorted(ignored[affected[0]], key=lambda key: ("log10_A" not in key, key))[:2]
        line = (
            f"Stored noise values of {len(affected)} of {len(members)} pulsars are IGNORED, such as "
            f"{' and '.join(examples)}; the data check lists them all."
        )
        if model.red.mode == "absent" and any("log10_A" in key for keys in ignored.values() for key in keys):
            line += " This model has no intrinsic red noise, which can pass for a signal: use a noise preset."
        lines.append(line)
    if bare := [member.name for member in members if member.terms[0] == NO_DICTIONARY]:
        lines.append(
            f"{len(bare)} of {len(members)} pulsars have no noise values, such as {bare[0]}: "
            "EFAC is 1, with no EQUAD or ECORR."
        )
    for kind in KINDS:
        if unknown := sorted(set(getattr(model, kind).pulsar_frequencies) - names):
            lines.append(f"{kind}.pulsar_frequencies names pulsars not in the array: {', '.join(unknown)}.")
    return lines
