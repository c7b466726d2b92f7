"""EFAC, EQUAD and ECORR of each backend, from a noise dictionary."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from agnostic_pta.noise.values import NoiseValues
from agnostic_pta.settings.noise import NoiseModel
from agnostic_pta.support.errors import InputError

EFAC_RANGE = (1e-3, 1e3)
LOG10_SECONDS_RANGE = (-100.0, -2.0)
NO_DICTIONARY = "EFAC = 1"
_LOG_HINT = " (log10 of seconds)"


@dataclass(frozen=True)
class WhiteNoise:
    """Values by backend. An ECORR under None has epochs that take in all backends."""

    efac: dict[str, float] = field(default_factory=dict)
    log10_t2equad: dict[str, float] = field(default_factory=dict)
    log10_tnequad: dict[str, float] = field(default_factory=dict)
    log10_ecorr: dict[str | None, float] = field(default_factory=dict)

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
            "ECORR": [b for b in self.log10_ecorr if b],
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


def white_noise(values: NoiseValues, backends: Sequence[str], model: NoiseModel) -> WhiteNoise:
    """A key without a backend serves those that have none of their own. With no keys at all, EFAC is 1."""
    if not values.names():
        return WhiteNoise(efac=dict.fromkeys(backends, 1.0))

    check_equad_convention(values, model)

    def find(backend: str, *terms: str) -> list[str]:
        own = [key for term in terms if (key := f"{backend}_{term}") in values]
        return own or [term for term in terms if term in values]

    white = WhiteNoise()
    conventions = {"log10_t2equad": model.t2equad, "log10_tnequad": "temponest", "log10_equad": model.equad}
    for backend in backends:
        if not (efac := find(backend, "efac")):
            raise InputError(f"{values.label}: the noise dictionary has no EFAC for the backend {backend!r}")
        white.efac[backend] = values.number(efac[0], *EFAC_RANGE)

        equads = find(backend, *conventions)
        if len(equads) > 1:
            raise InputError(f"{values.label}: two EQUADs, {' and '.join(map(values.written, equads))}")
        for key in equads:
            convention = conventions[key[key.rindex("log10_") :]]
            target = white.log10_t2equad if convention == "tempo2" else white.log10_tnequad
            target[backend] = values.number(key, *LOG10_SECONDS_RANGE, _LOG_HINT)

        if (key := f"{backend}_log10_ecorr") in values:
            white.log10_ecorr[backend] = values.number(key, *LOG10_SECONDS_RANGE, _LOG_HINT)
    if "log10_ecorr" in values and not white.log10_ecorr:
        white.log10_ecorr[None] = values.number("log10_ecorr", *LOG10_SECONDS_RANGE, _LOG_HINT)
    return white
