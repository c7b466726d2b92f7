"""enterprise's feather format. We read it ourselves, for clear errors."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import feather

from agnostic_pta.data.pulsar import (
    CUT_BACKENDS,
    EXTRA_METADATA,
    EXTRA_PER_TOA,
    NOISE_FIT,
    PARTS,
    Pulsar,
    as_pulsar,
    as_text,
    file_stem,
)
from agnostic_pta.data.validate import check_size
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.progress import side_by_side
from agnostic_pta.support.storage import FORMAT_VERSION, PathLike, atomic, check_version

_REQUIRED = ("toas", "toaerrs", "residuals", "backend_flags")
# enterprise's reader insists on these, though only its ephemeris and Shapiro-delay signals use them.
_PLACEHOLDERS = ("sunssb_0", "pos_t_0", "planetssb_0_0")
_READ_ERRORS = (pa.ArrowException, OSError, ValueError, TypeError, KeyError, RecursionError, OverflowError)


def read_name(path: Path) -> str:
    """The pulsar's name, without reading its data."""
    return _header(path)[1]["name"]


def read_feather(path: Path) -> Pulsar:
    """The file's content as it stands, not yet validated or sorted."""
    columns, metadata = _header(path)
    label = f"{path}: pulsar {metadata['name']}"
    design = [name for name in columns if name.startswith("Mmat_")]
    missing = [name for name in _REQUIRED if name not in columns] + ([] if design else ["Mmat_0"])
    if missing:
        raise InputError(f"{label}: lacks the columns {', '.join(missing)}")
    try:
        n_toas = feather.read_table(path, columns=["toas"], use_threads=False).num_rows
        check_size(n_toas, len(design), label)
        wanted = [*_REQUIRED, *design, *(["freqs"] if "freqs" in columns else [])]
        extra = [name for name in columns if name.startswith(("flags_", *EXTRA_PER_TOA))]
        extra = [
            name for name in extra if name not in _PLACEHOLDERS or name.removesuffix("0") + "1" in columns
        ]
        table = feather.read_table(path, columns=wanted + extra, use_threads=False, memory_map=False)
        table.validate(full=True)
        if table["toas"].type == pa.float32():
            raise InputError(f"{label}: toas are in single precision, which rounds them by minutes")

        def numbers(name: str) -> np.ndarray:
            return np.array(table[name].to_numpy(), float)

        return Pulsar(
            name=metadata["name"],
            toas=numbers("toas"),
            toaerrs=numbers("toaerrs"),
            residuals=numbers("residuals"),
            freqs=numbers("freqs") if "freqs" in columns else np.full(n_toas, np.nan),
            backend_flags=as_text(table["backend_flags"]),
            Mmat=np.array([table[name].to_numpy() for name in design], float).T.copy(),
            pos=np.array(metadata["pos"], float),
            noisedict=dict(metadata.get("noisedict") or {}),
            source=str(path),
            notes=tuple(map(str, metadata.get("agnostic_pta_notes", ()))),
            columns=table.select(extra),
            metadata={
                key: metadata[key]
                for key in (*EXTRA_METADATA, "reading", NOISE_FIT, CUT_BACKENDS, PARTS)
                if key in metadata
            },
        )
    except InputError:
        raise
    except _READ_ERRORS as error:
        raise InputError(f"{label}: the file is damaged ({error})") from error


def _header(path: Path) -> tuple[list[str], dict[str, Any]]:
    try:
        with pa.OSFile(str(path)) as file:
            schema = pa.ipc.open_file(file).schema
        columns = schema.names
    except _READ_ERRORS as error:
        raise InputError(f"{path}: truncated, unreadable or not a feather file ({error})") from error
    try:
        metadata = json.loads(schema.metadata[b"json"])
        complete = isinstance(metadata["name"], str) and "pos" in metadata
    except _READ_ERRORS:
        complete = False
    if not complete:
        raise InputError(f"{path}: not an enterprise pulsar: its metadata lacks a name and a position")
    check_version(metadata.get("format_version", FORMAT_VERSION), path)
    return columns, metadata


def save_pulsars(pulsars: Iterable[Any], folder: PathLike) -> None:
    """Write one feather file per pulsar, which enterprise opens too."""
    side_by_side(lambda pulsar: _save(as_pulsar(pulsar), folder), pulsars)


def _save(pulsar: Pulsar, folder: PathLike) -> None:
    columns = {name: getattr(pulsar, name) for name in (*_REQUIRED, "freqs")}
    columns |= {f"Mmat_{i}": column for i, column in enumerate(pulsar.Mmat.T)}
    columns |= dict.fromkeys(_PLACEHOLDERS, np.zeros(len(pulsar.toas))) | pulsar.kept_columns()
    metadata = {
        **pulsar.metadata,
        **({"_pdist": pulsar.pdist} if "pdist" in pulsar.metadata else {}),
        "format_version": FORMAT_VERSION,
        "name": pulsar.name,
        "pos": pulsar.pos.tolist(),
        "theta": pulsar.theta,
        "phi": pulsar.phi,
        "noisedict": dict(pulsar.noisedict),
        "agnostic_pta_notes": pulsar.notes,
    }
    table = pa.table(columns, metadata={"json": json.dumps(metadata, default=_plain)})
    with atomic(Path(folder) / f"{file_stem(pulsar.name)}.feather") as aside:
        feather.write_feather(table, aside)


def _plain(value: Any) -> Any:
    """For JSON, which takes no arrays or long doubles."""
    return value.tolist() if isinstance(value, np.ndarray) else float(value)
