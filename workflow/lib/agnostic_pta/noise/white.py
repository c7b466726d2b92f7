"""EFAC, EQUAD and ECORR of each backend, from a noise dictionary."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from agnostic_pta.core.physics import Array
from agnostic_pta.data.dictionaries import is_efac, is_wideband_key
from agnostic_pta.data.pulsar import ECORR_FLAG, GROUP_FLAG, Pulsar
from agnostic_pta.noise.values import NoiseValues
from agnostic_pta.settings.noise import NoiseModel
from agnostic_pta.support.errors import InputError

EFAC_RANGE = (1e-3, 1e3)
LOG10_SECONDS_RANGE = (-100.0, -2.0)
NO_DICTIONARY = "EFAC = 1"
FIT_HINT = "To fit what is missing, set noise.fit to misfit"
_LOG_HINT = " (log10 of seconds)"

Epochs = list[tuple[NDArray[np.intp], float]]
"""The rows of each epoch, and the variance in s² that they share."""


class MissingEfac(InputError):
    """A fit can mend this."""


@dataclass(frozen=True)
class WhiteNoise:
    """Values by backend. An ECORR under None has epochs that take in all backends.

    A par file may choose TOAs otherwise. Its `groups` then stand in for the backends, and its ECORRs add.
    """

    efac: dict[str, float] = field(default_factory=dict)
    log10_t2equad: dict[str, float] = field(default_factory=dict)
    log10_tnequad: dict[str, float] = field(default_factory=dict)
    log10_ecorr: dict[str | None, float] = field(default_factory=dict)

    groups: NDArray[np.str_] | None = None
    ecorr_rows: dict[str | None, NDArray[np.bool_]] = field(default_factory=dict)
    """The TOAs of each ECORR that is not a backend's."""

    variances: Array | None = None
    """Each TOA's in s², if enterprise's signals give them in place of the EFACs and EQUADs."""
    epochs: Epochs = field(default_factory=list)
    """The ECORRs of enterprise's signals."""

    def terms(self, has_dictionary: bool) -> list[str]:
        if not has_dictionary:
            return [NO_DICTIONARY]
        counts = {
            "EFAC": len(self.efac),
            "tempo2 EQUAD": len(self.log10_t2equad),
            "TempoNest EQUAD": len(self.log10_tnequad),
            "ECORR": len(self.log10_ecorr),
        }
        return [f"{term} ({count})" for term, count in counts.items() if count]

    def gaps(self) -> list[str]:
        """Notes on terms that some backends have and others lack."""
        have = {
            "EQUAD": [*self.log10_t2equad, *self.log10_tnequad],
            "ECORR": []
            if self.ecorr_rows or self.groups is not None
            else [b for b in self.log10_ecorr if b is not None],
        }
        return [
            f"no {term} is given for the backends {', '.join(map(repr, lacking))}, though others have one"
            for term, backends in have.items()
            if backends and (lacking := [backend for backend in self.efac if backend not in backends])
        ]


def check_equad_convention(values: NoiseValues, model: NoiseModel) -> None:
    bare = [key for key in values.names() if key.endswith("log10_equad")]
    if bare and model.equad is None:
        raise InputError(
            f"{values.label}: {values.written(bare[0])} does not say which EQUAD it is. In the noise "
            "settings give `equad: tempo2` for EFAC²(σ² + EQUAD²), or `equad: temponest` for "
            "EFAC²σ² + EQUAD²; or rename the keys to log10_t2equad or log10_tnequad"
        )


def has_efac(values: NoiseValues) -> bool:
    return any(map(is_efac, values.names()))


def white_keys(values: NoiseValues) -> list[str]:
    """Those that `white_noise` would read, and no signal has."""
    ends = ("efac", "_equad", "_t2equad", "_tnequad", "_ecorr")
    keys = [key for key in values.names() if key.endswith(ends) and not is_wideband_key(key)]
    return [key for key in keys if not values.is_used(key)]


def white_noise(values: NoiseValues, pulsar: Pulsar, model: NoiseModel) -> WhiteNoise:
    """A key without a backend serves those that have none of their own. With no keys at all, EFAC is 1."""
    if all(map(is_wideband_key, values.names())):
        return WhiteNoise(efac=dict.fromkeys(pulsar.backends, 1.0))

    check_equad_convention(values, model)

    # enterprise names the values of a backend without a name as it does those of all backends.
    named = [backend for backend in pulsar.backends if backend]
    bare_is_unnamed = 0 < len(named) < len(pulsar.backends) and all(f"{b}_efac" in values for b in named)

    def find(backend: str, *terms: str) -> list[str]:
        own = [key for term in terms if (key := f"{backend}_{term}") in values]
        return own or [term for term in terms if term in values and not (backend and bare_is_unnamed)]

    groups = pulsar.flag(GROUP_FLAG)
    if groups is not None and not all(f"{group}_efac" in values for group in np.unique(groups)):
        groups = None  # a dictionary by backend has replaced the par file's values
    backends = pulsar.backends if groups is None else np.unique(groups).tolist()
    if lacking := [backend for backend in backends if not find(backend, "efac")]:
        listed = " or ".join(map(repr, lacking))
        raise MissingEfac(
            f"{values.label}: the noise dictionary has no EFAC for the backend {listed}. {FIT_HINT}"
        )
    white = WhiteNoise(groups=groups)
    conventions = {"log10_t2equad": model.t2equad, "log10_tnequad": "temponest", "log10_equad": model.equad}
    for backend in backends:
        white.efac[backend] = values.number(find(backend, "efac")[0], *EFAC_RANGE)
        equads = [key for key in find(backend, *conventions) if not values.is_zero_amplitude(key)]
        if len(equads) > 1:
            raise InputError(f"{values.label}: two EQUADs, {' and '.join(map(values.written, equads))}")
        for key in equads:
            convention = conventions[key[key.rindex("log10_") :]]
            target = white.log10_t2equad if convention == "tempo2" else white.log10_tnequad
            target[backend] = values.number(key, *LOG10_SECONDS_RANGE, _LOG_HINT)
    _add_ecorrs(white, values, pulsar, "" if bare_is_unnamed else None)
    return white


def _add_ecorrs(white: WhiteNoise, values: NoiseValues, pulsar: Pulsar, bare: str | None) -> None:
    """`bare` is the backend of a key that names none."""
    keys: dict[str | None, str] = {}
    for key in filter(lambda key: key.endswith("_log10_ecorr"), white_keys(values)):
        name = key.removesuffix("_log10_ecorr")
        if name in pulsar.backends:
            keys[name] = key
        elif (marks := pulsar.flag(ECORR_FLAG + name)) is not None:
            keys[name], white.ecorr_rows[name] = key, marks != ""
    if "log10_ecorr" in white_keys(values) and (bare is not None or not keys):
        keys.setdefault(bare, "log10_ecorr")
    for chosen, key in keys.items():
        if not values.is_zero_amplitude(key):
            white.log10_ecorr[chosen] = values.number(key, *LOG10_SECONDS_RANGE, _LOG_HINT)
