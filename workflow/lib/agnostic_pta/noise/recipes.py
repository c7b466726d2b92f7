"""The signals that a preset adds to its white, red and DM noise. Its file names its source.

A pulsar gets those for which it has values.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agnostic_pta.core.physics import DAY, YEAR, Array, fourier_basis
from agnostic_pta.data.enterprise_parts import (
    deterministic_signals,
    gp_bases,
    gp_signals,
    parameter,
    selections,
    utils,
)
from agnostic_pta.data.pulsar import Pulsar
from agnostic_pta.noise.processes import REFERENCE_MHZ
from agnostic_pta.noise.values import NoiseValues

Rows = NDArray[np.bool_]
STORED = parameter.Constant()
"""A parameter whose value is in the dictionary."""
fourier, chromatic = gp_bases.createfourierdesignmatrix_red, gp_bases.createfourierdesignmatrix_chromatic


def ppta_dr3(pulsar: Pulsar, values: NoiseValues) -> list[Any]:
    def up_to(days: float, span: float = pulsar.span) -> int:
        return max(1, int(span / DAY / days))

    radio, is_uwl = pulsar.freqs, np.char.find(pulsar.backend_flags, "UWL") >= 0
    bands = {
        "40CM": radio < 960,
        "20CM": (radio > 960) & (radio < 2048),
        "10CM": (radio > 2048) & (radio < 4032),
    }
    jitter = {"all": is_uwl | ~is_uwl, "all_dr2": ~is_uwl, "all_uwl": is_uwl}
    for band, rows in bands.items():
        jitter |= {band: rows & ~is_uwl, f"{band}_uwl": rows & is_uwl}
    signals = []
    for name in _named(values, r"basis_ecorr_(.+)_log10_ecorr"):
        rows = jitter[name] if name in jitter else _group(pulsar, name.removeprefix("group_"))
        if rows.any():
            signals.append(
                gp_signals.EcorrBasisModel(STORED, selection=_only(rows), name=f"basis_ecorr_{name}")
            )
    for name in _named(values, r"group_noise_(.+)_log10_A"):
        if (rows := _group(pulsar, name)).sum() > 1:
            basis = fourier(nmodes=up_to(30, np.ptp(pulsar.toas[rows])), fmax=1 / (30 * DAY))
            signals += _process(values, f"group_noise_{name}", basis, rows)
    for name, rows in {"low": radio <= 960, "mid_mid": bands["20CM"], "high_high": radio >= 2048}.items():
        signals += _process(values, f"band_noise_{name}", fourier(nmodes=up_to(60)), rows)
    return [
        *signals,
        *_process(values, "hf_noise", fourier(nmodes=up_to(30))),
        *_process(values, "chrom_gp", chromatic(nmodes=up_to(240), idx=4)),
        *_solar_wind(values, up_to(60)),
        *_annual(values, "dm1yr", 2),
        *_delay(values, "dmgauss", _dm_gaussian(log10_Amp=STORED, epoch=STORED, log10_sigma=STORED)),
    ]


def mpta(pulsar: Pulsar, values: NoiseValues) -> list[Any]:
    signals, is_low = [], pulsar.freqs <= 1284
    for name in ("chrom_gp", "chrom_wide_gp"):
        signals += _process(values, name, chromatic(nmodes=120, idx=STORED if f"{name}_idx" in values else 4))
    return [
        *signals,
        *_process(values, "low_band_noise_low", fourier(nmodes=120), is_low),
        *_process(values, "high_band_noise_high", fourier(nmodes=120), ~is_low),
        *_solar_wind(values, 120),
        *_annual(values, "chrom1yr", STORED),
    ]


def ipta_dr2(pulsar: Pulsar, values: NoiseValues) -> list[Any]:
    """Without values, the annual DM term is marginalised."""
    return _annual(values, "dm_s1yr", 2) or [
        gp_signals.BasisGP(utils.tm_prior(), _annual_dm(), name="dm_s1yr")
    ]


RECIPES: dict[str, Callable[[Pulsar, NoiseValues], list[Any]]] = {
    recipe.__name__: recipe for recipe in (ppta_dr3, mpta, ipta_dr2)
}


def _named(values: NoiseValues, pattern: str) -> Iterator[str]:
    return (match[1] for key in values.entries if (match := re.search(f"{pattern}$", key)))


def _group(pulsar: Pulsar, name: str) -> Rows:
    groups = pulsar.flag("group")
    return np.char.find(pulsar.backend_flags if groups is None else groups, name) >= 0


def _only(rows: Rows | None) -> Any:
    return selections.Selection(selections.no_selection if rows is None else lambda toas: {"": rows})


def _process(values: NoiseValues, name: str, basis: Any, rows: Rows | None = None) -> list[Any]:
    """A power law. On some of the TOAs, its lowest frequency is set by their span."""
    if f"{name}_log10_A" not in values or (rows is not None and rows.sum() < 2):
        return []
    spectrum = utils.powerlaw(log10_A=STORED, gamma=STORED)
    return [gp_signals.BasisGP(spectrum, basis, selection=_only(rows), name=name)]


def _delay(values: NoiseValues, name: str, waveform: Any) -> list[Any]:
    return [deterministic_signals.Deterministic(waveform, name=name)] * (f"{name}_log10_Amp" in values)


def _annual(values: NoiseValues, name: str, index: Any) -> list[Any]:
    from enterprise_extensions.chromatic import chrom_yearly_sinusoid

    return _delay(values, name, chrom_yearly_sinusoid(log10_Amp=STORED, phase=STORED, idx=index))


def _solar_wind(values: NoiseValues, n_frequencies: int) -> list[Any]:
    from enterprise_extensions.chromatic.solar_wind import createfourierdesignmatrix_solar_dm, solar_wind

    signals = _process(values, "gp_sw", createfourierdesignmatrix_solar_dm(nmodes=n_frequencies, logf=True))
    for key in [key for key in ("n_earth", "n_earth_n_earth") if key in values][:1]:
        mean = solar_wind(n_earth=values.number(key, 0, 1000, " (cm⁻³)"))
        signals.append(deterministic_signals.Deterministic(mean, name="n_earth"))
    return signals


@parameter.function
def _dm_gaussian(
    toas: Array, freqs: Array, log10_Amp: float = 0, epoch: float = 0, log10_sigma: float = 0
) -> Array:
    """Its epoch and σ are in days."""
    shape = np.exp(-0.5 * ((toas / DAY - epoch) / 10**log10_sigma) ** 2)
    return 10**log10_Amp * shape * (REFERENCE_MHZ / freqs) ** 2


@parameter.function
def _annual_dm(toas: Array, freqs: Array) -> tuple[Array, Array]:
    return fourier_basis(toas, np.array([1 / YEAR])) * (REFERENCE_MHZ / freqs[:, None]) ** 2, np.ones(2)
