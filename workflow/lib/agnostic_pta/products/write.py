"""Derive a search's products and write them beside it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.data import Pulsar
from agnostic_pta.likelihood import Likelihood
from agnostic_pta.noise import array_noise
from agnostic_pta.products import limits, reconstruction
from agnostic_pta.products.draws import band, draw_signal
from agnostic_pta.products.skymap import SkyMap, sky_map
from agnostic_pta.products.waveform import waveform_tables
from agnostic_pta.results.caveats import Caveat, caveat_keys
from agnostic_pta.results.result import (
    Result,
    load_result,
    read_posterior,
    write_posterior,
    write_tsv,
)
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.simulate.truth import empty_truth
from agnostic_pta.support.storage import PathLike, write_json

PEAK_RADIUS_DEGREES, SHARE_NEAR_PEAK = 30, 0.8


def write_products(
    folder: PathLike,
    likelihood: Likelihood,
    pulsars: Sequence[Pulsar],
    noise: NoiseSettings,
    truth: Mapping[str, Any] | None,
    seed: int,
) -> None:
    """Write `outputs.PRODUCT_FILES` into `folder`, which holds the run of `likelihood` on `pulsars`."""
    folder, array, result = Path(folder), likelihood.array, load_result(folder)
    for_draws, for_limits = np.random.default_rng(seed).spawn(2)

    draws = draw_signal(likelihood, result.posterior, for_draws)
    write_tsv(pd.DataFrame({"signal_to_noise": draws.signal_to_noise}), folder / "signal_to_noise.tsv")

    noises = {each.name: each for each in array_noise(pulsars, noise, likelihood.settings.cutoffs).pulsars}
    fits = [reconstruction.post_fit(array, noises[name], truth or empty_truth()) for name in array.names]
    table = reconstruction.reconstruct(fits, draws)
    write_posterior(table, folder / "reconstruction.feather")

    absorbed = reconstruction.absorbed_terms(fits)
    waveform, spectrum = waveform_tables(array, draws.coefficients, absorbed, truth)
    write_tsv(waveform, folder / "waveform.tsv")
    write_tsv(
        spectrum.assign(surviving_fraction=reconstruction.surviving_fraction(fits)), folder / "spectrum.tsv"
    )
    peak = np.hypot(spectrum["plus_residual_median"], spectrum["cross_residual_median"]).idxmax()

    sky = sky_map(result.posterior)
    sky.write(folder / "skymap.fits", result.converged)
    ra, dec = sky.peak

    upper_limits, caveats = _write_limits(folder, likelihood, result, for_limits)
    overview = {
        "converged": result.converged,
        "sky": {"ra_deg": ra, "dec_deg": dec, "area_50_deg2": sky.area(0.5), "area_90_deg2": sky.area(0.9)},
        "peak_frequency_nhz": spectrum["frequency_nhz"][peak],
        "signal_to_noise": band(draws.signal_to_noise),
        "absorbed_terms": absorbed,
        "upper_limits": upper_limits,
        **caveat_keys(
            [*_sky_caveat(sky, result), *(Caveat("limits", f"Upper limits: {c}") for c in caveats)]
        ),
        "strongest_pulsars": reconstruction.strongest_first(table),
        "pulsar_positions": dict(zip(array.names, array.positions.tolist(), strict=True)),
    }
    write_json(folder / "products.json", overview)


def _sky_caveat(sky: SkyMap, result: Result) -> list[Caveat]:
    """A small area can lie in several places, of which the peak names only one."""
    share = sky.near_peak(PEAK_RADIUS_DEGREES)
    if share >= SHARE_NEAR_PEAK or not result.bayes_factor.is_candidate:
        return []
    text = f"Only {share:.0%} of the sky map lies within {PEAK_RADIUS_DEGREES}° of its peak. Look at the map."
    return [Caveat("sky", text)]


def _write_limits(
    folder: Path, likelihood: Likelihood, result: Result, rng: np.random.Generator
) -> tuple[dict[str, Any], list[str]]:
    """Return a few words on the limits, and the caveats that go with them."""
    products = limits.sinusoid_products(likelihood.array, read_posterior(folder / "null_posterior.feather"))
    tables = {
        "upper_limits": limits.limits_by_frequency(products, rng),
        "upper_limits_sky": limits.limits_over_sky(products, limits.most_sensitive(products), rng),
    }
    of_the_run = {
        "not converged": (not result.converged, "the search did not converge, so they may be wrong."),
        "candidate": (
            result.bayes_factor.is_candidate,
            "the data hold a candidate, so this is no null result; near its frequency they may be wrong.",
        ),
        "background taken as uncorrelated": (
            likelihood.settings.background == "hd",
            "they take the background as uncorrelated, unlike the search; where it dominates they are rough.",
        ),
    }
    caveats = {short: line for short, (applies, line) in of_the_run.items() if applies}
    # Each row repeats the caveats, since a table is often passed on alone.
    for name, table in tables.items():
        write_tsv(table.assign(caveats="; ".join(caveats)), folder / f"{name}.tsv")

    lines = list(caveats.values())
    for flag, meaning in (("prior_bound", "set by the prior and not by the data"), ("undersampled", "rough")):
        frequencies, pixels = (int(table[flag].sum()) for table in tables.values())
        if frequencies or pixels:
            lines.append(
                f"{meaning} (column {flag}) at {frequencies} of the frequencies and {pixels} of the pixels."
            )
    lowest = tables["upper_limits"].loc[tables["upper_limits"]["strain_limit"].idxmin()]
    where = lowest[["frequency_nhz", "strain_limit"]].to_dict()
    return {"level": limits.LEVEL, "prior": limits.PRIOR, "lowest": where}, lines
