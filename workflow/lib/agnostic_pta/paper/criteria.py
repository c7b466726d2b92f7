"""Tests that a statement about a search can pass or fail. Each states itself from the numbers it uses."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import healpy as hp
import numpy as np
from scipy.ndimage import gaussian_filter1d

from agnostic_pta.model.physics import SIGNAL_PERIOD_IN_SPANS, Array
from agnostic_pta.products.skymap import SkyMap, sky_map
from agnostic_pta.results.result import Result

WHOLE_SKY = 4 * math.pi * math.degrees(1) ** 2


class NotAvailableError(LookupError):
    """The configuration left out what a statement is about."""


@dataclass(frozen=True)
class Run:
    """One model's result, and the truth behind its data."""

    result: Result
    truth: Mapping[str, Any]
    known_sky: SkyMap | None = None

    @cached_property
    def sky(self) -> SkyMap:
        self.samples("cos_theta"), self.samples("phi")
        return self.known_sky or sky_map(self.result.posterior)

    def samples(self, name: str) -> Array:
        if name not in self.result.posterior:
            raise NotAvailableError(f"the model has no {name}")
        return self.result.posterior[name].to_numpy()

    def injected(self, name: str) -> float:
        if name not in self.truth["parameters"]:
            raise NotAvailableError(f"no {name} was injected")
        return self.truth["parameters"][name]

    def share_in_lowest(self, name: str, part: float) -> float:
        samples, (low, high) = self.samples(name), self.result.summary["priors"][name]
        return float(np.mean(samples < low + part * (high - low)))

    def peak(self, name: str) -> float:
        """Of the marginal posterior, smoothed over a sixtieth of the prior."""
        counts, edges = np.histogram(self.samples(name), 240, self.result.summary["priors"][name])
        return float((edges[:-1] + edges[1:])[gaussian_filter1d(counts.astype(float), 4).argmax()] / 2)

    @property
    def bayes_factor(self) -> "BayesFactor":
        summary = self.result.summary
        return BayesFactor(summary["ln_bayes_factor"], summary.get("ln_bayes_factor_is_lower_bound", False))

    def flat_spectra(self, with_transient: bool = False) -> dict[str, "BayesFactor"]:
        entries = self.result.summary["flat_spectra"]
        names = [name for name in entries if name in self.truth["transients"] or not with_transient]
        if not names:
            raise NotAvailableError("no transient was injected")
        return {n: BayesFactor(entries[n]["ln_bayes_factor"], entries[n]["is_lower_bound"]) for n in names}


@dataclass(frozen=True)
class BayesFactor:
    ln: float
    is_lower_bound: bool

    def __str__(self) -> str:
        relation = ">" if self.is_lower_bound else "="
        return (
            f"B {relation} {math.exp(self.ln):.3g}"
            if abs(self.ln) < 6.9
            else f"ln B {relation} {self.ln:.1f}"
        )

    @property
    def ln_at_most(self) -> float:
        return math.inf if self.is_lower_bound else self.ln


Finding = tuple[str, bool | None]
"""Our value in words, and whether the criterion holds: None if a bound leaves that open."""


@dataclass(frozen=True)
class Criterion:
    text: str
    measure: Callable[..., Finding]
    models: tuple[str, ...] = ("agnostic",)
    """`measure` takes a `Run` of each."""


def _between(least: float, most: float, low: float, high: float) -> bool | None:
    """Whether a value that is known to lie from `least` to `most` lies from `low` to `high`."""
    if low <= least and most <= high:
        return True
    return False if most < low or least > high else None


def bayes_factor(low: float = 0, high: float = math.inf, model: str = "agnostic") -> Criterion:
    def measure(run: Run) -> Finding:
        factor, ln_low = run.bayes_factor, math.log(low) if low else -math.inf
        return str(factor), _between(factor.ln, factor.ln_at_most, ln_low, math.log(high))

    text = f"B >= {low:g}" if high == math.inf else f"{low:g} <= B <= {high:g}" if low else f"B <= {high:g}"
    return Criterion(text, measure, (model,))


def template_wins() -> Criterion:
    def measure(agnostic: Run, template: Run) -> Finding:
        blind, informed = agnostic.bayes_factor, template.bayes_factor
        holds = _between(informed.ln - blind.ln_at_most, informed.ln_at_most - blind.ln, 0, math.inf)
        return f"template {informed}, agnostic {blind}", holds

    return Criterion("template B >= agnostic B", measure, ("agnostic", "template"))


def no_flat_spectrum_above(threshold: float) -> Criterion:
    def measure(run: Run) -> Finding:
        factors = run.flat_spectra()
        name = max(factors, key=lambda name: factors[name].ln)
        most = max(factor.ln_at_most for factor in factors.values())
        return f"largest {factors[name]} ({name})", _between(
            factors[name].ln, most, -math.inf, math.log(threshold)
        )

    return Criterion(f"every pulsar's flat spectrum has B <= {threshold:g}", measure)


def transients_seen(threshold: float, low: float, high: float, text: str) -> Criterion:
    """The share of the transients whose flat spectrum has B > `threshold` lies from `low` to `high`."""

    def measure(run: Run) -> Finding:
        factors = run.flat_spectra(with_transient=True).values()
        least = sum(factor.ln > math.log(threshold) for factor in factors)
        most = sum(factor.ln_at_most > math.log(threshold) for factor in factors)
        ours = f"{'at least ' * (most > least)}{least} of {len(factors)}"
        return ours, _between(least / len(factors), most / len(factors), low, high)

    return Criterion(
        f"{text} of the pulsars with a transient have a flat spectrum with B > {threshold:g}", measure
    )


def source_found(model: str = "agnostic") -> Criterion:
    def measure(run: Run) -> Finding:
        level, area = (
            run.sky.credible_level(run.injected("cos_theta"), run.injected("phi")),
            run.sky.area(0.9),
        )
        return f"source at the {level:.1%} level; {area:.0f} deg2", level <= 0.99 and area <= WHOLE_SKY / 4

    return Criterion("source inside the 99% region, and 90% region under 25% of the sky", measure, (model,))


def sky_area(low: float = 0, high: float = 1) -> Criterion:
    def measure(run: Run) -> Finding:
        area = run.sky.area(0.9)
        return f"{area:.0f} deg2 ({area / WHOLE_SKY:.1%})", low <= area / WHOLE_SKY <= high

    return Criterion(f"90% region {f'over {low:.0%}' if low else f'under {high:.0%}'} of the sky", measure)


def sky_peak_within(degrees: float) -> Criterion:
    def measure(run: Run) -> Finding:
        source = hp.ang2vec(math.acos(run.injected("cos_theta")), run.injected("phi"))
        angle = np.degrees(np.arccos(np.clip(source @ hp.ang2vec(*run.sky.peak, lonlat=True), -1, 1)))
        return f"{angle:.0f} deg away", angle <= degrees

    return Criterion(f"the map's peak within {degrees:g} deg of the source", measure)


def background_recovered() -> Criterion:
    def measure(run: Run) -> Finding:
        ranks = {
            name: np.mean(run.samples(name) < run.injected(name)) for name in ("crn_log10_A", "crn_gamma")
        }
        ours = ", ".join(f"{name} at the {rank:.1%} quantile" for name, rank in ranks.items())
        return ours, all(0.005 <= rank <= 0.995 for rank in ranks.values())

    return Criterion("both injected values inside their central 99% intervals", measure)


def background_overestimated() -> Criterion:
    def measure(run: Run) -> Finding:
        excess = np.median(run.samples("crn_log10_A")) - run.injected("crn_log10_A")
        return f"{excess:+.2f} dex", bool(0 < excess <= 0.5)

    return Criterion("median of log10 A above the injected value, by at most 0.5", measure)


def polarisation(name: str, detected: bool) -> Criterion:
    """A Savage-Dickey ratio in effect: 2% where the prior has 20% is B = 10, and 7% is about 3."""

    def measure(run: Run) -> Finding:
        share = run.share_in_lowest(f"log10_q_{name}", 0.2)
        return f"{share:.1%} in the lowest fifth", share <= 0.02 if detected else share >= 0.07

    amount = "at most 2%" if detected else "at least 7%"
    return Criterion(f"{amount} of log10_q_{name} in the lowest fifth of its prior", measure)


def narrow_envelope() -> Criterion:
    def measure(run: Run) -> Finding:
        share = run.share_in_lowest("log10_f_w", 0.5)
        return f"{share:.1%} in the lower half", share >= 0.67

    return Criterion("at least 67% of log10_f_w in the lower half of its prior", measure)


def peak_between(name: str, low: float, high: float) -> Criterion:
    def measure(run: Run) -> Finding:
        peak = run.peak(name)
        in_bins = 10**peak if name.startswith("log10") else peak
        nanohertz = 1e9 * in_bins / (SIGNAL_PERIOD_IN_SPANS * run.result.summary["span_seconds"])
        return f"{peak:.3g} ({nanohertz:.1f} nHz)", low <= peak <= high

    return Criterion(f"{name} peaks between {low:g} and {high:g}", measure)
