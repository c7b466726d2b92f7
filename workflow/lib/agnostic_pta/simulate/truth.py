"""The record of what was injected, and the residuals that it stands for, before any timing fit."""

from collections.abc import Callable, Mapping, Sequence
from math import log10
from typing import TYPE_CHECKING, Any

import numpy as np

from agnostic_pta.core.patterns import unit_vector
from agnostic_pta.core.physics import Array, antenna_patterns
from agnostic_pta.core.waveforms import KILOPARSEC, get_waveform, sine_gaussian
from agnostic_pta.settings.mock import InjectionSettings
from agnostic_pta.simulate.trials import trial_residuals
from agnostic_pta.support.errors import InputError

if TYPE_CHECKING:
    from agnostic_pta.data import Pulsar

Truth = dict[str, Any]
"""`parameters`: the agnostic model's true values; `signal`: the source or None; `transients`; `trials`."""

LOUDEST_RESIDUAL = 1e-3
"""In s. Past this a linear timing model no longer holds."""


def empty_truth() -> Truth:
    return {"parameters": {}, "signal": None, "transients": {}}


def injected_polarisations(truth: Mapping[str, Any], times: Array) -> Array:
    """The source's plus and cross residuals in s, of shape (2, times)."""
    if not truth["signal"]:
        return np.zeros((2, len(times)))
    return get_waveform(truth["signal"]["waveform"]).polarisations(times, truth["signal"]["parameters"])


def injected_signal(truth: Mapping[str, Any], position: Array, times: Array, name: str = "") -> Array:
    """The source's residuals in s, in a pulsar at this unit vector. Pulsar terms need its name too."""
    if not truth["signal"]:
        return np.zeros(len(times))
    sky = [truth["signal"]["parameters"][angle] for angle in ("cos_theta", "phi")]
    waves = injected_polarisations(truth, times)
    if distances := truth["signal"].get("pulsar_distances_kpc"):
        delay = KILOPARSEC * distances[name] * (1 - np.dot(unit_vector(*sky), position))
        waves -= injected_polarisations(truth, times - delay)
    return np.concatenate(antenna_patterns(np.asarray(position)[None], *sky)) @ waves


def injected_transient(truth: Mapping[str, Any], name: str, times: Array) -> Array:
    """The named pulsar's noise transient, in s."""
    if name not in truth["transients"]:
        return np.zeros(len(times))
    shape = dict(truth["transients"][name])
    return 10.0 ** shape.pop("log10_A") * sine_gaussian(times, **shape)


def injected_trials(truth: Mapping[str, Any], name: str, times: Array) -> Array:
    """All trial signals in the named pulsar, in s."""
    return sum(
        (trial_residuals(trial, name, times) for trial in truth.get("trials", ())), np.zeros(len(times))
    )


def distances_kpc(given: Mapping[str, float], pulsars: Sequence["Pulsar"]) -> dict[str, float]:
    """enterprise too takes 1 for a pulsar of unknown distance."""
    known = {p.name: (p.distance or [1.0])[0] for p in pulsars}
    if strangers := sorted(given.keys() - known.keys()):
        raise InputError(f"distances_kpc: the array has no pulsar {', '.join(strangers)}")
    return known | dict(given)


def with_signal(
    truth: Truth,
    injection: InjectionSettings,
    pulsars: Sequence["Pulsar"],
    signal_to_noise: Callable[[list[Array]], float],
) -> Truth:
    """Add the source to the record, with both its amplitude and its S/N, whichever was given."""
    start = min(pulsar.toas.min() for pulsar in pulsars)
    span = max(pulsar.toas.max() for pulsar in pulsars) - start
    sky = {"cos_theta": injection.cos_theta, "phi": injection.phi}
    shape = get_waveform(injection.waveform).shape(injection.parameters, start, span)
    source: dict[str, Any] = {**sky, "psi": injection.psi, "log10_A": 0.0, **shape}
    signal: dict[str, Any] = {"waveform": injection.waveform, "parameters": source}
    if injection.pulsar_terms:
        signal["pulsar_distances_kpc"] = distances_kpc(injection.distances_kpc, pulsars)

    unit_signals = [injected_signal({"signal": signal}, p.pos, p.toas, p.name) for p in pulsars]
    peak = float(np.abs(np.concatenate(unit_signals)).max())
    what = f"the injected {injection.waveform} with {shape}"
    where = f"the TOAs, which run from {start:.4g} to {start + span:.4g} s"
    if not np.isfinite(peak):
        raise InputError(f"{what} is not finite at {where}")
    unit_snr = signal_to_noise(unit_signals)
    # A signal that the timing model absorbs leaves a S/N of rounding size, and not zero.
    if unit_snr <= 1e-6 * peak / min(pulsar.toaerrs.min() for pulsar in pulsars):
        raise InputError(f"{what} leaves nothing after the timing fit at {where}")

    if injection.snr is not None:
        source["log10_A"] = log10(injection.snr / unit_snr)
    else:
        source["log10_A"] = log10(injection.amplitude) if injection.amplitude else injection.log10_A
    amplitude = 10.0 ** signal["parameters"]["log10_A"]
    if amplitude * peak > LOUDEST_RESIDUAL:
        raise InputError(f"{what} would reach {amplitude * peak:.2g} s; check its amplitude and its units")
    signal["snr"] = amplitude * unit_snr
    return truth | {"parameters": truth["parameters"] | sky, "signal": signal}
