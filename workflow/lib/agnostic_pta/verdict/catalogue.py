"""The explanations that compete for an event, and every prior of the verdict."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np

from agnostic_pta.core import localised, orbits, patterns
from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.envelopes import Envelope, Localised, get_envelope
from agnostic_pta.core.events import EventTerm, FreelyWeighted, Own, Shared, event_parameters
from agnostic_pta.core.parameters import Bounds, Parameter, Priors, priors_of
from agnostic_pta.core.physics import Array
from agnostic_pta.inference.importance import ln_sum
from agnostic_pta.model.recipes import paper_model
from agnostic_pta.settings.model import ModelSettings

Kind = Literal["source", "clock", "ephemeris", "noise", "part"]
"""A `part` is more of an event that is known already."""


@dataclass(frozen=True)
class Family:
    """An envelope, and its share of the prior."""

    name: str
    envelope: Envelope
    share: float
    bounds: Mapping[str, Bounds] = field(default_factory=dict, compare=False)
    """Narrower ones for some of its parameters, by their roles."""

    @property
    def has_past(self) -> bool:
        return isinstance(self.envelope, Localised) and self.envelope.has_past

    def parameters(self, array: CompressedArray) -> tuple[Parameter, ...]:
        is_localised = isinstance(self.envelope, Localised)
        usual = self.envelope.parameters(
            array.knots.n_frequencies if is_localised else array.n_signal_frequencies
        )
        return tuple(replace(one, bounds=self.bounds.get(one.role, one.bounds)) for one in usual)


PACKET = Family("packet", localised.PACKET, 0.45)
BURSTS = (
    PACKET,
    Family("step", localised.STEP, 0.15),
    Family("ramp", localised.RAMP, 0.05),
    Family("decay", localised.DECAY, 0.05),
)
TONE = Family("tone", localised.TONE, 0.15)
PERIODIC, INSPIRAL = "periodic", "inspiral"
LINES = TONE.name, INSPIRAL
"""The families that have one frequency at the Earth."""


def lasting_families(array: CompressedArray, model: ModelSettings) -> tuple[Family, ...]:
    return (
        TONE,
        Family("stationary", get_envelope(model.envelope), 0.1),
        Family(PERIODIC, orbits.periodic(array.knots.n_frequencies), 0.05),
        Family(INSPIRAL, orbits.inspiral(array.span), 0.15),
    )


@dataclass(frozen=True, eq=False)
class Hypothesis:
    name: str
    kind: Kind
    odds: float
    """Its prior odds against nothing."""
    terms: tuple[EventTerm, ...]
    only: tuple[str, ...] = ()
    """The families that it is limited to, if it is."""

    @property
    def has_own_waveforms(self) -> bool:
        return any(isinstance(term, Own) for term in self.terms)

    @property
    def has_pulsar_terms(self) -> bool:
        return any(isinstance(term, Own) and term.towards for term in self.terms)

    def allows(self, family: Family) -> bool:
        """A wave's past reaches each pulsar by itself."""
        return (not self.only or family.name in self.only) and (self.has_own_waveforms or not family.has_past)

    @property
    def is_coherent(self) -> bool:
        """Whether a few parameters fix its signal in every pulsar. Its posterior is then narrow in them."""
        return all(isinstance(term, Shared) for term in self.terms)


HYPOTHESES = (
    Hypothesis("linearly polarised source", "source", 0.45, (Shared(patterns.LINEAR_SOURCE),)),
    Hypothesis("unpolarised source", "source", 0.1, (Shared(patterns.SOURCE),)),
    Hypothesis(
        "elliptically polarised source",
        "source",
        0.1,
        (Shared(patterns.ELLIPTICAL_SOURCE),),
        (PACKET.name, TONE.name, PERIODIC),
    ),
    # A burst reaches the pulsars centuries from its passage here, so only a binary has pulsar terms.
    Hypothesis(
        "source with pulsar terms",
        "source",
        0.35,
        (Shared(patterns.SOURCE), Own(patterns.SOURCE, towards=patterns.DIPOLE)),
        (INSPIRAL, PERIODIC),
    ),
    Hypothesis("clock", "clock", 0.25, (Shared(patterns.CLOCK),)),
    Hypothesis("dipole", "ephemeris", 0.15, (Shared(patterns.DIPOLE),)),
    Hypothesis("rotating dipole", "ephemeris", 0.1, (Shared(patterns.ORBIT),)),
    Hypothesis("free", "noise", 0.25, (FreelyWeighted(),)),
    Hypothesis("incoherent", "noise", 0.25, (Own(patterns.CLOCK, presence=(0.15, 1.0)),)),
)
INSTRUMENT_CLOCK, INSTRUMENT_OFFSETS, SOLAR_WIND = "instrument's clock", "instrument's offsets", "solar wind"
FAULT_ODDS = {INSTRUMENT_CLOCK: 0.3, INSTRUMENT_OFFSETS: 0.3, SOLAR_WIND: 0.25}
"""The first two are for each telescope and backend. Where one has all the TOAs, it is suspected first."""
GLITCH = "own transient"
"""What verdict.json calls a burst in one pulsar alone."""
GLITCH_RATE_PRIOR = {"shape": 2.5, "rate": 5.0}
"""Of the gamma distribution of glitches per pulsar. It is worth five pulsars, of which half have one."""
FREE_INDICES = (-4.0, 6.0)
"""The bounds of the uniform prior of a glitch's chromatic index, where that is free."""
INDEX_SHARES = {0: 0.25, 2: 0.15, 4: 0.05}
FREE_INDEX_SHARE, CONFINED_SHARE = 0.35, 0.2
"""A glitch has the index of a spin change, of dispersion or of scattering; or any; or lies in one backend or
band alone."""
SNR_NODES = 64


def _listed(priors: Priors) -> dict[str, list[float]]:
    return {name: list(bounds) for name, bounds in priors.items()}


@dataclass(frozen=True)
class Catalogue:
    """All that the verdict assumes."""

    hypotheses: tuple[Hypothesis, ...]
    families: tuple[Family, ...]
    noise_priors: Priors
    correlation_probability: float = 0.5
    """That the common process has Hellings-Downs correlations."""
    glitch_odds: float = 0.1
    """For each pulsar, that it has a further burst of its own. Its chromatic indices share these equally."""
    part_odds: float = 0.25
    """That an event has a further part: one envelope seldom holds all of a loud waveform."""
    snr_range: Bounds = (4.0, 400.0)
    """An event's expected S/N ρ, under the noise without it, has a prior ∝ 1/ρ² between these."""

    @classmethod
    def of(cls, array: CompressedArray, model: ModelSettings) -> Self:
        """The standard one, with the noise priors, envelope and background of the paper's model."""
        families = *BURSTS, *lasting_families(array, model)
        chosen = cls(HYPOTHESES, families, priors_of(paper_model(array, model).without_events().parameters))
        chosen = chosen.having_seen(0, len(array.pulsars))
        return replace(chosen, correlation_probability=1.0) if model.background == "hd" else chosen

    def having_seen(self, glitching: int, pulsars: int) -> Self:
        """With the odds of a glitch at the posterior mean of their rate, once so many pulsars have one."""
        shape, rate = GLITCH_RATE_PRIOR.values()
        return replace(self, glitch_odds=(shape + glitching) / (rate + pulsars))

    def snr(self, quantile: Array) -> Array:
        """The expected S/N at these quantiles of its prior."""
        low, high = self.snr_range
        return 1 / (1 / low - quantile * (1 / low - 1 / high))

    def ln_bayes_factors(self, powers: Array, overlaps: Array) -> Array:
        """Of signals with known orthogonal shapes s, whose amplitudes are normal with one variance.

        `powers` and `overlaps` are <s|s> and <s|r>, with the shapes on the last axis.
        """
        edges = np.geomspace(*self.snr_range, SNR_NODES + 1)
        masses = np.diff(1 / edges) / (1 / edges[-1] - 1 / edges[0])
        shares = powers / np.maximum(powers.sum(axis=-1, keepdims=True), 1e-300)
        expected = (edges[1:] * edges[:-1])[:, None] * shares[..., None, :]
        measured = (overlaps**2 / np.maximum(powers, 1e-300))[..., None, :]
        ln_ratios = np.sum(measured * expected / (1 + expected) - np.log1p(expected), axis=-1) / 2
        return ln_sum(ln_ratios + np.log(masses), axis=-1)

    def shares(self, only: Collection[Family] | None = None) -> Array:
        """The prior probability of each family, if only some are allowed."""
        shares = np.array([family.share * (only is None or family in only) for family in self.families])
        return shares / max(shares.sum(), 1e-300)

    def odds_by_family(self, hypothesis: Hypothesis) -> Array:
        """Its prior odds with each family."""
        return hypothesis.odds * self.shares(list(filter(hypothesis.allows, self.families)))

    def part_of(self, name: str, weights: Array) -> Hypothesis:
        """More of an event whose shared waveforms have these weights in the pulsars."""

        def fill(x: Array, y: Array, z: Array, p: Array, out: Array) -> None:
            out[:] = weights[:, None]

        components = {str(number): "" for number in range(len(weights))}
        return Hypothesis(name, "part", self.part_odds, (Shared(patterns.Pattern(fill, (), components)),))

    def record(self, array: CompressedArray) -> Mapping[str, Any]:
        """The keys of verdict.json that hold the priors."""
        return {
            "prior_odds": {hypothesis.name: hypothesis.odds for hypothesis in self.hypotheses}
            | FAULT_ODDS
            | {GLITCH: self.glitch_odds, "further part of an event": self.part_odds},
            "envelope_shares": {
                family.name: float(share) for family, share in zip(self.families, self.shares(), strict=True)
            },
            "hellings_downs_probability": self.correlation_probability,
            "priors": {
                "snr": {"bounds": list(self.snr_range), "power": -2},
                "glitch_rate": GLITCH_RATE_PRIOR,
                "glitch_colour": {
                    "index_shares": {str(index): share for index, share in INDEX_SHARES.items()},
                    "free_index": {"bounds": list(FREE_INDICES), "share": FREE_INDEX_SHARE},
                    "one_backend_or_band": CONFINED_SHARE,
                },
                "patterns": {h.name: _listed(priors_of(event_parameters(h.terms))) for h in self.hypotheses},
                "envelopes": {
                    family.name: _listed(priors_of(family.parameters(array))) for family in self.families
                },
                "noise": _listed(self.noise_priors),
            },
        }
