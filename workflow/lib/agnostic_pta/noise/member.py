"""One pulsar's noise: its enterprise signals and the settings' processes, each either fixed or sampled."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from agnostic_pta.core.array import CompressedPulsar, Process
from agnostic_pta.core.physics import Array, fourier_basis
from agnostic_pta.data.dictionaries import NOTES_ON_VALUES, is_wideband_key
from agnostic_pta.data.position import corrected_position
from agnostic_pta.data.pulsar import CUT_BACKENDS, WIDEBAND_IGNORED, Pulsar
from agnostic_pta.noise.covariance import Covariance
from agnostic_pta.noise.enterprise_internals import all_parameters
from agnostic_pta.noise.enterprise_model import (
    COMMON_NAMES,
    EnterpriseModel,
    as_sampled,
    is_common,
    red_signal,
)
from agnostic_pta.noise.processes import KINDS, OwnProcess, dips, own_process, stored_keys, stored_spectrum
from agnostic_pta.noise.signals import FixedSignals, is_diagonal, name_of
from agnostic_pta.noise.values import NoiseValues
from agnostic_pta.noise.white import WhiteNoise, white_keys, white_noise
from agnostic_pta.noise.wideband import add_dm_measurements
from agnostic_pta.settings.noise import NoiseModel
from agnostic_pta.support.errors import InputError

OF_THE_MODEL = "The enterprise model's"
"""Starts a note that is about no pulsar in particular."""
# No noise of the pulsar's: its bare name, a chain's model index and likelihood, and the common process.
_NOT_ITS_NOISE = re.compile(rf"nmodel|lnlike|lnpost|({'|'.join(COMMON_NAMES)})_(log10_A|gamma)")


@dataclass(frozen=True, eq=False)
class PulsarNoise:
    """One pulsar's noise. The large matrices are made on first use; `replace(it)` is a copy without them."""

    pulsar: Pulsar
    residuals: Array
    """With the deterministic delays removed, in s."""
    start: float
    white: WhiteNoise
    fixed: FixedSignals
    common: Process
    flat: Process
    own: tuple[OwnProcess, ...]
    """Those that are sampled."""
    n_shared_frequencies: int
    """The basis starts with this many frequencies k/T, for all processes on that grid."""
    terms: tuple[str, ...]
    values: NoiseValues
    """Its noise dictionary, with any fitted values."""
    notes: tuple[str, ...]
    is_fitted: bool = False

    @property
    def name(self) -> str:
        return self.pulsar.name

    @property
    def unused_keys(self) -> tuple[str, ...]:
        """The stored values of a process that is sampled are not among them."""
        return tuple(self.values.unused())

    @property
    def processes(self) -> tuple[Process, ...]:
        """Those that are sampled, the flat spectrum first."""
        return (self.flat, *(own.process for own in self.own))

    @property
    def n_noise_columns(self) -> int:
        return max(2 * self.n_shared_frequencies, *(process.columns.stop for process in self.processes))

    @cached_property
    def basis(self) -> Array:
        """F, the columns of the common process and of `processes`."""
        frequencies = np.arange(1, self.n_shared_frequencies + 1) / self.flat.span
        apart = [own for own in self.own if not own.shares_grid(self.common)]
        shared = fourier_basis(self.pulsar.toas - self.start, frequencies)
        return np.hstack([shared, *(own.basis(self.pulsar, self.start) for own in apart)])

    @cached_property
    def covariance(self) -> Covariance:
        """D."""
        return Covariance(self.pulsar, self.white, *self.fixed.columns())

    def fixed_root(self) -> Array:
        """Fφ^½ of the fixed processes, in s."""
        return self.fixed.columns()[0]

    def solve(self, x: Array) -> Array:
        return self.covariance.solve(x)

    def whiten(self, x: Array) -> Array:
        return self.covariance.whiten(x)

    def post_fit(self, x: Array) -> Array:
        return self.covariance.post_fit(x)


def compress_pulsar(noise: PulsarNoise, signal_basis: Array) -> CompressedPulsar:
    pulsar = noise.pulsar
    whitened = noise.whiten(np.column_stack([noise.basis, signal_basis, noise.residuals]))
    return CompressedPulsar(
        name=pulsar.name,
        position=pulsar.pos,
        n_toas=len(pulsar.toas),
        n_noise_columns=noise.n_noise_columns,
        processes=noise.processes,
        gram=whitened.T @ whitened,
        ln_det=noise.covariance.ln_det,
    )


@dataclass(frozen=True)
class Layout:
    """What the pulsars of an array share."""

    settings: NoiseModel
    """With every default filled in."""
    chosen: NoiseModel
    """As the preset and the user gave them."""
    model: EnterpriseModel
    start: float
    common: Process
    n_flat: int


def _is_only_of(key: str, prefixes: tuple[str, ...], pulsar: Pulsar) -> bool:
    """One backend's name may start with another's."""
    return key.startswith(prefixes) and not key.startswith(tuple(f"{name}_" for name in pulsar.backends))


def pulsar_noise(pulsar: Pulsar, values: NoiseValues, layout: Layout) -> PulsarNoise:
    values, settings, common = values.changed({}), layout.settings, layout.common
    values.pass_over(pulsar.name, *filter(_NOT_ITS_NOISE.fullmatch, values.names()))
    of_cut_backends = tuple(f"{backend}_" for backend in pulsar.metadata.get(CUT_BACKENDS, ()))
    values.pass_over(*(key for key in values.names() if _is_only_of(key, of_cut_backends, pulsar)))
    fixed, notes = FixedSignals(pulsar), _data_notes(pulsar)
    sampled, kinds = _add_model(fixed, values, layout, notes)
    notes += add_dm_measurements(fixed, values, layout.chosen.wideband)
    for kind in kinds:
        sampled += _add_process(kind, fixed, values, layout, notes)
    for dip in dips(pulsar, values) if settings.dips else []:
        fixed.add(dip(pulsar), {})

    if fixed.variances is None:
        white = replace(white_noise(values, pulsar, settings), epochs=fixed.epochs)
    elif fixed.variances.min() > 0:
        white = WhiteNoise(variances=fixed.variances, epochs=fixed.epochs)
    else:
        raise InputError(
            f"{pulsar.label}: the model's white noise leaves out {sum(fixed.variances <= 0)} TOAs"
        )
    idle = NOTES_ON_VALUES if layout.model.has_dictionary else ()
    notes = [note for note in notes if not note.startswith(idle)] + white.gaps()
    n_shared, own = lay_out(sampled, common, max(common.n_frequencies, layout.n_flat))
    return PulsarNoise(
        pulsar=pulsar,
        residuals=pulsar.residuals - fixed.delay,
        start=layout.start,
        white=white,
        fixed=fixed,
        common=common,
        flat=Process(f"{pulsar.name}_un", 0, layout.n_flat, common.span, gamma_prior=None),
        own=own,
        n_shared_frequencies=n_shared,
        terms=(
            *white.terms(not all(map(is_wideband_key, values.names())) or fixed.variances is not None),
            *(f"{one.kind} sampled ({one.process.n_frequencies})" for one in own),
            *fixed.terms,
        ),
        values=values,
        notes=tuple(notes),
    )


def free_white_keys(pulsar: Pulsar, values: NoiseValues, layout: Layout) -> list[str] | None:
    """The white-noise keys that no enterprise signal reads. None if the signals have an EFAC themselves."""
    signals = layout.model.make(pulsar, values := values.changed({}))
    if any(map(is_diagonal, signals)):
        return None
    values.pass_over(*(values.key(one.name) for signal in signals for one in all_parameters(signal)))
    return white_keys(values)


def _data_notes(pulsar: Pulsar) -> list[str]:
    notes = [note for note in pulsar.notes if note != WIDEBAND_IGNORED]
    if corrected_position(pulsar.name, pulsar.pos) is not None:
        notes.append("its position is for B1950, about half a degree off; load_pulsars corrects that")
    rows = np.column_stack([pulsar.toas, pulsar.toaerrs, pulsar.residuals])
    if len(np.unique(pulsar.residuals)) < len(rows) and (repeats := len(rows) - len(np.unique(rows, axis=0))):
        notes.append(f"{repeats} TOAs repeat others exactly, and count as new data")
    return notes


def _add_model(
    fixed: FixedSignals, values: NoiseValues, layout: Layout, notes: list[str]
) -> tuple[list[OwnProcess], list[str]]:
    """Hold the enterprise model fixed. Returns its red noise if sampled, and the kinds left to add."""
    pulsar, kinds, sampled = fixed.pulsar, list(KINDS), []
    signals = layout.model.make(pulsar, values)
    left_out = [signal for signal in signals if is_common(signal, pulsar)]
    notes += [
        f"{OF_THE_MODEL} common process {name_of(signal)} is left out. The search samples its own, "
        "with Hellings-Downs correlations if model.background is hd"
        for signal in left_out
    ]
    for kind in ("dm", "chromatic"):
        if getattr(layout.chosen, kind).mode:
            left_out += [s for s in signals if s.signal_id in getattr(layout.settings, kind).stored_as]
    if (red := red_signal([signal for signal in signals if signal not in left_out], pulsar)) is not None:
        chosen = layout.chosen.red.model_dump(exclude_none=True)
        mode = chosen.pop("mode", None)
        if chosen or mode == "absent":
            left_out.append(red)
        else:
            kinds.remove("red")
            if mode == "sampled" or (not mode and red.params):
                sampled = _sampled_red(red, pulsar, layout, notes)
                left_out += [red] * len(sampled)
    for signal in signals:
        if signal in left_out:
            values.pass_over(*(values.key(one.name) for one in all_parameters(signal)))
        else:
            fixed.add(signal, layout.model.values_of(signal, values))
    return sampled, kinds


def _sampled_red(red: Any, pulsar: Pulsar, layout: Layout, notes: list[str]) -> list[OwnProcess]:
    if own := as_sampled(red, pulsar, layout.common.span, layout.settings.red, notes):
        return [own]
    notes.append(
        f"the signal {name_of(red)} is held FIXED: only a power law on frequencies k/T can be sampled"
    )
    return []


def _add_process(
    kind: str, fixed: FixedSignals, values: NoiseValues, layout: Layout, notes: list[str]
) -> list[OwnProcess]:
    """Hold the settings' process of this kind fixed, or return it if it is sampled."""
    settings = getattr(layout.settings, kind)
    if not (own := own_process(kind, settings, fixed.pulsar, values, layout.common.span)):
        return []
    if settings.mode == "sampled":
        values.pass_over(*stored_keys(settings))
        values.is_null(KINDS[kind][1])
        return [own]
    if spectrum := stored_spectrum(settings, values):
        fixed.add(own.signal(*spectrum)(fixed.pulsar), {})
    elif not values.is_null(KINDS[kind][1]):
        notes.append(f"{kind} noise is to be fixed but has no stored values, so it is left out")
    return []


def lay_out(own: Sequence[OwnProcess], common: Process, n_shared: int) -> tuple[int, tuple[OwnProcess, ...]]:
    """Processes on the grid k/T share the first columns; each other one gets its own after them."""
    n_shared = max([n_shared, *(one.process.n_frequencies for one in own if one.shares_grid(common))])
    placed, column = [], 2 * n_shared
    for one in own:
        if not one.shares_grid(common):
            one = replace(one, process=replace(one.process, first_column=column))
            column = one.process.columns.stop
        placed.append(one)
    return n_shared, tuple(placed)
