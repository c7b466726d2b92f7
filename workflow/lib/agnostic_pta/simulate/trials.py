"""Trial signals: sources, and the artefacts that pass for them, at random times and places."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from agnostic_pta.core.patterns import unit_vector
from agnostic_pta.core.physics import DAY, YEAR, Array, antenna_patterns
from agnostic_pta.core.waveforms import KILOPARSEC, burst, get_waveform, rotate
from agnostic_pta.settings.mock import TRIAL_KINDS, TrialSettings
from agnostic_pta.support.errors import InputError

if TYPE_CHECKING:
    from agnostic_pta.data import Pulsar

TELESCOPE_PULSARS = 7


def _packet(tau: Array, f: float) -> list[Array]:
    return [np.sin(2 * np.pi * f * tau + 1) * np.exp(-0.5 * (tau / 8e6) ** 2)]


def _wave(tau: Array, f: float) -> list[Array]:
    return [np.sin(2 * np.pi * f * tau), np.cos(2 * np.pi * f * tau)]


def _jump(tau: Array, _: float) -> list[Array]:
    return [np.tanh(tau / 3e6) * np.exp(-np.abs(tau) / YEAR)]


# Each one's waveforms, from the time since its moment in s and its frequency; and that frequency, in Hz.
SHAPES: dict[str, tuple[Callable[[Array, float], list[Array]], float]] = {
    "cusp": (lambda tau, _: [burst(tau, np.log10(5e6), np.zeros(1))], 0.0),
    "sinc": (lambda tau, f: [np.sinc(2 * f * tau)], 5e-8),
    "sinusoid": (lambda tau, f: _wave(tau, f)[:1], 2e-8),
    "packet": (_packet, 5e-8),
    "memory": (lambda tau, _: [np.maximum(tau, 0) / YEAR], 0.0),
    "binary": (_wave, 2e-8),
    "clock": (_jump, 0.0),
    "planet": (lambda tau, f: _wave(tau, f)[:1], 1 / (1.88 * YEAR)),
    "telescope": (_jump, 0.0),
    "mixed": (_packet, 5e-8),
    "tone": (_wave, 2e-8),
    "dip": (lambda tau, _: [-np.exp(-np.abs(tau) / 8e6) * (tau >= 0)], 0.0),
}
BINARIES = {"evolving_binary": 2e-8, "eccentric_binary": 2 / (4 * YEAR)}
"""The trials that are the waveforms of their names, with pulsar terms; and their frequencies, in Hz."""
CHIRP_MASSES, ECCENTRICITIES, DISTANCES_KPC = (1e8, 3e9), (0.3, 0.8), (0.5, 2.0)


def _orbit(
    record: Mapping[str, Any], pulsars: Sequence["Pulsar"], rng: np.random.Generator
) -> dict[str, Any]:
    """The further keys of a binary's record. A pulsar whose distance is unknown gets a random one."""
    orbit = {"log10_f": np.log10(1e-9 * record["frequency_nhz"]), "t0": record["mjd"] * DAY}
    orbit |= {"phase": rng.uniform(0, 2 * np.pi), "cos_inclination": rng.uniform(-1, 1)}
    orbit |= {"psi": rng.uniform(0, np.pi), "log10_A": np.log10(record["frequency_nhz"] * 1e-9)}
    if record["name"] == "evolving_binary":
        orbit["log10_mc"] = np.log10(record.get("chirp_mass") or np.exp(rng.uniform(*np.log(CHIRP_MASSES))))
    else:
        orbit["eccentricity"] = record.get("eccentricity", rng.uniform(*ECCENTRICITIES))
        orbit["periastron"] = rng.uniform(0, np.pi)
    source, delays = unit_vector(record["cos_theta"], record["phi"]), {}
    for pulsar in pulsars:
        distance = (pulsar.distance or [rng.uniform(*DISTANCES_KPC)])[0]
        delays[pulsar.name] = float(KILOPARSEC * distance * (1 - pulsar.pos @ source))
    return {"orbit": {key: float(value) for key, value in orbit.items()}, "delays_s": delays}


def _weights(
    name: str, positions: Array, sky: Mapping[str, float], order: np.ndarray, rng: np.random.Generator
) -> Array:
    """(waveforms, pulsars). `order` says which pulsars come first where only some are hit."""
    n, psi = len(positions), rng.uniform(0, 2 * np.pi)
    patterns = antenna_patterns(positions, sky["cos_theta"], sky["phi"])
    if name in BINARIES:
        return np.array(patterns)
    plus, cross = rotate(*patterns, psi)
    if name == "binary":
        cos_iota = rng.uniform(-1, 1)
        earth = (1 + cos_iota**2) / 2 * plus + 1j * cos_iota * cross
        both = earth * (1 - np.exp(2j * np.pi * rng.random(n)))
        return np.array([both.real, both.imag])
    others = {
        "clock": np.ones(n),
        "planet": positions @ unit_vector(sky["cos_theta"], sky["phi"]),
        "telescope": 1.0 * (order < min(TELESCOPE_PULSARS, n // 2)),
        "mixed": rng.standard_normal(n),
        "tone": rng.standard_normal((2, n)),
        "dip": 1.0 * (order == 0),
    }
    return np.atleast_2d(others.get(name, plus))


def trial_residuals(trial: Mapping[str, Any], name: str, times: Array) -> Array:
    """In s, in the pulsar of this name, before any timing fit."""
    if trial["name"] in BINARIES:
        wave = partial(get_waveform(trial["name"]).polarisations, values=trial["orbit"])
        return np.dot(trial["weights"][name], wave(times) - wave(times - trial["delays_s"][name]))
    waveforms = SHAPES[trial["name"]][0](times - trial["mjd"] * DAY, 1e-9 * trial["frequency_nhz"])
    return np.dot(trial["weights"][name], waveforms)


def draw_trials(
    trials: Sequence[TrialSettings],
    pulsars: Sequence["Pulsar"],
    signal_to_noise: Callable[[list[Array]], float],
    rng: np.random.Generator,
) -> list[dict[str, Any]]:
    """The record of each trial, with its weights in s for its S/N."""
    start = min(pulsar.toas.min() for pulsar in pulsars)
    span = max(pulsar.toas.max() for pulsar in pulsars) - start
    names, positions = [p.name for p in pulsars], np.array([p.pos for p in pulsars])
    order, records = rng.permutation(len(pulsars)), []
    for number, (trial, own) in enumerate(zip(trials, rng.spawn(len(trials)), strict=True)):
        record: dict[str, Any] = {
            "kind": TRIAL_KINDS[trial.name],
            "mjd": float(start + span * own.uniform(0.25, 0.75)) / DAY,
            "frequency_nhz": 1e9 * (BINARIES.get(trial.name) or SHAPES[trial.name][1]),
            "cos_theta": own.uniform(-1, 1),
            "phi": own.uniform(0, 2 * np.pi),
        } | trial.model_dump(exclude_none=True)
        record |= _orbit(record, pulsars, own) if trial.name in BINARIES else {}
        # Each dip is in another pulsar.
        weights = _weights(trial.name, positions, record, (order - number) % len(order), own).T
        unit = record | {"weights": dict(zip(names, 1e-7 * weights, strict=True))}
        unit_snr = signal_to_noise([trial_residuals(unit, p.name, p.toas) for p in pulsars])
        if unit_snr < 1e-4:
            raise InputError(
                f"trials: the {trial.name} at MJD {record['mjd']:.0f} leaves nothing after the fit"
            )
        scaled = (1e-7 * trial.snr / unit_snr * weights).tolist()
        records.append(record | {"weights": dict(zip(names, scaled, strict=True))})
    return records
