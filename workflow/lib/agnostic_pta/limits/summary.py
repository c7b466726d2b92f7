"""An array's limits, with their priors, their headline values and every reason to doubt them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.parameters import priors_of
from agnostic_pta.core.physics import SIGNAL_PERIOD_IN_SPANS, Array
from agnostic_pta.core.splines import Knots
from agnostic_pta.core.terms import Model
from agnostic_pta.limits import bursts, shapes, sinusoids
from agnostic_pta.limits.likelihood import ShapeLikelihood
from agnostic_pta.limits.noise import LimitNoise
from agnostic_pta.limits.upper_limit import LEVEL
from agnostic_pta.results.caveats import Caveat, caveat_keys
from agnostic_pta.results.limits import Limits, SinusoidLimits
from agnostic_pta.settings.limits import LimitSettings
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.support.errors import InputError

_ANGLES = "isotropic; uniform in polarisation angle"
_BINARY = (
    f"h0 as in NANOGrav's searches, uniform from 0 to 2 pi f times {shapes.LARGEST_RESIDUAL:g} s; {_ANGLES}, "
    "cos(iota) and phase"
)
_BURST = f"uniform from 0 to {shapes.LARGEST_STRAIN:g}; Earth term, linearly polarised; {_ANGLES}"
PRIORS = {
    "sinusoid": "linearly polarised Earth-term sinusoid; residual amplitude uniform from 0 to "
    f"{shapes.LARGEST_RESIDUAL:g} s; {_ANGLES} and phase",
    "binary": f"circular binary that does not evolve, Earth term only, no pulsar terms; {_BINARY}",
    "whole binary": f"circular binary that does not evolve, with pulsar terms of uniform phases; {_BINARY}",
    "memory": f"a lasting step in strain, {_BURST}",
    "cusps": f"a cosmic-string cusp; peak strain {_BURST}",
    "bursts": f"a sine-Gaussian at any date but those within {shapes.MARGIN:.0%} of the span from its ends; "
    f"peak strain {_BURST} and phase",
}
FLAGS = {"prior_bound": "set by the prior and not by the data", "undersampled": "rough"}


class Doubt(NamedTuple):
    """A reason to doubt all of a run's limits: a `label` for each row of their tables, and a `sentence`."""

    label: str
    sentence: str


NOT_CONVERGED = Doubt("not converged", "the search that they go with did not converge.")
CANDIDATE = Doubt("candidate", "the data hold a candidate, so this is no null result.")


def lowest(table: pd.DataFrame, column: str, by_the_prior: str) -> dict[str, float]:
    """Among those that the data set. At the lowest frequencies, the prior's bound is a small strain."""
    row = table.sort_values([by_the_prior, column]).iloc[0]
    return {"frequency_nhz": float(row["frequency_nhz"]), column: float(row[column]), "of": len(table)}


def _caveats(tables: Mapping[str, pd.DataFrame], doubts: Sequence[Doubt]) -> list[Caveat]:
    lines = [doubt.sentence for doubt in doubts]
    # That a pulsar sets no limit outside its own span needs no warning.
    of_array = {name: table for name, table in tables.items() if "pulsar" not in table}
    for flag, meaning in FLAGS.items():
        counts = {name: table.filter(like=flag).any(axis=1).sum() for name, table in of_array.items()}
        if places := [
            f"{count} of {len(tables[name])} rows of {name}" for name, count in counts.items() if count
        ]:
            lines.append(f"{meaning} in {', '.join(places)}.")
    return [Caveat("limits", f"Upper limits: {line}") for line in lines]


def _described(
    array: CompressedArray, model: Model, tables: Mapping[str, pd.DataFrame], doubts: Sequence[Doubt]
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The overview of the Earth terms, and the tables with their caveats."""
    by_frequency = tables["upper_limits"]
    overview = {
        "upper_limits": {
            "level": LEVEL,
            "background": model.background.correlation,
            "prior": PRIORS["sinusoid"],
            "lowest": lowest(by_frequency, "strain_limit", "prior_bound"),
            "binary": {
                "prior": PRIORS["binary"],
                "pulsar_terms": False,
                "lowest": lowest(by_frequency, "h0_limit", "h0_prior_bound"),
            },
        },
        **caveat_keys(_caveats(tables, doubts)),
        "pulsar_positions": dict(zip(array.names, array.positions.tolist(), strict=True)),
    }
    # Each row repeats the caveats, since a table is often passed on alone.
    labels = "; ".join(doubt.label for doubt in doubts)
    return overview, {name: table.assign(caveats=labels) for name, table in tables.items()}


def limit_noise(
    array: CompressedArray,
    model: Model,
    families: Sequence[shapes.Shapes],
    sampler: SamplerSettings,
    rng: np.random.Generator,
) -> LimitNoise:
    priors, is_correlated = priors_of(model.without_events().parameters), model.background.correlation == "hd"
    return LimitNoise.of(
        array, priors, is_correlated, [family.functions for family in families], sampler, rng
    )


def earth_term_limits(
    array: CompressedArray,
    model: Model,
    sampler: SamplerSettings,
    doubts: Sequence[Doubt],
    rng: np.random.Generator,
) -> SinusoidLimits:
    """Those of the paper's model, at the frequencies of its signal."""
    waves = shapes.sinusoids(array, shapes.band(array))
    likelihood = ShapeLikelihood.of(limit_noise(array, model, [waves], sampler, rng), waves.functions)
    by_frequency, over_sky = sinusoids.sinusoid_tables(likelihood, waves, sinusoids.EARTH_TERMS, None, rng)
    overview, tables = _described(
        array, model, {"upper_limits": by_frequency, "upper_limits_sky": over_sky}, doubts
    )
    return SinusoidLimits(overview, **tables)


def check_in_band(frequency_nhz: float | None, knots: Knots, key: str) -> None:
    first = 1e9 / (SIGNAL_PERIOD_IN_SPANS * knots.span)
    last = first * knots.n_frequencies
    if frequency_nhz and not first <= frequency_nhz <= last:
        raise InputError(
            f"{key}: {frequency_nhz:g} nHz lies outside this array's band, {first:.3g} to {last:.3g} nHz"
        )


def _frequencies(array: CompressedArray, map_nhz: float | None) -> tuple[Array, int | None]:
    """In Hz, with the number of the map's if that is given."""
    band = shapes.band(array)
    if map_nhz is None:
        return band, None
    check_in_band(map_nhz, array.knots, "limits.map_nhz")
    frequencies = np.union1d(band, 1e-9 * map_nhz)
    return frequencies, int(np.searchsorted(frequencies, 1e-9 * map_nhz))


def _sinusoid_tables(
    noise: LimitNoise, waves: shapes.Shapes, mapped: int | None, chirp_mass: float, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    likelihood = ShapeLikelihood.of(noise, waves.functions)
    by_frequency, over_sky = sinusoids.sinusoid_tables(likelihood, waves, sinusoids.SOURCES, mapped, rng)
    for table in (by_frequency, over_sky):
        table["distance_mpc"] = sinusoids.distance_mpc(
            chirp_mass, table["frequency_nhz"], table["h0_pulsar_terms_limit"]
        )
    by_frequency = by_frequency.join(sinusoids.binary_ln_bayes_factors(likelihood, waves, rng))
    return {"upper_limits": by_frequency, "upper_limits_sky": over_sky}


def all_limits(
    array: CompressedArray,
    model: Model,
    settings: LimitSettings,
    sampler: SamplerSettings,
    doubts: Sequence[Doubt],
    rng: np.random.Generator,
) -> Limits:
    """Of an array on splines, with nothing taken out of it."""
    knots, (frequencies, mapped) = array.knots, _frequencies(array, settings.map_nhz)
    waves, ramps = shapes.sinusoids(array, frequencies), shapes.memory(knots)
    cusps, packets = shapes.cusps(knots), shapes.packets(knots)
    noise = limit_noise(array, model, [waves, ramps, cusps, packets], sampler, rng)
    tables = _sinusoid_tables(noise, waves, mapped, settings.chirp_mass, rng)
    tables["memory"], tables["memory_sky"], tables["memory_pulsars"] = bursts.memory_limits(noise, ramps, rng)
    tables["cusps"] = bursts.strain_limits(noise, cusps, rng)
    tables["bursts"] = bursts.hrss_limits(noise, packets, rng)

    overview, tables = _described(array, model, tables, doubts)
    binary = lowest(tables["upper_limits"], "h0_pulsar_terms_limit", "h0_pulsar_terms_prior_bound")
    distance = sinusoids.distance_mpc(
        settings.chirp_mass, binary["frequency_nhz"], binary["h0_pulsar_terms_limit"]
    )
    overview["upper_limits"]["binary_with_pulsar_terms"] = {
        "prior": PRIORS["whole binary"],
        "chirp_mass": settings.chirp_mass,
        "lowest": binary | {"distance_mpc": distance},
    }
    typical = tables["memory"][["strain_limit", "pooled_strain_limit"]].median().to_dict()
    overview |= {name: {"prior": PRIORS[name]} for name in ("memory", "cusps", "bursts")}
    overview["memory"]["median_over_time"] = typical
    return Limits(overview, **tables)
