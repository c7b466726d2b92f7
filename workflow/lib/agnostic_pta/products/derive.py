"""What is derived from a search, and its files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.data import Pulsar
from agnostic_pta.limits.summary import CANDIDATE, NOT_CONVERGED, earth_term_limits
from agnostic_pta.limits.tables import PIXELS
from agnostic_pta.model.likelihood import Likelihood
from agnostic_pta.noise import array_noise
from agnostic_pta.products import reconstruction
from agnostic_pta.products.draws import band, draw_signal
from agnostic_pta.products.skymap import SkyMap, sky_map
from agnostic_pta.products.waveform import waveform_tables
from agnostic_pta.results import outputs
from agnostic_pta.results.caveats import Caveat, caveat_keys
from agnostic_pta.results.limits import SinusoidLimits
from agnostic_pta.results.result import Result
from agnostic_pta.results.tables import read_posterior, read_tsv, write_posterior, write_tsv
from agnostic_pta.settings.config import Analysis
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.simulate.truth import empty_truth
from agnostic_pta.support.damage import damaged
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.progress import in_forks
from agnostic_pta.support.storage import read_json, write_json

PEAK_RADIUS_DEGREES, SHARE_NEAR_PEAK = 30, 0.8


@dataclass(frozen=True, repr=False, eq=False)
class Products(SinusoidLimits):
    """Each is the content of the file of its name, and `overview` that of products.json."""

    skymap: SkyMap
    reconstruction: pd.DataFrame
    waveform: pd.DataFrame
    spectrum: pd.DataFrame
    signal_to_noise: pd.DataFrame


def write_products(result: Result, folder: Path) -> None:
    products = result.products
    products.skymap.write(folder / outputs.SKY_MAP, result.converged)
    write_posterior(products.reconstruction, folder / outputs.RECONSTRUCTION)
    for name, file in outputs.PRODUCT_TABLES.items():
        write_tsv(getattr(products, name), folder / file)
    write_json(folder / outputs.PRODUCTS, products.overview)


def read_products(result: Result) -> Products:
    folder, ours = result.folder, result.bayes_factor.ln
    if not (folder and (folder / outputs.PRODUCTS).exists()):
        raise InputError(f"{folder}: holds no products, which only a finished agnostic search has")
    overview = read_json(folder / outputs.PRODUCTS)
    if overview.get("ln_bayes_factor", ours) != ours:
        raise InputError(f"{folder}: its products are of other samples. Let the workflow finish.")
    tables = {name: read_tsv(folder / file) for name, file in outputs.PRODUCT_TABLES.items()}
    _check_lengths(tables, folder)
    sky, table = SkyMap.read(folder / outputs.SKY_MAP), read_posterior(folder / outputs.RECONSTRUCTION)
    return Products(overview, skymap=sky, reconstruction=table, **tables)


def _check_lengths(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    """Releases 0.1.0 and 0.2.0 kept no ledger, by which to notice a table that was cut at a row's end."""
    frequencies = max(len(tables["upper_limits"]), len(tables["spectrum"]))
    expected = {"upper_limits": frequencies, "spectrum": frequencies, "upper_limits_sky": PIXELS}
    for name, rows in expected.items():
        if len(tables[name]) < rows:
            raise damaged(folder / outputs.PRODUCT_TABLES[name], f"it has {len(tables[name])} of {rows} rows")


def derive_products(
    result: Result, likelihood: Likelihood, pulsars: Sequence[Pulsar], settings: Analysis
) -> Products:
    """`result` is the run of `likelihood` on `pulsars`."""
    array, truth = likelihood.array, result.truth or empty_truth()
    for_draws, for_limits = np.random.default_rng(settings.seed).spawn(2)

    def post_fits() -> list[Any]:
        noises = {
            each.name: each
            for each in array_noise(pulsars, settings.noise, likelihood.settings.cutoffs).pulsars
        }
        return [reconstruction.post_fit(array, noises[name], truth) for name in array.names]

    tasks: list[Callable[[], Any]] = [
        lambda: _limits(likelihood, result, settings.sampler, for_limits),
        post_fits,
        lambda: draw_signal(likelihood, result.posterior, for_draws),
        lambda: sky_map(result.posterior),
    ]
    limits, fits, draws, sky = in_forks(lambda i: tasks[i](), range(len(tasks)))
    table, absorbed = reconstruction.reconstruct(fits, draws), reconstruction.absorbed_terms(fits)
    waveform, spectrum = waveform_tables(array, draws.coefficients, absorbed, truth)
    spectrum["surviving_fraction"] = reconstruction.surviving_fraction(fits)
    peak = np.hypot(spectrum["plus_residual_median"], spectrum["cross_residual_median"]).idxmax()
    ra, dec = sky.peak
    overview = {
        "converged": result.converged,
        "ln_bayes_factor": result.bayes_factor.ln,
        "sky": {"ra_deg": ra, "dec_deg": dec, "area_50_deg2": sky.area(0.5), "area_90_deg2": sky.area(0.9)},
        "peak_frequency_nhz": spectrum["frequency_nhz"][peak],
        "signal_to_noise": band(draws.signal_to_noise),
        "absorbed_terms": absorbed,
        **limits.overview,
        **caveat_keys([*_sky_caveat(sky, result), *limits.warnings]),
        "strongest_pulsars": reconstruction.strongest_first(table),
    }
    signal_to_noise = pd.DataFrame({"signal_to_noise": draws.signal_to_noise})
    return Products(
        overview,
        limits.upper_limits,
        limits.upper_limits_sky,
        sky,
        table,
        waveform,
        spectrum,
        signal_to_noise,
    )


def _sky_caveat(sky: SkyMap, result: Result) -> list[Caveat]:
    """A small area can lie in several places, of which the peak names only one."""
    share = sky.near_peak(PEAK_RADIUS_DEGREES)
    if share >= SHARE_NEAR_PEAK or not result.bayes_factor.is_candidate:
        return []
    text = f"Only {share:.0%} of the sky map lies within {PEAK_RADIUS_DEGREES}° of its peak. Look at the map."
    return [Caveat("sky", text)]


def _limits(
    likelihood: Likelihood, result: Result, sampler: SamplerSettings, rng: np.random.Generator
) -> SinusoidLimits:
    doubts = [NOT_CONVERGED] * (not result.converged) + [CANDIDATE] * result.bayes_factor.is_candidate
    return earth_term_limits(likelihood.array, likelihood.model, sampler, doubts, rng)
