"""The file form of a CompressedArray: an .npz of Gram matrices with a JSON header."""

import hashlib
import io
import json
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

import numpy as np

from agnostic_pta.core.array import BROAD_DISTANCE, CompressedArray, CompressedPulsar, Process
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.storage import FORMAT_VERSION, PathLike, atomic, check_version


def _write(array: CompressedArray, file: Path | IO[bytes]) -> None:
    header = {"format_version": FORMAT_VERSION, **asdict(array)}
    if not array.spline_intervals:  # An array on the Fourier basis keeps the hash that it has always had.
        del header["spline_intervals"]
        for pulsar in header["pulsars"]:
            del pulsar["distance"]
    entries = {f"gram_{i}": pulsar.pop("gram") for i, pulsar in enumerate(header["pulsars"])}
    entries["header"] = np.frombuffer(json.dumps(header, default=lambda x: x.tolist()).encode(), np.uint8)
    with zipfile.ZipFile(file, "w") as archive:
        for name, values in entries.items():
            # A bare ZipInfo has a fixed date.
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as entry:
                np.lib.format.write_array(entry, np.ascontiguousarray(values), allow_pickle=False)


def save_compressed(array: CompressedArray, path: PathLike) -> None:
    """The same array always gives the same bytes, so the file's hash identifies it."""
    with atomic(path) as aside:
        _write(array, aside)


def array_hash(array: CompressedArray) -> str:
    """The SHA-256 of the file that `save_compressed` would write."""
    _write(array, content := io.BytesIO())
    return hashlib.sha256(content.getbuffer()).hexdigest()


def load_compressed(path: PathLike) -> CompressedArray:
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as entries:
            header = json.loads(entries["header"].tobytes())
            check_version(header.pop("format_version"), path)
            pulsars = tuple(_pulsar(p, entries[f"gram_{i}"]) for i, p in enumerate(header["pulsars"]))
        return CompressedArray(**header | {"pulsars": pulsars, "common": _process(header["common"])})
    except InputError:
        raise
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: truncated, unreadable or not a compressed array ({error})") from error


def _pulsar(fields: dict[str, Any], gram: np.ndarray) -> CompressedPulsar:
    processes = tuple(map(_process, fields["processes"]))
    restored: dict[str, Any] = {
        "position": np.array(fields["position"]),
        "gram": gram,
        "processes": processes,
        "distance": tuple(fields.get("distance", BROAD_DISTANCE)),
    }
    return CompressedPulsar(**fields | restored)


def _process(fields: dict[str, Any]) -> Process:
    priors: dict[str, Any] = {key: tuple(value) for key, value in fields.items() if isinstance(value, list)}
    return Process(**fields | priors)
