"""A verdict and its events in words."""

import math
from collections.abc import Mapping
from typing import Any

Record = Mapping[str, Any]

_ONCE_A_YEAR_NHZ = 31.69
_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_PATTERNS = {
    "clock": "all pulsars share {} alike, as from an error in the clock",
    "dipole": "the pulsars share {} with a dipole pattern, as from an error in the ephemeris",
    "free": "{count} {} whose pattern fits no direction",
    "incoherent": "{count} {} with no common waveform",
    "instrument's clock": "{instrument} has {} in all its pulsars alike, as from an error in its clock",
    "instrument's offsets": "{instrument} has {}, of another size in each of its pulsars",
    "solar wind": "{} follows the radio frequency and the angle from the Sun, as the solar wind does",
}


def _count(number: int, noun: str) -> str:
    return f"{_NUMBERS[number] if number < len(_NUMBERS) else number} {noun}{'s' * (number != 1)}"


def _what(event: Record, transient: str = "a transient") -> str:
    if event["mjd"] is not None:
        return f"{transient} near MJD {round(event['mjd'], -1):.0f}"
    if event["envelope"] == "periodic":
        return f"a signal that repeats every {_ONCE_A_YEAR_NHZ / event['frequency_nhz']:.2g} years"
    return f"a lasting signal near {event['frequency_nhz']:.0f} nHz"


def _where(event: Record) -> str:
    return f"RA {event['ra_deg']:.0f}°, Dec {event['dec_deg']:+.0f}°"


def odds(ln_odds: float) -> str:
    """Such as `14 to 1`, or `1 to 10^6`."""
    size = math.exp(min(abs(ln_odds), 20))
    text = f"{float(f'{size:.2g}'):g}" if size < 1e4 else f"10^{abs(ln_odds) / math.log(10):.0f}"
    return f"{text} to 1" if ln_odds >= 0 else f"1 to {text}"


def how_often(probability: float, trials: int) -> str:
    """Such as `once in 90`, for a null with so many trials."""
    if probability <= 1 / (trials + 1):
        return f"less than once in {trials}"
    if probability > 0.2:
        return f"{100 * probability:.0f} times in 100"
    return f"once in {float(f'{1 / probability:.2g}'):.0f}"


def _worst_null(record: Record) -> tuple[str, str]:
    """The name of the null that gives the false-alarm probability, and that in words."""
    name, null = max(record["false_alarms"]["nulls"].items(), key=lambda item: item[1]["probability"])
    return name, how_often(null["probability"], null["trials"])


def _in_noise(record: Record) -> str:
    return f"noise like this array's does as well {_worst_null(record)[1]}"


def false_alarm_line(record: Record) -> str:
    name, words = _worst_null(record)
    return f"probability {record['false_alarm_probability']:.2g}: {name} match the best candidate {words}"


def _burst_limit(record: Record) -> str:
    """A sentence with a space before it, if the limits on bursts were found and the data set them."""
    limit = record.get("burst_limits", {}).get("median_over_time")
    if not limit or limit["prior_bound"]:
        return ""
    pulse = f"a pulse of {limit['duration_days']:.0f} days"
    return f" At a typical date, {pulse} has a strain under {limit['strain_limit']:.1e} (95%)."


def _only_glitches(record: Record) -> str:
    first, pulsars = record["transients"][0], {own["pulsar"] for own in record["transients"]}
    more = f", and {_count(len(pulsars) - 1, 'other pulsar')} too" if len(pulsars) > 1 else ""
    glitches = f"{first['pulsar']} has {_what(first)} of its own{more}"
    return f"No source: the pulsars share no event.{_burst_limit(record)} {glitches}."


def _noise(record: Record) -> str:
    if not record["events"]:
        chances = odds(record["ln_unlisted_odds"])
        return f"something shared has odds of {chances}, but weak transients of single pulsars explain it too"
    event = record["events"][0]
    count = _count(len(event["pulsars"]), "pulsar") + (" share" if len(event["pulsars"]) > 1 else " carries")
    is_step, is_patternless = event["envelope"] == "step", event["hypothesis"] in ("free", "incoherent")
    if is_step and is_patternless and len(event["pulsars"]) > 1:
        steps = f"{_count(len(event['pulsars']), 'pulsar')} each have {_what(event, 'a step')}"
        return f"{steps} whose sizes fit no direction, as from a change of instrument"
    pattern = "dipole" if event["kind"] == "ephemeris" else event["hypothesis"]
    what = _what(event, "a step" if is_step and event["instrument"] else "a transient")
    return _PATTERNS[pattern].format(what, count=count, instrument=event["instrument"])


def sure_sources(record: Record) -> list[Record]:
    """The events that have both the odds of a source and a low enough false-alarm probability."""
    return [
        event
        for event in record["events"]
        if event["ln_source_odds"] > math.log(record["threshold_odds"])
        and event["false_alarm_probability"] < record["false_alarms"]["threshold"]
    ]


def _source(record: Record) -> str:
    sure = sure_sources(record)
    event, chances = max(sure, key=lambda e: e["ln_source_odds"]), odds(record["ln_source_odds"])
    start = "A source" if len(sure) < 2 else f"{_count(len(sure), 'source').capitalize()}, the surest"
    return (
        f"{start}: {_what(event, 'a burst')} from {_where(event)}, at odds of {chances}; {_in_noise(record)}."
    )


def _short_of(ln_odds: float, needed: float) -> str:
    """Odds beside the threshold that they miss, to which they may round."""
    if odds(ln_odds) == odds(math.log(needed)):
        return f"about {needed:g} to 1, where more are needed"
    return f"{odds(ln_odds)}, where {needed:g} to 1 are needed"


def _faint(ln_odds: float, needed: float) -> str:
    """The odds of all the places together can pass the threshold that each of them misses."""
    if ln_odds >= math.log(needed):
        return f"several faint candidates together have odds of {odds(ln_odds)}"
    return f"the odds of a faint one are {_short_of(ln_odds, needed)}"


def _undecided(record: Record) -> str:
    because, candidate = record["undecided_because"], record["candidate"]
    if because == "not converged":
        return "Undecided: the evidences have NOT CONVERGED within their budget, so raise sampler.max_sweeps."
    if because == "too many events":
        return "Undecided: more is left than verdict.max_events allows for, and it may be a source."
    if because == "few pulsars":
        carriers = ", ".join(candidate["pulsars"][:3])
        few = f"rests on too few pulsars ({carriers}) to test its direction"
        return f"Undecided: {_what(candidate)} {few}; {_in_noise(record)}."
    needed, ln_odds = record["threshold_odds"], candidate["ln_source_odds"]
    if because == "chance":
        return (
            f"Undecided: {_what(candidate)} is a source at odds of {odds(ln_odds)}, but {_in_noise(record)}."
        )
    is_listed = any(event["ln_source_odds"] == ln_odds for event in record["events"])
    if candidate["ln_odds"] < math.log(needed) and not is_listed:  # Another seed would name another.
        return f"Undecided: no one source stands out, but {_faint(record['ln_source_odds'], needed)}."
    chances = f"odds of only {_short_of(ln_odds, needed)}"
    return f"Undecided: {_what(candidate)} is a source at {chances}; {_in_noise(record)}."


def reason(verdict: str, record: Record) -> str:
    if verdict == "nothing":
        highest, needed = record["searched"]["band_nhz"][1], record["threshold_odds"]
        found = f"Nothing found: no event up to {highest:.0f} nHz reaches odds of {needed:g} to 1."
        return found + _burst_limit(record)
    if verdict == "noise" and record["transients"] and not record["events"]:
        return _only_glitches(record)
    if verdict == "noise":
        return f"Noise, not a source: {_noise(record)}."
    return _source(record) if verdict == "source" else _undecided(record)


def _colour(glitch: Record) -> str:
    """With a comma before it, unless the glitch is alike in all the TOAs."""
    if glitch.get("only_in"):
        return f", only in {glitch['only_in']}"
    return f", as ν^{-glitch['chromatic_index']:g}" * bool(glitch["chromatic_index"])


def event_line(event: Record) -> str:
    facts = [f"S/N {event['snr']:.1f}", f"{event['frequency_nhz']:.0f} nHz"]
    if event["mjd"] is not None:
        facts.append(
            f"MJD {event['mjd']:.0f} ± {event['mjd_error']:.0f} for {event['duration_days']:.0f} days"
        )
    if "ra_deg" in event:
        facts.append(f"{_where(event)} (90% within {event['area_90_deg2']:.0f} deg²)")
    if event.get("chirp_mass"):
        interval = f"90% from {event['chirp_mass_low']:.1e} to {event['chirp_mass_high']:.1e}"
        facts.append(f"chirp mass {event['chirp_mass']:.1e} suns ({interval})")
    facts.append(f"ln odds {event['ln_odds']:.1f} ± {event['ln_odds_error']:.1f} against nothing")
    if "pulsar" in event:
        return f"{event['pulsar']}{_colour(event)}: {', '.join(facts)}"
    hypothesis = ": ".join(filter(None, [event["hypothesis"], event.get("instrument")]))
    name = hypothesis if event["kind"] in event["hypothesis"] else f"{event['kind']} ({hypothesis})"
    return f"{name}: {', '.join(facts)}"


def arrays_line(event: Record) -> str:
    """Of an event in joined arrays."""
    verbs = {True: "sees it", False: "does NOT see it", None: "cannot tell"}
    each = (
        f"{name} {verbs[own['sees_it']]} (size {own['size']:.1f} ± {own['error']:.1f})"
        for name, own in event["arrays"].items()
    )
    if event["arrays_agree"] is None:
        return f"{', '.join(each)}; they cannot be compared"
    agreement = "agree" if event["arrays_agree"] else "DISAGREE"
    return f"{', '.join(each)}; they {agreement} (p = {event['arrays_p_value']:.2g})"


def white_noise_line(summary: Record) -> str:
    """Empty if the white noise was as given."""
    parts = []
    if summary.get("outliers"):
        worst, fate = summary["worst_outliers"][0], summary["outliers_are_reweighted"]
        named = f"{worst['pulsar']} at MJD {worst['mjd']:.2f} with {worst['sigmas']:.0f}σ"
        counted = f"{_count(summary['outliers'], 'outlier')} {'weighed down' if fate else 'KEPT'}"
        parts.append(f"{counted}, the worst {named}")
    if summary.get("corrected_backends"):
        parts.append(f"the errors of {_count(summary['corrected_backends'], 'backend')} corrected")
    return "; ".join(parts)


def efficiency_line(waveform: Record) -> str:
    """Of one waveform's entry in efficiency.json."""
    parts = []
    for key, share in (("strain_50", "half"), ("strain_90", "90%")):
        if waveform[key] is not None:
            interval = f"{waveform[f'{key}_low']:.1e} to {waveform[f'{key}_high']:.1e}"
            parts.append(f"{share} at a strain of {waveform[key]:.1e} ({interval})")
    return "; ".join([f"{waveform['found']} of {waveform['injections']}", *parts])
