"""NANOGrav's HDF5 pulsars, which the h5pulsar package writes. That has no upkeep, so h5py reads them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from agnostic_pta.data.pulsar import Pulsar, backend_names, pack
from agnostic_pta.data.validate import check_size
from agnostic_pta.support.errors import InputError

# The files describe their residuals as model minus data, but they have enterprise's sign.
_REQUIRED = {
    "toas": "TOAs in seconds",
    "toaerrs": "TOA uncertainties",
    "residuals": "Residuals",
    "freqs": "Radio frequencies",
    "Mmat": "Design matrix",
    "pos": "Pulsar sky position",
}
_PER_TOA = {
    "stoas": "Raw TOAs in seconds",
    "telescope": "Telescope names",
    "pos_t": "Pulsar sky position as a function of time",
    "sunssb": "Sun positions",
    "planetssb": "Planet positions",
}
_METADATA = {
    "pdist": "Estimated distance",
    "dm": "DM",
    "fitpars": "Fit parameters",
    "setpars": "Set parameters",
}


def read_name(path: Path) -> str:
    """The pulsar's name, without reading its data."""
    with _opened(path) as file:
        return _name(file)


def read_hdf5(path: Path) -> Pulsar:
    """The file's content as it stands, not yet validated or sorted. It holds no noise values."""
    with _opened(path) as file:
        name = _name(file)
        n_toas, n_parameters = file[_REQUIRED["Mmat"]].shape
        check_size(n_toas, n_parameters, f"{path}: pulsar {name}")
        if file[_REQUIRED["toas"]].dtype == np.float32:
            raise InputError(
                f"{path}: pulsar {name}: toas are in single precision, which rounds them by minutes"
            )
        flags = {flag: _values(column) for flag, column in file.get("Flags", {}).items()}
        per_toa = {key: _values(file[title]) for key, title in _PER_TOA.items() if title in file}
        metadata = {key: _values(file[title]).tolist() for key, title in _METADATA.items() if title in file}
        metadata["dmx"] = {
            key: {part: np.asarray(value).item() for part, value in window.attrs.items()}
            for key, window in file.get("DMX", {}).items()
        } or None
        arrays: dict[str, Any] = {key: _values(file[title]).astype(float) for key, title in _REQUIRED.items()}
        return Pulsar(
            name=name,
            backend_flags=backend_names(flags, n_toas),
            source=str(path),
            columns=pack(flags, **per_toa),
            metadata=metadata,
            **arrays,
        )


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, locking=False) as file:
            if lacking := [title for title in ("Name", *_REQUIRED.values()) if title not in file]:
                raise InputError(
                    f"{path}: not a pulsar in NANOGrav's HDF5 format: lacks {', '.join(lacking)}"
                )
            yield file
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, AttributeError, RuntimeError) as error:
        raise InputError(f"{path}: truncated, damaged or not an HDF5 pulsar ({error})") from error


def _name(file: h5py.File) -> str:
    return str(_values(file["Name"]).item())


def _values(dataset: h5py.Dataset) -> np.ndarray:
    if h5py.check_string_dtype(dataset.dtype):
        return np.asarray(dataset.asstr("utf-8")[()], str)
    return np.asarray(dataset[()])
