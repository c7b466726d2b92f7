"""What enterprise's signals hold fixed in one pulsar: white noise, delays and Gaussian processes.

A signal is given as its class, and is made anew on our pulsar. So a user's own objects never change, the
order of the TOAs does not matter, and a large basis lives only while it is used.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.data.pulsar import Pulsar
from agnostic_pta.noise import enterprise_internals as internals
from agnostic_pta.noise.white import Epochs
from agnostic_pta.support.errors import InputError

UNCONSTRAINED = 1e30
"""enterprise marginalises a column by giving it a variance of 1e40."""


@contextmanager
def blaming(pulsar: Pulsar, signal: Any) -> Iterator[None]:
    """A signal may run its user's code, and enterprise's errors name neither it nor the pulsar."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{pulsar.label}: the signal {name_of(signal)} fails ({cause})") from error


def name_of(signal: Any) -> str:
    return getattr(signal, "signal_id", "") or getattr(signal, "signal_name", "") or "(unnamed)"


@dataclass
class FixedSignals:
    pulsar: Pulsar
    delay: Array | float = 0.0
    variances: Array | None = None
    """The diagonal of the white noise, if any signal gives it."""
    epochs: Epochs = field(default_factory=list)
    processes: list[tuple[type, Mapping[str, Any]]] = field(default_factory=list)
    has_timing_model: bool = False
    """Whether one of `processes` takes the place of the pulsar's design matrix."""
    is_wideband: bool = False
    names_timing_model: bool = False
    """Whether any signal is a timing model, if only the plain one."""
    names: Counter[str] = field(default_factory=Counter)

    @property
    def terms(self) -> list[str]:
        return [f"{name} ({n})" if n > 1 or name == "dips" else name for name, n in self.names.items()]

    def add(self, signal: Any, values: Mapping[str, Any]) -> None:
        """`signal` is made on this pulsar, and `values` has each of its parameters."""
        self.names_timing_model |= signal.signal_name.endswith("timing model")
        if _is_plain_timing_model(signal):
            return
        self.names["ECORR" if _is_ecorr(signal) else name_of(signal)] += 1
        with blaming(self.pulsar, signal):
            if _is_ecorr(signal):
                self.epochs += _epochs(signal, values)
            elif is_diagonal(signal):
                self._add_variances(signal.get_ndiag(values))
            else:
                self.delay = self.delay + _finite(signal.get_delay(values))
                if signal.signal_type != "deterministic":
                    self.processes.append((type(signal), values))
        self.has_timing_model |= signal.signal_name.endswith("timing model")
        self.is_wideband |= signal.signal_name == "wideband timing model"

    def _add_variances(self, ndiag: Any) -> None:
        if np.shape(ndiag) != self.pulsar.toas.shape:
            raise TypeError("of white noise, only a diagonal and enterprise's ECORRs are supported")
        self.variances = _finite(ndiag) + (0 if self.variances is None else self.variances)

    def columns(self) -> tuple[Array, Array]:
        """Fφ^½ of the processes, in s; and all the columns that are marginalised without a prior."""
        none = np.empty((len(self.pulsar.toas), 0))
        roots, design = [none], [] if self.has_timing_model else [self.pulsar.Mmat]
        for make, values in self.processes:
            with blaming(self.pulsar, make):
                signal = make(self.pulsar)
                if (basis := signal.get_basis(values)) is None:
                    continue  # its coefficients are parameters, and make its delay
                basis, variances = _finite(basis), _finite(signal.get_phi(values))
                if variances.ndim == 2:
                    variances, axes = np.linalg.eigh(variances)
                    basis = basis @ axes
            is_free = variances > UNCONSTRAINED
            roots.append(basis[:, ~is_free] * np.sqrt(np.maximum(variances[~is_free], 0)))
            design += [basis[:, is_free]] if is_free.any() else []
        return np.hstack(roots), design[0] if len(design) == 1 else np.hstack(design or [self.pulsar.Mmat])


def is_diagonal(signal: Any) -> bool:
    """Whether it gives the TOAs' own variances, as EFAC and EQUAD do."""
    return signal.signal_type == "white noise" and not (_is_ecorr(signal) or _is_plain_timing_model(signal))


def _is_ecorr(signal: Any) -> bool:
    return signal.signal_name == "basis ecorr" or internals.is_kernel_ecorr(signal)


def _is_plain_timing_model(signal: Any) -> bool:
    """It spans the pulsar's design matrix, which every model has."""
    if signal.signal_name == "linear timing model" and not internals.all_parameters(signal):
        return not internals.excludes_columns(signal)
    return signal.signal_name == "marginalizing linear timing model"


def _epochs(signal: Any, values: Mapping[str, Any]) -> Epochs:
    if signal.signal_type == "white noise":
        rows, variances = internals.kernel_ecorr_epochs(signal, values)
    else:
        rows, variances = map(np.flatnonzero, signal.get_basis(values).T), signal.get_phi(values)
    return list(zip(rows, _finite(variances).tolist(), strict=True))


def _finite(values: Any) -> Array:
    if not np.isfinite(values := np.asarray(values, float)).all():
        raise ValueError("it gives NaN or infinity; see its values, and the pulsar's radio frequencies")
    return values
