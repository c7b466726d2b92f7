"""Whether the verdict holds: from seed to seed, for loud bursts and overlapping events, and in faulty noise.

    python benchmarks/verdict_reliability.py seeds loud overlap noise faint alarms binaries
    python benchmarks/verdict_reliability.py arrays --array NAME FOLDER NOISE [NOISE] [--array ...]

Each verdict is kept in --store, so several commands can share the work, and a later one adds to it.
"""

import argparse
import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Any

import common
import numpy as np

from agnostic_pta.core.physics import YEAR
from agnostic_pta.core.waveforms import time_to_merger
from agnostic_pta.noise import ArrayNoise, array_noise
from agnostic_pta.noise.check import load_checked
from agnostic_pta.products.skymap import sky_map
from agnostic_pta.results import outputs
from agnostic_pta.results.verdict import Verdict
from agnostic_pta.settings.config import Analysis
from agnostic_pta.settings.mock import InjectionSettings, MockSettings, TrialSettings
from agnostic_pta.simulate.injection import inject
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.simulate.realistic import CADENCE, START, YEARS
from agnostic_pta.verdict.run import make_verdict

Record = dict[str, Any]
Judge = Callable[..., Record | None]
"""`stored_verdict`, with its store."""

FIRST_SEED, FIRST_LOUD_SEED = 2000, 4000
"""Seeds below the first, and from 3000 to the second, are for tuning."""
MOCKS = {
    "noise": [],
    "packet at S/N 7": [{"name": "packet", "snr": 7}],
    "sinusoid at S/N 7": [{"name": "sinusoid", "snr": 7}],
    "tone at S/N 14": [{"name": "tone", "snr": 14}],
}
REALISTIC_MOCKS = {"realistic: noise": None, "realistic: packet at S/N 9": 9}
BURSTS = ("packet", "cusp", "sinc", "memory")
UNEVEN = {
    "years": 15,
    "cadence_days": 21,
    "error_scatter": 0.45,
    "cadence_jitter": 0.5,
    "late_start": 0.6,
    "background": {"amplitude": 2.4e-15, "correlation": "hd"},
}
LOUD_ARRAYS = {"8 equal pulsars": ({"n_pulsars": 8}, {}), "20 uneven pulsars": (UNEVEN, common.RED_NOISE)}
SAME_MONTH = [{"name": "packet", "snr": 25, "mjd": 55000}, {"name": "clock", "snr": 25, "mjd": 55015}]
SHORT_BURST, BUMP = "a burst of two cadences at S/N 30", {"log10_f": -9.0, "phase": np.pi / 2}
FAULTS: dict[str, Record] = {
    **{name: {"white_noise": name} for name in ("clean", "outliers", "heavy tails", "small error bars")},
    "glitches": {"glitches": True},
    "a step": {"step": True},
    "all together": {"white_noise": "all three", "glitches": True, "step": True},
}
LOUD_BACKGROUND = "a background three times as loud"
IMPOSTORS, IMPOSTOR_SNRS, EACH_IMPOSTOR = (
    ("clock", "planet", "telescope", "mixed", "tone", "dip"),
    (10, 20),
    8,
)
FAULTY_NOISE = [*((name, None) for name in FAULTS), ("all together", 15), ("clean", SHORT_BURST)]
"""With the S/N of a packet, or the name of another signal."""
RARE = 0.05, 0.01
UNDER = [f"False-alarm probability under {level}" for level in RARE]
BINARIES = {"circular": ("evolving_binary", (5, 50)), "eccentric": ("eccentric_binary", (10, 25))}
"""With the bounds in nHz of twice the orbit's frequency, which is log-uniform."""
FAINT_SNRS = (5, 6, 7, 8, 9)
FEW_TRIALS = {"null_trials": 20}
"""For a table of Bayes factors, which the nulls do not change."""
AS_GIVEN = {"reweight_outliers": False, "correct_white_noise": False}


def mock(seed: int, noise: Record | None = None, **settings: Any) -> ArrayNoise:
    pulsars = simulate(MockSettings(**settings), seed)[0]
    return array_noise(pulsars, Analysis(noise=noise or {}).noise)


def real(folder: str, noise: list[str]) -> ArrayNoise:
    settings = Analysis(noise=noise).noise
    return array_noise(load_checked(folder, noise=settings), settings)


def realistic(seed: int, fault: str, signal: str | int | None, trial: str = "packet") -> ArrayNoise:
    kind = {"loudness": 3} if fault == LOUD_BACKGROUND else FAULTS[fault]
    pulsars, settings = common.realistic_array(seed, **kind), Analysis(noise="standard").noise
    if signal == SHORT_BURST:
        pulsars = inject(pulsars, short_burst(np.random.default_rng(seed)), settings)[0]
    elif signal:
        trials = [TrialSettings(name=trial, snr=signal)]
        pulsars = inject(pulsars, None, settings, trials=trials, seed=seed)[0]
    return array_noise(pulsars, settings)


def short_burst(rng: np.random.Generator) -> InjectionSettings:
    """A bump in the residuals whose width at half its height is a cadence, and at a sixteenth two."""
    shape = {"t0": START + rng.uniform(0.25, 0.75) * YEARS * YEAR, "log10_width": np.log10(0.6 * CADENCE)}
    sky = {"cos_theta": rng.uniform(-1, 1), "phi": rng.uniform(0, 2 * np.pi), "psi": rng.uniform(0, np.pi)}
    return InjectionSettings(waveform="sine_gaussian", snr=30, parameters=shape | BUMP, **sky)


def stored_verdict(
    store: Path,
    label: str,
    array: Callable[[], ArrayNoise],
    seed: int,
    correlations: bool = False,
    further_keys: Callable[[Verdict], Record] = lambda verdict: {},
    **settings: Any,
) -> Record | None:
    """None while another command is working on it. `settings` are the verdict's."""
    file = store / f"{label.replace('/', '')} {seed}.json"
    try:
        file.touch(exist_ok=False)
    except FileExistsError:
        return json.loads(file.read_text() or "null")
    try:
        analysis = Analysis(seed=seed, verdict=settings, **common.EFFORT)
        verdict = make_verdict(array(), analysis, with_maps=False, with_correlations=correlations)
        record = dict(verdict) | further_keys(verdict)
    except BaseException:
        file.unlink()
        raise
    file.write_text(json.dumps(record))
    print(label, seed, record["reason"], flush=True)
    return record


def seed_rows(judge: Judge, arrays: dict[str, Callable[[], ArrayNoise]], count: int) -> Iterator[list[str]]:
    yield [
        "Array",
        "Verdicts",
        "ln source odds",
        "Scatter",
        "Stated error",
        "ln B for Hellings-Downs",
        "Scatter",
        "Stated error",
        "False-alarm probability",
        "CPU (s)",
    ]
    for label, array in arrays.items():
        once = cache(array)
        found = [
            one for seed in range(count) if (one := judge(label, once, FIRST_SEED + seed, correlations=True))
        ]
        row = [
            label,
            ", ".join(f"{n} `{word}`" for word, n in Counter(one["verdict"] for one in found).items()),
        ]
        for key in ("ln_source_odds", "ln_hellings_downs_bayes_factor"):
            values, errors = (np.array([one[name] for one in found]) for name in (key, f"{key}_error"))
            row += [f"{x:.2f}" for x in (values.mean(), values.std(ddof=1), np.sqrt(np.mean(errors**2)))]
        chances = [one["false_alarm_probability"] for one in found]
        row.append(f"{min(chances):.2g} to {max(chances):.2g}")
        yield [*row, f"{np.median([one['cpu_seconds'] for one in found]):.0f}"]


def loud_rows(judge: Judge, count: int) -> Iterator[list[str]]:
    """The realisations take turns between the arrays and between the bursts."""
    yield ["S/N", "Realisations", "Called `source`", "With one event and no glitch", "CPU (s)"]
    for snr in (100, 300, 3000):
        found = []
        for number in range(count):
            (settings, noise), seed = list(LOUD_ARRAYS.values())[number % 2], FIRST_LOUD_SEED + number
            trial = {"name": BURSTS[number // 2 % len(BURSTS)], "snr": snr}
            found += filter(
                None, [judge(f"loud {snr}", partial(mock, seed, noise, trials=[trial], **settings), seed)]
            )
        sources = sum(one["verdict"] == "source" for one in found)
        clean = sum(len(one["events"]) == 1 and not one["transients"] for one in found)
        yield [
            *map(str, (snr, len(found), sources, clean)),
            f"{np.median([one['cpu_seconds'] for one in found]):.0f}",
        ]


def overlap_rows(judge: Judge, count: int) -> Iterator[list[str]]:
    seeds = range(FIRST_SEED, FIRST_SEED + count)
    found = [one for seed in seeds if (one := judge("overlap", partial(mock, seed, trials=SAME_MONTH), seed))]
    right = sum(sorted(event["kind"] for event in one["events"]) == ["clock", "source"] for one in found)
    yield ["Realisations", "Called `source`", "One source and one clock error"]
    yield list(map(str, (len(found), sum(one["verdict"] == "source" for one in found), right)))


def _rare(found: Iterable[Record]) -> list[int]:
    """How many lie under each of the `RARE` false-alarm probabilities."""
    chances = np.array([one["false_alarm_probability"] for one in found])
    return [int(np.sum(chances < level)) for level in RARE]


def noise_rows(judge: Judge, count: int) -> Iterator[list[str]]:
    words = "nothing", "noise", "undecided", "source"
    shared = "With a shared event", "With a step that is noise"
    yield ["Noise", "Signal", *(f"`{word}`" for word in words), *shared, *UNDER, "CPU (s)"]
    for fault, signal in FAULTY_NOISE:
        seeds, label = range(FIRST_SEED, FIRST_SEED + count), f"{fault} with {signal}"
        found = [one for n in seeds if (one := judge(label, partial(realistic, n, fault, signal), n))]
        counts = [sum(one["verdict"] == word for one in found) for word in words]
        counts += [
            sum(bool(one["events"]) for one in found),
            sum(("noise", "step") in [(e["kind"], e["envelope"]) for e in one["events"]] for one in found),
            *_rare(found),
            round(np.median([one["cpu_seconds"] for one in found])),
        ]
        name = f"a packet at S/N {signal}" if isinstance(signal, int) else signal
        yield [fault, name or "none", *map(str, counts)]


def _impostors(judge: Judge) -> Iterator[tuple[str, list[Record | None]]]:
    """The kinds of faulty noise take turns."""
    for first, name in enumerate(IMPOSTORS):
        numbers = range(first * EACH_IMPOSTOR, (first + 1) * EACH_IMPOSTOR)
        cases = ((FIRST_LOUD_SEED + n, list(FAULTS)[n % len(FAULTS)], IMPOSTOR_SNRS[n % 2]) for n in numbers)
        yield f"impostor: {name}", [judge(name, partial(realistic, *case, name), case[0]) for case in cases]


def alarm_rows(judge: Judge, count: int) -> Iterator[list[str]]:
    def row(label: str, verdicts: Iterable[Record | None]) -> list[str]:
        found = list(filter(None, verdicts))
        odds = sum(one["candidate"]["ln_source_odds"] > np.log(10) for one in found)
        sources = sum(one["verdict"] == "source" for one in found)
        return [label, *map(str, (len(found), *_rare(found), odds, sources))]

    yield ["Arrays", "Realisations", *UNDER, "Odds above 10", "`source`"]
    classes = dict(_impostors(judge))
    yield from (row(label, verdicts) for label, verdicts in classes.items())
    yield row("**all impostors**", chain(*classes.values()))
    seeds = range(FIRST_LOUD_SEED, FIRST_LOUD_SEED + count)
    bursts = (judge("bursts", partial(realistic, n, "clean", 15, BURSTS[n % len(BURSTS)]), n) for n in seeds)
    yield row("**with a burst at S/N 15**", bursts)
    seeds = range(FIRST_LOUD_SEED, FIRST_LOUD_SEED + 3 * count // 2)
    yield row(
        LOUD_BACKGROUND,
        (judge("loud background", partial(realistic, n, LOUD_BACKGROUND, None), n) for n in seeds),
    )


def faint_rows(judge: Judge, count: int) -> Iterator[list[str]]:
    """Both rows have the same arrays. ln B is fitted by a straight line in S/N²."""
    yield ["White noise", "Packets", "With B > 10", "S/N at which half are found"]
    snrs = dict(enumerate(np.resize(FAINT_SNRS, count).tolist(), FIRST_SEED))
    for label, settings in (("as given", AS_GIVEN), ("corrected", {})):
        found = [
            (snr**2, one["ln_source_bayes_factor"])
            for n, snr in snrs.items()
            if (
                one := judge(
                    f"faint {label}", partial(realistic, n, "clean", snr), n, **settings | FEW_TRIALS
                )
            )
        ]
        squares, ln_bayes_factors = np.transpose(found)
        slope, intercept = np.polyfit(squares, ln_bayes_factors, 1)
        half = np.sqrt((np.log(10) - intercept) / slope)
        yield [label, str(len(found)), str(np.sum(ln_bayes_factors > np.log(10))), f"{half:.2f}"]


class Binary:
    """One of S/N 15 in a realistic array."""

    def __init__(self, name: str, band_nhz: tuple[float, float], seed: int) -> None:
        frequency = np.exp(np.random.default_rng([seed, 1]).uniform(*np.log(band_nhz)))
        self._trial, self._seed = TrialSettings(name=name, snr=15, frequency_nhz=frequency), seed

    def array(self) -> ArrayNoise:
        settings, quiet = Analysis(noise="standard").noise, common.realistic_array(self._seed)
        pulsars, truth = inject(quiet, None, settings, trials=[self._trial], seed=self._seed)
        [self._truth], model = truth["trials"], array_noise(pulsars, settings)
        self._middle = model.start + model.span / 2
        return model

    def _frequency_nhz(self) -> float:
        """The fundamental, or the frequency in the middle of the span."""
        orbit, given = self._truth["orbit"], self._truth["frequency_nhz"]
        if "log10_mc" not in orbit:
            return given / 2
        to_merger = time_to_merger(1e-9 * given, 10 ** orbit["log10_mc"])
        return given * (1 - (self._middle - orbit["t0"]) / to_merger) ** (-3 / 8)

    def is_inside(self, verdict: Verdict) -> Record:
        """Whether each 90% region of the loudest source holds the truth, where there is such a region."""
        sources = [(n, event) for n, event in enumerate(verdict.events, 1) if event["kind"] == "source"]
        if not sources:
            return {"inside": {}}
        (number, event), truth = sources[0], self._truth
        posterior = verdict.tables[f"{outputs.event_stem(number)}_posterior"]
        low, high = posterior["carrier_nhz"].quantile([0.05, 0.95])
        inside = {
            "Position": bool(sky_map(posterior).credible_level(truth["cos_theta"], truth["phi"]) <= 0.9),
            "Frequency": bool(low <= self._frequency_nhz() <= high),
        }
        if event["chirp_mass"] and "log10_mc" in truth["orbit"]:
            mass = 10 ** truth["orbit"]["log10_mc"]
            inside["Chirp mass"] = bool(event["chirp_mass_low"] <= mass <= event["chirp_mass_high"])
        return {"inside": inside}


def binary_rows(judge: Judge, count: int) -> Iterator[list[str]]:
    regions = "Position", "Frequency", "Chirp mass"
    inside = (f"{region} inside its 90% region" for region in regions)
    yield ["Binaries", "Arrays", "With an event", "Odds above 10", "`source`", *inside, "CPU (s)"]
    for label, (name, band) in BINARIES.items():
        cases = {seed: Binary(name, band, seed) for seed in range(FIRST_LOUD_SEED, FIRST_LOUD_SEED + count)}
        verdicts = (judge(label, one.array, seed, further_keys=one.is_inside) for seed, one in cases.items())
        found = list(filter(None, verdicts))
        counts = (
            len(found),
            sum(bool(one["events"]) for one in found),
            sum(one["candidate"]["ln_source_odds"] > np.log(10) for one in found),
            sum(one["verdict"] == "source" for one in found),
        )
        held = ([one["inside"][region] for one in found if region in one["inside"]] for region in regions)
        shares = (f"{sum(own)} of {len(own)}" if own else "" for own in held)
        yield [label, *map(str, counts), *shares, f"{np.median([one['cpu_seconds'] for one in found]):.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "tables",
        nargs="+",
        choices=("seeds", "arrays", "loud", "overlap", "noise", "faint", "alarms", "binaries"),
    )
    parser.add_argument("--array", nargs="+", action="append", default=[], metavar="WORD")
    parser.add_argument(
        "--count",
        type=int,
        help="of seeds or realisations (default: 5 for arrays, 20 for seeds, loud and overlap, or 40)",
    )
    parser.add_argument("--store", type=Path, default=Path("results", "benchmarks", "verdict"))
    arguments = parser.parse_args()
    arguments.store.mkdir(parents=True, exist_ok=True)
    judge, count = partial(stored_verdict, arguments.store), arguments.count
    mocks = {label: partial(mock, FIRST_SEED, trials=trials) for label, trials in MOCKS.items()}
    mocks |= {label: partial(realistic, FIRST_SEED, "clean", snr) for label, snr in REALISTIC_MOCKS.items()}
    arrays = {name: partial(real, folder, noise) for name, folder, *noise in arguments.array}
    tables = {
        "seeds": seed_rows(judge, dict(mocks), count or 20),
        "arrays": seed_rows(judge, dict(arrays), count or 5),
        "loud": loud_rows(judge, count or 20),
        "overlap": overlap_rows(judge, count or 20),
        "noise": noise_rows(judge, count or 40),
        "alarms": alarm_rows(judge, count or 40),
        "binaries": binary_rows(judge, count or 40),
        "faint": faint_rows(judge, count or 40),
    }
    for name in arguments.tables:
        page = "binaries.md" if name == "binaries" else "reliability.md"
        common.publish(f"verdict {name}", list(tables[name]), page)


if __name__ == "__main__":
    main()
