"""From findings to records in physical units, and to tables of an event's posterior."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from agnostic_pta.core.orbits import chirp_mass
from agnostic_pta.core.patterns import SKY, SOURCE
from agnostic_pta.core.physics import DAY, SIGNAL_PERIOD_IN_SPANS, Array
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.inference.importance import Indices, normalised
from agnostic_pta.support.weights import resample
from agnostic_pta.verdict.catalogue import INSPIRAL, PERIODIC
from agnostic_pta.verdict.envelopes import Envelopes
from agnostic_pta.verdict.features import CARRIER_SNR, Feature
from agnostic_pta.verdict.place import Evidence, Place
from agnostic_pta.verdict.records import ChirpMass, Event, Measured, Shape

SOURCE_SAMPLES = 600
MASS_LEVEL, WIDEST_MASS_RATIO = 0.9, 5.0
"""A chirp mass is given if its interval at this level is narrower than this. The prior's is up to 190."""


def envelope_table(envelopes: Envelopes, families: Indices, cube: Array) -> pd.DataFrame:
    """Each sample's family, and its time, duration, carrier and chirp mass where it has them."""
    knots = envelopes.array.knots
    time, log_duration, harmonic, mass = (
        envelopes.by_role(role, families, cube) for role in ("time", "log_duration", "frequency", "mass")
    )
    frequency = harmonic / (SIGNAL_PERIOD_IN_SPANS * knots.span)
    return pd.DataFrame(
        {
            "envelope": [envelopes.families[family].name for family in families],
            "mjd": (knots.start + time * knots.span) / DAY,
            "duration_days": knots.days(10**log_duration),
            "carrier_nhz": 1e9 * frequency,
            "chirp_mass": np.where(np.isnan(mass), np.nan, chirp_mass(mass, frequency, knots.span)),
        }
    )


def peak_frequency(envelopes: Envelopes, noise: InnerProducts, signal: Array) -> float:
    """In nHz, of the sinusoid that the signal resembles most in each pulsar, as the noise weighs it."""
    knots = envelopes.array.knots
    harmonics = np.arange(1, knots.n_frequencies + 1) / SIGNAL_PERIOD_IN_SPANS
    phase = 2 * np.pi * np.outer(harmonics, knots.times)
    waves = noise.whiten_in_all(np.array([np.sin(phase), np.cos(phase)]))
    overlaps = np.einsum("wfak,ak->wfa", waves, noise.whiten(signal)).astype(float)
    power = np.sum(np.sum(overlaps**2, axis=0) / (np.einsum("wfak,wfak->fa", waves, waves) + 1e-30), axis=1)
    return float(1e9 * harmonics[power.argmax()] / knots.span)


def _quantiles(values: pd.Series, weights: Array, is_used: NDArray[np.bool_], *levels: float) -> Array:
    return np.quantile(values[is_used], levels, weights=weights[is_used], method="inverted_cdf")


def chirp_mass_of(posterior: pd.DataFrame) -> ChirpMass:
    """From `source_samples`. It is empty unless the data constrain it."""
    masses = posterior["chirp_mass"].dropna()
    if len(masses) < MASS_LEVEL * len(posterior):
        return ChirpMass()
    low, median, high = masses.quantile([(1 - MASS_LEVEL) / 2, 0.5, (1 + MASS_LEVEL) / 2])
    return ChirpMass(median, low, high) if high < WIDEST_MASS_RATIO * low else ChirpMass()


def shape_of(samples: pd.DataFrame, weights: Array, snr: float, frequency_nhz: float) -> Shape:
    """From an `envelope_table` with these weights."""
    envelope = str(pd.Series(weights).groupby(samples["envelope"]).sum().idxmax())
    if envelope in (INSPIRAL, PERIODIC):  # The peak may be a pulsar term's, or a harmonic.
        is_own = (samples["envelope"] == envelope).to_numpy()
        frequency_nhz = float(_quantiles(samples["carrier_nhz"], weights, is_own, 0.5)[0])
    is_localised = samples["mjd"].notna().to_numpy()
    shape = Shape(snr, frequency_nhz, envelope, float(weights[is_localised].sum()))
    if shape.localised_probability <= 0.5:
        return shape

    def quantiles(column: str, *levels: float) -> Array:
        return _quantiles(samples[column], weights, is_localised, *levels)

    (early, middle, late), (duration,) = quantiles("mjd", 0.16, 0.5, 0.84), quantiles("duration_days", 0.5)
    # One sample may carry nearly all the weight, and then has no spread to show.
    spread = max((late - early) / 2, duration / max(snr, 1))
    return replace(shape, mjd=float(middle), mjd_error=float(spread), duration_days=float(duration))


def event_record(
    place: Place,
    best: Evidence,
    signal: Array,
    envelopes: Envelopes,
    noise: InnerProducts,
    scale: float = 1.0,
) -> Event:
    """Of one explanation of a place. The `signal` includes any further parts of it."""
    samples = envelope_table(envelopes, best.samples.families, best.samples.envelopes)
    frequency, names = peak_frequency(envelopes, noise, signal), envelopes.array.names
    snrs = noise.snrs(signal)
    return Event(
        kind=best.kind,
        hypothesis=best.name,
        ln_odds=Measured.of(place.ln_plain_odds(place.of_kinds(best.kind))),
        ln_source_odds=Measured.of(place.ln_source_odds),
        shape=shape_of(samples, place.weights(best), float(np.linalg.norm(snrs)), frequency),
        pulsars=[names[a] for a in np.argsort(-snrs) if snrs[a] >= min(CARRIER_SNR, snrs.max())],
        ln_bayes_factors={
            e.name: Measured.of(e.ln_bayes_factor) for e in place.evidences if e.kind != "part"
        },
        converged=place.is_precise,
        scale=scale,
    )


def leading_waveform(signal: Array, noise: InnerProducts) -> Array:
    """The one that holds most of a signal. Its peak is 1."""
    # Pulsars with more noise tell less of the waveform, so they count by their S/N.
    rows = signal * (noise.snrs(signal) / (np.linalg.norm(signal, axis=1) + 1e-300))[:, None]
    waveform = np.linalg.eigh(rows @ noise.metric @ rows.T)[1][:, -1] @ rows
    return waveform / np.abs(waveform).max()


def weight_table(event: Feature, envelopes: Envelopes, noise: InnerProducts, signal: Array) -> pd.DataFrame:
    """The size of the event's leading waveform in each pulsar, and what the best source would give, in s.

    The residuals of `noise` have lost the event's `signal`.
    """
    template = noise.whiten_in_all(leading_waveform(event.signal, noise)).astype(float)
    norms = np.sum(template**2, axis=1) + 1e-30
    # One sample, since a mean over several places on the sky would be no source's pattern.
    samples = event.place.best_of("source").samples
    earth_terms = noise.whiten(samples.weights.swapaxes(1, 2) @ samples.waveforms / event.scale).astype(float)
    residuals = noise.residuals + noise.whiten(signal)
    earth = earth_terms[np.sum((earth_terms - residuals) ** 2, axis=(1, 2)).argmin()]
    return pd.DataFrame(
        {
            "pulsar": envelopes.array.names,
            "weight_s": np.sum(template * residuals, axis=1) / norms,
            "error_s": norms**-0.5,
            "source_weight_s": np.sum(template * earth, axis=1) / norms,
            "pulsar_term_s": samples.own.any() * np.sqrt(np.sum(earth**2, axis=1) / norms / 2),
        }
    )


def source_samples(
    place: Place, envelopes: Envelopes, rng: np.random.Generator
) -> tuple[pd.DataFrame, Array]:
    """Equally weighted samples of a source in this place, and the Earth term of each in every pulsar."""
    sources, tables = place.of_kinds("source"), []
    for source in sources:
        sky = pd.DataFrame(
            source.samples.patterns[:, : len(SKY)], columns=[parameter.name for parameter in SKY]
        )
        shapes = envelope_table(envelopes, source.samples.families, source.samples.envelopes)
        tables.append(sky.join(shapes).assign(hypothesis=source.name))
    chosen = resample(normalised(np.hstack(list(place.ln_source_weights.values()))[0]), SOURCE_SAMPLES, rng)
    pairs = [
        pair
        for source in sources
        for pair in zip(source.samples.weights, source.samples.waveforms, strict=True)
    ]
    earth_terms = np.array([pairs[i][0].T @ pairs[i][1] for i in chosen])
    return pd.concat(tables).iloc[chosen].reset_index(drop=True), earth_terms


def polarisations(posterior: pd.DataFrame, earth_terms: Array, positions: Array) -> Array:
    """(samples, 2, knots): the H+ and H× that give these Earth terms, from the positions in `posterior`."""
    patterns = SOURCE.weights(positions, posterior[[parameter.name for parameter in SKY]])
    return np.linalg.pinv(patterns.swapaxes(1, 2)) @ earth_terms
