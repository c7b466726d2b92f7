"""How often the 95% limits lie above an injected amplitude: `python benchmarks/limit_coverage.py`.

Each realisation is a new realistic array, with every fault in its white noise and with glitches. It gets a
source of a shape that has a limit, from a random direction. The amplitude is uniform, as in the limit's
prior, up to `--loudest` times the limit that another array gives without a source.
"""

import common  # isort: skip

import argparse
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr

from agnostic_pta.core import waveforms
from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.physics import DAY, Array, antenna_patterns
from agnostic_pta.data import Pulsar
from agnostic_pta.limits import shapes
from agnostic_pta.limits.bursts import packet_cells
from agnostic_pta.limits.likelihood import ShapeLikelihood
from agnostic_pta.limits.posterior import Cells
from agnostic_pta.limits.sources import BINARY, LINEAR, LINEAR_WAVE, WHOLE_BINARY, Source
from agnostic_pta.limits.summary import limit_noise
from agnostic_pta.limits.upper_limit import upper_limit
from agnostic_pta.model.recipes import paper_model
from agnostic_pta.noise import array_noise
from agnostic_pta.noise.splines import compress_on_splines
from agnostic_pta.settings.config import Analysis
from agnostic_pta.stages.limits import array_for_limits

Wave = Callable[[Array], Array]
"""From times in s to the plus and cross residuals of unit amplitude, in the source's frame."""
FIRST_SEED = 5000
"""Seeds below it are for tuning."""
SETTINGS = Analysis(noise="standard", **common.EFFORT)


def _plus(residuals: Wave) -> Wave:
    return lambda times: np.outer([1, 0], residuals(times))


def binary(row: pd.Series, _: Array, rng: np.random.Generator) -> Wave:
    shape = np.log10(1e-9 * row["frequency_nhz"]), rng.uniform(0, 2 * np.pi), rng.uniform(-1, 1), np.zeros(1)
    return lambda times: np.array(waveforms.binary(times, *shape))


def memory(row: pd.Series, *_: Any) -> Wave:
    return _plus(lambda times: waveforms.memory(times, row["mjd"] * DAY))


def cusp(row: pd.Series, *_: Any) -> Wave:
    width = row["width_days"] * DAY
    return _plus(lambda times: width / 4 * waveforms.burst(times, np.log10(width), row["mjd"] * DAY))


def pulse(row: pd.Series, *_: Any) -> Wave:
    step = np.sqrt(2 * np.pi) * row["duration_days"] * DAY
    return _plus(lambda times: step * ndtr((times / DAY - row["mjd"]) / row["duration_days"]))


def packet(row: pd.Series, toas: Array, rng: np.random.Generator) -> Wave:
    """At any date that its limit is for, and so off the limit's grid."""
    epoch = toas.min() + np.ptp(toas) * rng.uniform(shapes.MARGIN, 1 - shapes.MARGIN)
    lags = row["duration_days"] * DAY * np.linspace(-6, 6, 20_000)
    strain = np.cos(2e-9 * np.pi * row["frequency_nhz"] * lags + rng.uniform(0, 2 * np.pi))
    strain *= np.exp(-((lags / (row["duration_days"] * DAY)) ** 2) / 2)
    residuals = cumulative_trapezoid(strain, lags, initial=0) / np.sqrt(np.trapezoid(strain**2, lags))
    return _plus(lambda times: np.interp(times - epoch, lags, residuals))


class Kind(NamedTuple):
    family: str
    source: Source
    wave: Callable[[pd.Series, Array, np.random.Generator], Wave]


GROUPS = {
    "binaries": [Kind("waves", WHOLE_BINARY, binary), Kind("waves", BINARY, binary)],
    "bursts": [
        Kind("ramps", LINEAR, memory),
        Kind("cusps", LINEAR, cusp),
        Kind("pulses", LINEAR, pulse),
        Kind("packets", LINEAR_WAVE, packet),
    ],
}
"""The kinds in a group take turns."""


def compressed(pulsars: Sequence[Pulsar]) -> CompressedArray:
    return array_for_limits(array_noise(pulsars, SETTINGS.noise), None, SETTINGS)


def families(array: CompressedArray) -> dict[str, shapes.Shapes]:
    others = {
        "ramps": shapes.memory,
        "cusps": shapes.cusps,
        "pulses": shapes.pulses,
        "packets": shapes.packets,
    }
    waves = shapes.sinusoids(array, shapes.band(array))
    return {"waves": waves} | {name: make(array.knots) for name, make in others.items()}


def cells_of(kind: Kind, family: shapes.Shapes) -> Cells:
    return packet_cells(family) if kind.family == "packets" else Cells.each(len(family.table))


def limits(array: CompressedArray, kind: Kind, place: float | None, rng: np.random.Generator) -> pd.DataFrame:
    """Those of every row of its table, or of the one at this `place` from 0 to 1."""
    known = families(array)
    family = known[kind.family]
    # The verdict's limits on pulses have states of the noise to themselves.
    covered = [own for name, own in known.items() if (name == "pulses") == (kind.family == "pulses")]
    noise = limit_noise(array, paper_model(array, SETTINGS.model), covered, SETTINGS.sampler, rng)
    functions, cells = family.functions, cells_of(kind, family)
    bounds = family.table["bound"].to_numpy()[cells.first]
    if place is not None:
        row = int(place * len(bounds))
        functions, bounds = functions[cells.first[row] :][: cells.counts[row]], bounds[row]
        cells = Cells(np.zeros(1, int), cells.counts[[row]])
    found = upper_limit(ShapeLikelihood.of(noise, functions), kind.source, cells, rng)
    return found.assign(limit=found["limit"] * bounds)


def faulty(seed: int) -> Sequence[Pulsar]:
    return common.realistic_array(seed, white_noise="all three", glitches=True)


@cache
def without_a_source(kind: Kind) -> pd.DataFrame:
    return limits(compressed(faulty(0)), kind, None, np.random.default_rng(0))


def realisation(seed: int, kind: Kind, loudest: float) -> dict[str, float]:
    rng, pulsars, null = np.random.default_rng([seed, 1]), faulty(seed), without_a_source(kind)
    place = (rng.choice(np.flatnonzero(~null["prior_bound"])) + 0.5) / len(null)
    strength = rng.random()
    amplitude = strength * loudest * null["limit"].iloc[int(place * len(null))]

    family = families(compress_on_splines(array_noise(pulsars, SETTINGS.noise)))[kind.family]
    first = cells_of(kind, family).first
    wave = kind.wave(
        family.table.iloc[first[int(place * len(first))]], np.concatenate([p.toas for p in pulsars]), rng
    )
    positions = np.array([pulsar.pos for pulsar in pulsars])
    sky, psi = (rng.uniform(-1, 1), rng.uniform(0, 2 * np.pi)), rng.uniform(0, 2 * np.pi)
    responses = np.transpose(waveforms.rotate(*antenna_patterns(positions, *sky), psi))

    def with_source(pulsar: Pulsar, response: Array) -> Pulsar:
        own_term = wave(pulsar.toas - rng.uniform(1e10, 1e11)) * kind.source.has_pulsar_terms
        return replace(
            pulsar, residuals=pulsar.residuals + amplitude * response @ (wave(pulsar.toas) - own_term)
        )

    found = limits(compressed(list(map(with_source, pulsars, responses))), kind, place, rng).iloc[0]
    return {"strength": strength, "ratio": found["limit"] / amplitude, "rough": float(found["rough"])}


def stored(
    store: Path, group: str, count: int, first_seed: int, loudest: float
) -> Iterator[dict[str, float]]:
    """Several commands can share the work."""
    for seed in range(first_seed, first_seed + count):
        file, kinds = store / f"{group} {loudest:g} {seed}.json", GROUPS[group]
        if not file.exists():
            file.touch()
            file.write_text(json.dumps(realisation(seed, kinds[seed % len(kinds)], loudest)))
        if text := file.read_text():
            yield json.loads(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--count", type=int, default=100, help="of realisations in each group")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--loudest", type=float, default=3)
    parser.add_argument("--store", type=Path, default=Path("results", "benchmarks", "coverage"))
    given = parser.parse_args()
    given.store.mkdir(parents=True, exist_ok=True)
    rows = [["Sources", "Arrays", "Covered", "In the loudest third", "Median limit / amplitude", "Rough"]]
    for group in given.groups:
        found = pd.DataFrame(stored(given.store, group, given.count, given.first_seed, given.loudest))
        is_covered = found["ratio"] >= 1
        shares = [f"{own.sum()} of {len(own)}" for own in (is_covered, is_covered[found["strength"] > 2 / 3])]
        rows.append(
            [group, str(len(found)), *shares, f"{found['ratio'].median():.2f}", f"{found['rough'].sum():.0f}"]
        )
    common.publish("limit coverage", rows, "limits.md")


if __name__ == "__main__":
    main()
