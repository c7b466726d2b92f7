"""One pulsar's timing data, under enterprise's attribute names."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self
from urllib.parse import quote

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from agnostic_pta.core.physics import Array
from agnostic_pta.support.errors import InputError

PER_TOA = ("toas", "toaerrs", "residuals", "freqs", "backend_flags", "Mmat")
RELEASE, JOINED = "The release: ", "The joined arrays: "
"""Each starts a note that one pulsar carries for all the others."""
# Flags of ours, for a par file's white noise that does not go by backend.
GROUP_FLAG = "white_noise_group"
ECORR_FLAG = "in_ecorr_"
# What enterprise's other signals use, and ours do not.
EXTRA_PER_TOA = ("stoas", "telescope", "pos_t", "sunssb", "planetssb")
EXTRA_METADATA = ("pdist", "dm", "dmx", "fitpars", "setpars")
UNKNOWN_DISTANCE = (1.0, 0.2)
"""In kpc, with its error: enterprise's, for a pulsar that is not in its list."""
NOISE_FIT = "noise_fit"
"""The key of `metadata` under which a pulsar keeps the fit of its noise."""
CUT_BACKENDS = "cut_backends"
"""The key of `metadata` for the backends that cuts have taken from it."""
PARTS, ARRAY_FLAG = "parts", "joined_array"
"""In a pulsar of joined arrays: the key of `metadata` for each array's record, and each TOA's array."""
WIDEBAND_IGNORED = "the DM measurements of the wideband TOAs are IGNORED"
"""Release 0.2 stored this among the notes of every wideband pulsar."""


@dataclass(frozen=True, eq=False, repr=False)
class Pulsar:
    """enterprise's signals accept it in place of one of their own."""

    name: str
    toas: Array
    """Barycentric arrival times: MJD, in s."""
    toaerrs: Array
    """In s."""
    residuals: Array
    """In s."""
    freqs: Array
    """Radio frequencies, in MHz."""
    backend_flags: NDArray[np.str_]
    Mmat: Array
    """Design matrix of the timing model, (TOAs, parameters)."""
    pos: Array
    """Unit vector, equatorial J2000."""
    noisedict: Mapping[str, Any] = field(default_factory=dict)
    source: str = ""
    """The file it was read from, for messages."""
    notes: tuple[str, ...] = ()
    """What reading it changed or assumed, for the user."""
    columns: pa.Table | None = None
    """Each TOA's flags, telescope and planets, as in a feather file. The attributes below unpack them."""
    metadata: Mapping[str, Any] = field(default_factory=dict)
    """Those of EXTRA_METADATA that are known, and under `reading` the account of its par and tim files."""

    def __getattr__(self, name: str) -> Any:
        """enterprise's `telescope`, `planetssb`, `pdist` and the like, for a pulsar that came with them."""
        if name in EXTRA_PER_TOA and (values := _unpack(self.kept_columns(), name)) is not None:
            return values
        if (key := name.removeprefix("_")) in EXTRA_METADATA and key in self.metadata:
            return self.metadata[key]
        raise AttributeError(f"this pulsar has no {name}")

    @property
    def distance(self) -> tuple[float, float] | None:
        """In kpc, and the scatter of its logarithm, if it came with one."""
        distance, error = map(float, self.metadata.get("pdist", UNKNOWN_DISTANCE))
        if np.allclose((distance, error), UNKNOWN_DISTANCE) or not (distance > 0 and np.isfinite(error)):
            return None
        return distance, float(np.log1p(abs(error) / distance))

    @cached_property
    def flags(self) -> dict[str, NDArray[np.str_]]:
        """The value of each tim-file flag for each TOA; empty text where a TOA lacks it."""
        names = [name.removeprefix("flags_") for name in self.kept_columns() if name.startswith("flags_")]
        return {name: values for name in names if (values := self.flag(name)) is not None}

    def flag(self, name: str) -> NDArray[np.str_] | None:
        """One of `flags`, without unpacking the rest."""
        column = self.kept_columns().get(f"flags_{name}")
        return None if column is None else as_text(column)

    def kept_columns(self) -> dict[str, pa.ChunkedArray]:
        """`columns` by name; none in a copy that was given other TOAs."""
        if self.columns is None or self.columns.num_rows != len(self.toas):
            return {}
        return dict(zip(self.columns.column_names, self.columns.columns, strict=True))

    def __repr__(self) -> str:
        return f"<Pulsar {self.name}: {len(self.toas)} TOAs>"

    @property
    def label(self) -> str:
        """How a message about this pulsar starts."""
        return f"{self.source}: pulsar {self.name}" if self.source else f"pulsar {self.name}"

    @property
    def theta(self) -> float:
        return float(np.arccos(np.clip(self.pos[2], -1, 1)))

    @property
    def phi(self) -> float:
        return float(np.arctan2(self.pos[1], self.pos[0]) % (2 * np.pi))

    @property
    def span(self) -> float:
        """In s."""
        return float(np.ptp(self.toas))

    @cached_property
    def backends(self) -> list[str]:
        return np.unique(self.backend_flags).tolist()

    def sorted(self) -> Self:
        """In order of time. Ties are broken too, so that the order in the file never matters."""
        order = np.lexsort((self.residuals, self.freqs, self.toas))
        columns = self.columns if self.columns is not None and self.kept_columns() else None
        if np.array_equal(order, np.arange(len(order))) and self.Mmat.flags.c_contiguous:
            return replace(self, columns=columns)
        columns = None if columns is None else columns.take(order)
        return replace(self, columns=columns, **{name: getattr(self, name)[order] for name in PER_TOA})


def as_text(column: pa.ChunkedArray) -> NDArray[np.str_]:
    return column.cast(pa.string()).fill_null("").to_numpy().astype(str)


def backend_names(flags: Mapping[str, NDArray[np.str_]], n_toas: int) -> NDArray[np.str_]:
    """enterprise's rule, without its cut of the names that it makes from -fe and -be."""
    none = np.full(n_toas, "")
    front, back = flags.get("fe", none), flags.get("be", none)
    names = np.where((front != "") & (back != ""), front + "_" + back, "")
    for flag in ("f", "i", "sys", "g", "group"):  # the last that a TOA has
        names = np.where(flags.get(flag, none) != "", flags.get(flag, none), names)
    return names


def pack(flags: Mapping[str, Any], **per_toa: Any) -> pa.Table:
    """Arrays with a row for each TOA, as columns under enterprise's names."""
    columns = {f"flags_{name}": np.asarray(values).astype(str) for name, values in flags.items()}
    for name, given in per_toa.items():
        values = np.asarray(given).astype(str if name == "telescope" else float)
        for index in np.ndindex(values.shape[1:]):
            columns["_".join([name, *map(str, index)])] = values[:, *index]
    return pa.table(columns)


def _unpack(columns: Mapping[str, pa.ChunkedArray], name: str) -> NDArray[Any] | None:
    if name in columns:
        return as_text(columns[name]) if name == "telescope" else columns[name].to_numpy()
    if not (keys := sorted(key for key in columns if key.startswith(f"{name}_"))):
        return None
    shape = [int(last) + 1 for last in keys[-1].removeprefix(f"{name}_").split("_")]
    return np.column_stack([columns[key].to_numpy() for key in keys]).reshape(-1, *shape)


def as_pulsar(other: Any, source: str = "") -> Pulsar:
    """Any enterprise pulsar as one of ours. The TOAs keep their order."""
    if isinstance(other, Pulsar):
        return other
    try:
        return Pulsar(
            name=other.name,
            toas=np.asarray(other.toas, float),
            toaerrs=np.asarray(other.toaerrs, float),
            residuals=np.asarray(other.residuals, float),
            # Only chromatic processes need them, and those refuse NaN.
            freqs=np.asarray(getattr(other, "freqs", np.full(len(other.toas), np.nan)), float),
            backend_flags=np.asarray(other.backend_flags).astype(str),
            Mmat=np.asarray(other.Mmat, float),
            pos=np.asarray(other.pos, float),
            noisedict=dict(getattr(other, "noisedict", None) or {}),
            source=source,
            columns=pack(
                _per_toa(_optional(other, "flags").get("flags", {}), other),
                **_per_toa(_optional(other, *EXTRA_PER_TOA), other),
            ),
            metadata=_optional(other, *EXTRA_METADATA),
        )
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{source or type(other).__name__}: not an enterprise pulsar ({error})") from error


def _per_toa(arrays: Mapping[str, Any], other: Any) -> dict[str, Any]:
    """enterprise's filter_data leaves some arrays at their old length."""
    return {name: values for name, values in arrays.items() if np.shape(values)[:1] == (len(other.toas),)}


def _optional(other: Any, *names: str) -> dict[str, Any]:
    found = {}
    for name in names:
        with suppress(AttributeError, TypeError):  # the latter, if enterprise was told to skip the planets
            if (value := getattr(other, name)) is not None:
                found[name] = value
    return found


def file_stem(name: str) -> str:
    """A pulsar's name as a file name: no separators, never hidden, and different for different names."""
    return quote(name, safe="+").replace(".", "%2E").replace("~", "%7E")
