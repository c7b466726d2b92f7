"""Deterministic waveforms. Each is defined once, and serves both injections and template searches.

Times are TOAs in s, frequencies are in Hz and angles in radians.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import log10, pi
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agnostic_pta.support.errors import InputError

Array = NDArray[np.float64]
Priors = Mapping[str, tuple[float, float] | float]
"""Bounds of a uniform prior for each parameter, or the value at which a search holds it."""

SECONDS_PER_DAY = 86400.0
SOLAR_MASS = 1.3271244e20 / 299792458.0**3
"""GM/c³, in s."""
KILOPARSEC = 3.0856775814913673e19 / 299792458.0
"""In s."""
KEPLER_STEPS = 12
"""Enough for double precision up to an eccentricity of 0.99."""
ANGLE = (0.0, 2 * pi)
SOURCE_PRIORS: Priors = {"cos_theta": (-1.0, 1.0), "phi": ANGLE, "psi": ANGLE, "log10_A": (-10.0, -5.0)}
"""The parameters that every source has. They scale and mix a waveform without changing its shape."""

# Parameter names do not depend on the array, so any start and span will do to list them.
_ANY_ARRAY = (0.0, 1.0)


@dataclass(frozen=True)
class Waveform:
    name: str
    function: Callable[..., Any]
    default_priors: Callable[[float, float], Priors]
    turn_per_psi: float = 1.0
    """The angle by which `rotate` turns it, for a `psi` of 1."""
    amplitude_is_strain: bool = False
    """Otherwise it is in s."""

    @property
    def is_built_in(self) -> bool:
        return self.name in _BUILT_IN

    def priors(self, start: float, span: float) -> Priors:
        """Default priors for an array: the source's parameters, then those of the shape."""
        return {**SOURCE_PRIORS, **self.default_priors(start, span)}

    @property
    def shape_names(self) -> list[str]:
        return [name for name in self.priors(*_ANY_ARRAY) if name not in SOURCE_PRIORS]

    def components(self, times: Array, shape: Mapping[str, Any]) -> tuple[Array, ...]:
        """Residuals at unit amplitude in the source's frame: plus, and cross if there is one."""
        result = self.function(times, **shape)
        components = tuple(result) if isinstance(result, tuple | list) else (result,)
        if len(components) not in (1, 2) or any(np.shape(c)[-1:] != times.shape for c in components):
            raise InputError(
                f"waveform {self.name} must return a value for each time, or a pair of such arrays"
            )
        return components

    def polarisations(self, times: Array, values: Mapping[str, float]) -> Array:
        """The plus and cross residuals that the antenna patterns multiply, in s, of shape (2, times)."""
        own = self.components(times, {name: values[name] for name in self.shape_names})
        in_source_frame = (own[0], own[1] if len(own) == 2 else np.zeros_like(times))
        return 10.0 ** values["log10_A"] * np.array(
            rotate(*in_source_frame, self.turn_per_psi * values["psi"])
        )

    def check_values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Shape parameters under their own names and in their own units.

        `log10_x` may be given as `x`, or in nHz as `x_nhz`. A time `x` may be given in days as `x_mjd`.
        """
        names, values = self.shape_names, {}
        for key, value in given.items():
            spellings = (key, key.removesuffix("_mjd"), "log10_" + key.removesuffix("_nhz"))
            name = next((spelling for spelling in spellings if spelling in names), None)
            if name is None:
                raise InputError(f"waveform {self.name} has no parameter {key!r}; it has {', '.join(names)}")
            if name in values:
                raise InputError(f"waveform {self.name}: {name} is given twice, once as {key}")
            if key == f"{name}_mjd":
                value = np.multiply(value, SECONDS_PER_DAY).tolist()
            elif name != key:
                if np.min(value) <= 0:
                    raise InputError(f"waveform {self.name}: {key} must be positive")
                value = (np.log10(value) - 9 * key.endswith("_nhz")).tolist()
            values[name] = value
        return values

    def check_priors(self, given: Priors) -> dict[str, Any]:
        """As `check_values`, with the source's parameters allowed too."""
        source = {name: bounds for name, bounds in given.items() if name in SOURCE_PRIORS}
        if np.max(np.abs(source.get("cos_theta", 0.0))) > 1:
            raise InputError(f"waveform {self.name}: the prior of cos_theta must lie within -1 to 1")
        return source | self.check_values({key: given[key] for key in given if key not in source})

    def shape(self, given: Mapping[str, float], start: float, span: float) -> dict[str, float]:
        """Every shape parameter; one that is not given is at the middle of its default prior."""
        priors = self.priors(start, span)
        return {name: float(np.mean(priors[name])) for name in self.shape_names} | self.check_values(given)


def rotate(plus: Any, cross: Any, psi: Any) -> tuple[Any, Any]:
    """Turn the polarisations by ψ as the paper does, so ψ is twice the usual polarisation angle."""
    cos, sin = np.cos(psi), np.sin(psi)
    return plus * cos - cross * sin, plus * sin + cross * cos


_REGISTRY: dict[str, Waveform] = {}


def register_waveform(
    name: str, function: Callable[..., Any], priors: Priors | Callable[[float, float], Priors]
) -> None:
    """Make a waveform available by name, for injections and template searches.

    `function(t, **parameters)` gives the residual in s at unit amplitude, or a pair of them for the plus
    and cross polarisations. It must broadcast: a search passes each parameter as a column of values.
    `priors` gives each parameter's bounds, or a value to hold it at; it may be a function of the array's
    start and span in s. The sky position, `psi` and `log10_A` are added, and `priors` may bound them too.
    """
    if name in _BUILT_IN:
        raise InputError(f"waveform {name} is built in; register yours under another name")
    _REGISTRY[name] = Waveform(name, function, priors if callable(priors) else lambda start, span: priors)


def waveform_names() -> list[str]:
    return [*_BUILT_IN, *_REGISTRY]


def get_waveform(name: str) -> Waveform:
    if name not in waveform_names():
        raise InputError(f"unknown waveform {name!r}; choose from {', '.join(waveform_names())}")
    return (_BUILT_IN | _REGISTRY)[name]


def sinc(t: Array, log10_f: Array, t0: Array) -> Array:
    """sin(x)/x, whose spectrum is flat up to f."""
    return np.sinc(2 * 10.0**log10_f * (t - t0))


def sinusoid(t: Array, log10_f: Array, phase: Array, t0: Array) -> Array:
    return np.sin(2 * pi * 10.0**log10_f * (t - t0) + phase)


def burst(t: Array, log10_width: Array, t0: Array) -> Array:
    """A cosmic-string cusp: a step from 0 to -1, the integral of a strain that goes as |t - t0|^(1/3).

    The coefficient 3·2^(1/3) makes it continuous, which the paper's 3·(1/2)^(1/3) does not.
    """
    x = np.clip((t - t0) * (2 * 10.0**-log10_width), -1, 1)
    root = np.asarray(np.abs(x))
    # Most TOAs lie outside a short burst, and the cube root is most of the cost.
    np.cbrt(root, out=root, where=root < 1)
    return x * (1.5 * root - 2) - 0.5


def sine_gaussian(t: Array, log10_f: Array, phase: Array, log10_width: Array, t0: Array) -> Array:
    return sinusoid(t, log10_f, phase, t0) * np.exp(-0.5 * ((t - t0) * 10.0**-log10_width) ** 2)


def memory(t: Array, t0: Array) -> Array:
    """The ramp that a lasting step in strain leaves. Its amplitude is that strain."""
    return np.maximum(t - t0, 0.0)


def circular_binary(
    t: Array, log10_f: Array, phase: Array, cos_inclination: Array, t0: Array
) -> tuple[Array, Array]:
    """Earth term of a binary that does not evolve. Its amplitude is the strain h0.

    These are the integrals of h+ = h0 (1 + cos²ι)/2 cos Φ and h× = h0 cos ι sin Φ.
    For one source, that h0 is twice NANOGrav's and `binary`'s.
    """
    angular_frequency = 2 * pi * 10.0**log10_f
    angle = angular_frequency * (t - t0) + phase
    plus, cross = (1 + cos_inclination**2) / 2 / angular_frequency, -cos_inclination / angular_frequency
    return plus * np.sin(angle), cross * np.cos(angle)


def binary(t: Array, log10_f: Array, phase: Array, cos_inclination: Array, t0: Array) -> tuple[Array, Array]:
    """A circular binary in the convention of PTAs, as enterprise_extensions' `cw_delay`. A is its h0."""
    angular_frequency = 2 * pi * 10.0**log10_f
    return _orbit(angular_frequency * (t - t0) + phase, 1 / angular_frequency, cos_inclination)


def time_to_merger(frequency: Any, chirp_mass: Any) -> Any:
    """In s, of a circular binary whose wave has this frequency. The chirp mass is in suns."""
    return 5 / 256 * (SOLAR_MASS * chirp_mass) ** (-5 / 3) * (pi * frequency) ** (-8 / 3)


def heaviest_chirp_mass(frequency: Any, time_left: float, bound: float) -> Any:
    """In suns, of a circular binary with so many seconds to go before it merges; or else the `bound`."""
    return bound * np.minimum(time_to_merger(frequency, bound) / time_left, 1) ** (3 / 5)


def in_the_past(delay: Any, to_merger: Any) -> tuple[Any, Any]:
    """The factors on the wave's frequency and on the size of its residuals, so many seconds earlier."""
    earlier = 1 + delay / to_merger
    return earlier ** (-3 / 8), earlier ** (1 / 8)


def inspiral(lag: Array, frequency: Array, chirp_mass: Array) -> tuple[Array, Array]:
    """The phase that the wave gains in this time, and the factor on the size of its residuals."""
    to_merger = time_to_merger(frequency, chirp_mass)
    with np.errstate(divide="ignore"):
        ln_left = np.log1p(np.maximum(-lag / to_merger, -1))
    return -16 / 5 * pi * frequency * to_merger * np.expm1(5 / 8 * ln_left), np.exp(ln_left / 8)


def evolving_binary(
    t: Array, log10_f: Array, phase: Array, cos_inclination: Array, t0: Array, log10_mc: Array
) -> tuple[Array, Array]:
    """The same as it spirals in, with f and h0 at t0 and the chirp mass in suns. It is 0 after the merger."""
    angle, size = inspiral(t - t0, 10.0**log10_f, 10.0**log10_mc)
    return _orbit(phase + angle, size / (2 * pi * 10.0**log10_f), cos_inclination)


def eccentric_binary(
    t: Array,
    log10_f: Array,
    phase: Array,
    cos_inclination: Array,
    t0: Array,
    eccentricity: Array,
    periastron: Array,
) -> tuple[Array, Array]:
    """A Keplerian orbit that does not evolve, with the f and h0 of a circular one of its masses and period.

    `phase` is the mean anomaly at t0. The residuals are the rate of change of the quadrupole moment.
    """
    angular_frequency, e = 2 * pi * 10.0**log10_f, eccentricity
    mean = (angular_frequency / 2 * (t - t0) + phase) % (2 * pi)
    anomaly = np.full_like(mean, pi)
    for _ in range(KEPLER_STEPS):  # Newton's method converges from π for any orbit.
        anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    cos, sin, minor, turn = np.cos(anomaly), np.sin(anomaly), np.sqrt(1 - e**2), np.exp(1j * periastron)
    place, velocity = turn * (cos - e + 1j * minor * sin), turn * (1j * minor * cos - sin) / (1 - e * cos)
    plus = place.real * velocity.real - cos_inclination**2 * place.imag * velocity.imag
    return 2 / angular_frequency * plus, -2 / angular_frequency * cos_inclination * (place * velocity).imag


def _orbit(angle: Array, size: Array, cos_inclination: Array) -> tuple[Array, Array]:
    return -size * (1 + cos_inclination**2) * np.sin(angle), -2 * size * cos_inclination * np.cos(angle)


def _built_in(function: Callable[..., Any], *names: str, lasting: bool = False, **own: Any) -> Waveform:
    def priors(start: float, span: float) -> Priors:
        shared: Priors = {
            "log10_f": (log10(1 / span), log10(30 / span)),
            "log10_width": (log10(span / 200), log10(span)),
            "phase": ANGLE,
            # For a lasting wave t0 only says when the phase applies. Mid-span, it is least tied to f.
            "t0": start + span / 2 if lasting else (start, start + span),
        }
        return {name: shared[name] for name in names} | own

    return Waveform(function.__name__, function, priors, amplitude_is_strain=own.get("log10_A") == _STRAIN)


def _as_in_ptas(function: Callable[..., Any], **own: Any) -> Waveform:
    """With the usual polarisation angle, which is minus half the paper's."""
    priors = {"cos_inclination": (-1, 1), "psi": (0.0, pi), "log10_A": _STRAIN, **own}
    return replace(_built_in(function, "log10_f", "phase", "t0", lasting=True, **priors), turn_per_psi=-2.0)


_STRAIN = (-18.0, -11.0)
_BUILT_IN = {
    waveform.name: waveform
    for waveform in (
        _built_in(sinc, "log10_f", "t0"),
        _built_in(sinusoid, "log10_f", "phase", "t0", lasting=True),
        _built_in(burst, "log10_width", "t0"),
        _built_in(sine_gaussian, "log10_f", "phase", "log10_width", "t0"),
        _built_in(memory, "t0", log10_A=_STRAIN),
        _built_in(
            circular_binary, "log10_f", "phase", "t0", lasting=True, cos_inclination=(-1, 1), log10_A=_STRAIN
        ),
        _as_in_ptas(binary),
        _as_in_ptas(evolving_binary, log10_mc=(6.0, 10.0)),
        _as_in_ptas(eccentric_binary, eccentricity=(0.0, 0.9), periastron=(0.0, pi)),
    )
}
