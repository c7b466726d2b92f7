"""The presets' models, written once more as their collaborations write them: as an enterprise PTA.

The tests and benchmarks/noise_agreement.py compare the two.
"""

import re

import numpy as np
from enterprise.signals import gp_signals, parameter, selections, signal_base, utils, white_signals
from enterprise.signals.deterministic_signals import Deterministic
from enterprise_extensions import blocks, chromatic
from enterprise_extensions.chromatic import solar_wind

DAY = 86400.0
Constant, Selection = parameter.Constant, selections.Selection
COMMON_FREQUENCIES = {"nanograv15": 14, "nanograv12": 5, "ipta_dr2": 30, "ipta_mdc2": 30, "mpta": 120}


def stored_power_law():
    return utils.powerlaw(log10_A=Constant(), gamma=Constant())


def chosen(masks):
    return Selection(lambda toas: {name: rows for name, rows in masks.items() if rows.any()})


def white(pulsar, has):
    backends = Selection(selections.by_backend if has("_.+_efac") else selections.no_selection)
    signals = white_signals.MeasurementNoise(Constant(), Constant() if has(".*t2equad") else None, backends)
    if has(".*tnequad"):
        signals += white_signals.TNEquadNoise(Constant(), backends)
    masks = {b: pulsar.backend_flags == b for b in pulsar.backends if has(f"_{re.escape(b)}_log10_ecorr")}
    if masks:
        signals += white_signals.EcorrKernelNoise(Constant(), chosen(masks), method="sherman-morrison")
    return signals


def sun(count, span):
    mean = Deterministic(solar_wind.solar_wind(n_earth=Constant()), name="sun")
    basis = solar_wind.createfourierdesignmatrix_solar_dm(nmodes=count, Tspan=span)
    return mean + gp_signals.BasisGP(stored_power_law(), basis, name="gp_sw")


@parameter.function
def dm_gaussian(toas, freqs, log10_Amp=0, epoch=0, log10_sigma=0):
    width = 10**log10_sigma * DAY
    return 10**log10_Amp * np.exp(-((toas - epoch * DAY) ** 2) / (2 * width**2)) * (1400 / freqs) ** 2


def ppta_dr3(pulsar, has, span):
    days, radio = pulsar.span / DAY, pulsar.freqs
    new, groups = np.array(["UWL" in flag for flag in pulsar.backend_flags]), pulsar.backend_flags
    edges = {"40CM": (0, 960), "20CM": (960, 2048), "10CM": (2048, 4032)}
    bands = {name: (low < radio) & (radio < high) for name, (low, high) in edges.items()}
    jitter = {"all_dr2": ~new, "all_uwl": new} | {f"group_{g}": groups == g for g in pulsar.backends}
    jitter |= {
        name + end: rows & era for name, rows in bands.items() for end, era in [("", ~new), ("_uwl", new)]
    }
    jitter = {name: rows for name, rows in jitter.items() if has(f"_basis_ecorr_{name}_log10_ecorr")}
    signals = blocks.red_noise_block(components=int(days / 240))
    for name, rows in jitter.items():  # within one signal, enterprise loses a column that repeats another
        signals += gp_signals.EcorrBasisModel(
            Constant(), selection=chosen({"": rows}), name=f"basis_ecorr_{name}"
        )
    signals += blocks.dm_noise_block(components=int(days / 60)) + sun(int(days / 60), pulsar.span)
    for name, rows in {"low": radio <= 960, "mid_mid": bands["20CM"], "high_high": radio >= 2048}.items():
        if has(f"_band_noise_{name}_gamma"):
            signals += gp_signals.FourierBasisGP(
                stored_power_law(),
                components=int(days / 60),
                selection=chosen({"": rows}),
                name=f"band_noise_{name}",
            )
    for group in (group for group in pulsar.backends if has(f"_group_noise_{group}_gamma")):
        own = np.ptp(pulsar.toas[groups == group])
        modes = np.linspace(1 / own, 1 / (30 * DAY), int(own / (30 * DAY)))
        signals += gp_signals.FourierBasisGP(
            stored_power_law(),
            modes=modes,
            selection=chosen({"": groups == group}),
            name=f"group_noise_{group}",
        )
    if has("_hf_noise_gamma"):
        signals += gp_signals.FourierBasisGP(stored_power_law(), components=int(days / 30), name="hf_noise")
    if has("_chrom_gp_gamma"):
        signals += blocks.chromatic_noise_block(gp_kernel="diag", components=int(days / 240), name="chrom_gp")
    if has("_dm1yr_phase"):
        signals += chromatic.dm_annual_signal(name="dm1yr")
    if has("_dmexp_1_t0"):
        signals += chromatic.dm_exponential_dip(0, 1e5, idx=Constant(), name="dmexp_1")
    if has("_dmgauss_epoch"):
        event = dm_gaussian(log10_Amp=Constant(), epoch=Constant(), log10_sigma=Constant())
        signals += Deterministic(event, name="dmgauss")
    return signals


def mpta(pulsar, has, span):
    signals = blocks.red_noise_block(components=120, Tspan=span)
    if has("_dm_gp_gamma"):
        signals += blocks.dm_noise_block(components=120, Tspan=span)
    if has("_chrom_gp_gamma"):
        basis = utils.createfourierdesignmatrix_chromatic(nmodes=120, idx=Constant())
        signals += gp_signals.BasisGP(stored_power_law(), basis, name="chrom_gp")
    if has("_low_band_noise_low_gamma"):
        low = chosen({"low": pulsar.freqs <= 1284})
        signals += gp_signals.FourierBasisGP(
            stored_power_law(), components=120, selection=low, name="low_band_noise"
        )
    if has("_chrom1yr_phase"):
        signals += chromatic.dm_annual_signal(idx=Constant(), name="chrom1yr")
    return signals + sun(120, pulsar.span) if has("_gp_sw_gamma") else signals


@parameter.function
def annual_columns(toas, freqs):
    return utils.createfourierdesignmatrix_dm(toas, freqs, modes=np.array([1 / (365.25 * DAY)]))[0], np.ones(
        2
    )


def ipta_dr2(pulsar, has, span):
    signals = plain(pulsar, has, span)
    if has("_dm_s1yr_phase"):
        signals += chromatic.dm_annual_signal()
    else:
        signals += gp_signals.BasisGP(utils.tm_prior(), annual_columns(), name="annual")
    return signals + blocks.dm_noise_block(components=30, Tspan=span) if has("_dm_gp_gamma") else signals


def plain(pulsar, has, span):
    return blocks.red_noise_block(components=30, Tspan=span)


def published_pta(pulsars, preset, values):
    """With the paper's common process and flat spectra. `values` are under enterprise's names."""
    span = max(p.toas.max() for p in pulsars) - min(p.toas.min() for p in pulsars)
    common = blocks.common_red_noise_block(
        components=COMMON_FREQUENCIES.get(preset, 20), Tspan=span, name="crn"
    )
    spectrum = utils.powerlaw(log10_A=parameter.Uniform(-18, -11), gamma=0)
    common += gp_signals.FourierBasisGP(spectrum, components=20, Tspan=span, name="un")
    recipe, models = {"ppta_dr3": ppta_dr3, "mpta": mpta, "ipta_dr2": ipta_dr2}.get(preset, plain), []
    values = {key.replace("_n_earth", "_sun_n_earth"): value for key, value in values.items()}
    for pulsar in pulsars:

        def has(pattern, name=pulsar.name):
            return any(re.fullmatch(re.escape(name) + pattern, key) for key in values)

        timing = gp_signals.MarginalizingTimingModel(use_svd=True)
        models.append((timing + white(pulsar, has) + recipe(pulsar, has, span) + common)(pulsar))
    pta = signal_base.PTA(models)
    pta.set_default_params(values)
    return pta
