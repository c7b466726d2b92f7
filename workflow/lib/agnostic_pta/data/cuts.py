"""Leave out the TOAs that the settings' cuts name."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from agnostic_pta.core.physics import DAY
from agnostic_pta.data.notes import aside
from agnostic_pta.data.pulsar import CUT_BACKENDS, PARTS, PER_TOA, Pulsar
from agnostic_pta.settings.cuts import Cut
from agnostic_pta.support.errors import InputError

Mask = NDArray[np.bool_]


def _matches(name: str, patterns: Sequence[str]) -> bool:
    return bool(name) and any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


def _any_of(values: NDArray[np.str_] | None, patterns: Sequence[str]) -> Mask:
    names = np.array([], str) if values is None else np.unique(values)
    return np.isin("" if values is None else values, [name for name in names if _matches(name, patterns)])


def _named(pulsar: Pulsar, cut: Cut) -> Mask:
    named = np.full(len(pulsar.toas), not cut.pulsars or _matches(pulsar.name, cut.pulsars))
    for values, bounds in ((pulsar.toas / DAY, cut.mjd), (pulsar.freqs, cut.frequency_mhz)):
        if bounds:
            named &= (bounds[0] <= values) & (values <= bounds[1])
    if cut.backends:
        named &= _any_of(pulsar.backend_flags, cut.backends)
    for flag, patterns in cut.flags.items():
        named &= _any_of(pulsar.flag(flag.removeprefix("-")), patterns)
    return named


def _refuse_idle_names(cut: Cut, pulsars: Sequence[Pulsar], label: str) -> None:
    """Or a misspelt name would pass beside a right one."""
    alone = {f"pulsar {name}": Cut.model_construct(pulsars=(name,)) for name in cut.pulsars or ()}
    alone |= {f"backend {name}": Cut(backends=(name,)) for name in cut.backends or ()}
    for flag, values in cut.flags.items():
        alone |= {f"flag -{flag.removeprefix('-')} {value}": Cut(flags={flag: (value,)}) for value in values}
    for name, condition in alone.items():
        if not any(_named(pulsar, condition).any() for pulsar in pulsars):
            raise InputError(f"{label}: the data have no {name}")


def _without(pulsar: Pulsar, named: Mask) -> Pulsar:
    """A timing parameter that only those TOAs had goes with them."""
    if not named.any():
        return pulsar
    if named.all():
        raise InputError(
            f"{pulsar.label}: the cuts leave it no TOA. Exclude it, or name the others in the cut"
        )
    kept, metadata = np.flatnonzero(~named), dict(pulsar.metadata)
    arrays = {name: getattr(pulsar, name)[kept] for name in PER_TOA}
    is_used = arrays["Mmat"].any(axis=0)
    arrays["Mmat"] = np.ascontiguousarray(arrays["Mmat"][:, is_used])
    if len(names := metadata.get("fitpars", ())) == len(is_used):
        lost = {name for name, used in zip(names, is_used, strict=True) if not used}
        metadata["fitpars"] = [name for name in names if name not in lost]
        if metadata.get("dmx"):
            metadata["dmx"] = {name: entry for name, entry in metadata["dmx"].items() if name not in lost}
    lost_backends = set(pulsar.backends) - set(arrays["backend_flags"].tolist())
    metadata[CUT_BACKENDS] = sorted({*metadata.get(CUT_BACKENDS, ()), *lost_backends})
    return replace(
        pulsar,
        **arrays,
        columns=pulsar.columns.take(kept) if pulsar.columns is not None and pulsar.kept_columns() else None,
        metadata=metadata,
        notes=(*pulsar.notes, aside(f"the cuts leave out {named.sum()} of its {len(named)} TOAs")),
    )


def apply_cuts(pulsars: Sequence[Pulsar], cuts: Sequence[Cut]) -> list[Pulsar]:
    """A cut that names no TOA is refused."""
    if cuts and any(PARTS in pulsar.metadata for pulsar in pulsars):
        raise InputError("cuts: these pulsars are of joined arrays. Give each cut to its own array")
    named = [np.zeros(len(pulsar.toas), bool) for pulsar in pulsars]
    for number, cut in enumerate(cuts):
        _refuse_idle_names(cut, pulsars, label := f"cuts.{number}")
        own = [_named(pulsar, cut) for pulsar in pulsars]
        if not any(mask.any() for mask in own):
            raise InputError(f"{label}: no TOA meets all of its conditions")
        named = [before | mask for before, mask in zip(named, own, strict=True)]
    return list(map(_without, pulsars, named))
