"""A search's result in a few plain lines, for the terminal and for its page."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from agnostic_pta.report.limit_lines import limit_lines
from agnostic_pta.report.sentences import (
    arrays_line,
    efficiency_line,
    event_line,
    false_alarm_line,
    white_noise_line,
)
from agnostic_pta.results import outputs
from agnostic_pta.results.bayes_factor import BayesFactor
from agnostic_pta.results.caveats import Caveat, caveats_in
from agnostic_pta.support.storage import read_json

Summary = Mapping[str, Any]

MOST_TRANSIENTS_SHOWN = 5


class Findings(NamedTuple):
    verdict: Summary
    """Empty if the search made none."""
    results: dict[str, str]
    """Labelled lines on the verdict."""
    paper: dict[str, str]
    """The same on the paper's model, and on any template. Empty for a dataset that was only judged."""
    warnings: list[str]


def convergence(summary: Summary) -> str:
    rhat = "" if summary["max_rhat"] is None else f", largest R-hat {summary['max_rhat']:.3f}"
    return f"{'yes' if summary['converged'] else 'NO'} (smallest ESS {summary['min_ess']:.0f}{rhat})"


def has_no_source(verdict: Summary) -> bool:
    return verdict.get("verdict") in ("nothing", "noise")


def worth_saying(caveats: Collection[Caveat], verdict: Summary) -> list[Caveat]:
    """Doubts of a source ask nothing once there is none, and the limits have theirs in their captions."""
    answered = ("limits", "false_alarm", "sky") if has_no_source(verdict) else ("limits",)
    return [caveat for caveat in caveats if caveat.kind not in answered]


def _verdict_lines(verdict: Summary, limits: Summary) -> dict[str, str]:
    lines = {}
    for number, event in enumerate(verdict["events"], 1):
        lines[f"event {number}"] = event_line(event)
        if "arrays" in event:
            lines[f"arrays of event {number}"] = arrays_line(event)
        if event.get("context"):
            lines[f"at event {number}"] = "; ".join(event["context"])
    lines |= limit_lines(verdict, limits)
    for number, transient in enumerate(verdict["transients"][:MOST_TRANSIENTS_SHOWN], 1):
        lines[f"own transient {number}"] = event_line(transient)
    if len(verdict["transients"]) > MOST_TRANSIENTS_SHOWN:
        lines["own transients"] = f"{len(verdict['transients'])} in all; the page lists them"
    if line := white_noise_line(verdict.get("white_noise", {})):
        lines["white noise"] = line
    if "false_alarms" in verdict:
        lines["false alarm"] = false_alarm_line(verdict)
    (_, highest), (shortest, longest) = verdict["searched"]["band_nhz"], verdict["searched"]["duration_days"]
    return lines | {
        "ln source odds": f"{verdict['ln_source_odds']:.1f} ± {verdict['ln_source_odds_error']:.1f}, "
        "for at least one source, against every other explanation",
        "searched": f"to {highest:.0f} nHz: lasting signals, bursts of {shortest:.0f} to {longest:.0f} days",
    }


def findings(folder: Path, current: Collection[Path]) -> Findings:
    """Of the dataset in `folder`. Of its optional results, only those whose summaries are `current` count."""
    found = _blind_findings(folder, current)
    for file, lines_of in (
        (outputs.TARGETS_SUMMARY, _target_lines),
        (outputs.EFFICIENCY_SUMMARY, _efficiency_lines),
    ):
        if folder / file in current:
            summary = read_json(folder / file)
            found.results.update(lines_of(summary))
            found.warnings.extend(summary["warnings"])
    return found


def _efficiency_lines(summary: Summary) -> dict[str, str]:
    return {f"finds {name}": efficiency_line(own) for name, own in summary["waveforms"].items()}


def _target_lines(summary: Summary) -> dict[str, str]:
    if not (best := summary.get("best")):
        return {}
    return {
        "best target": f"{best['name']}, of {summary['searched']}: ln B {best['ln_bayes_factor']:.1f}, "
        f"ln source odds {best['ln_source_odds']:.1f}, false-alarm probability "
        f"{best['false_alarm_probability']:.2g} ({outputs.TARGETS_TABLE} has all)"
    }


def _blind_findings(folder: Path, current: Collection[Path]) -> Findings:
    verdict = read_json(folder / outputs.VERDICT) if folder / outputs.VERDICT in current else {}
    limits = read_json(folder / outputs.LIMITS_SUMMARY) if folder / outputs.LIMITS_SUMMARY in current else {}
    if folder / outputs.AGNOSTIC / outputs.SUMMARY not in current:
        caveats = worth_saying(caveats_in(verdict), verdict)
        return Findings(verdict, _verdict_lines(verdict, limits), {}, list(map(str, caveats)))
    return _search_findings(folder, verdict, limits, folder / outputs.TEMPLATE / outputs.SUMMARY in current)


def _search_findings(folder: Path, verdict: Summary, limits: Summary, with_template: bool) -> Findings:
    summary = read_json(folder / outputs.AGNOSTIC / outputs.SUMMARY)
    products = read_json(folder / outputs.AGNOSTIC / outputs.PRODUCTS)
    sky, snr = products["sky"], products["signal_to_noise"]
    paper = {
        "ln Bayes factor": f"{BayesFactor.of(summary)}, the paper's signal against no signal",
        "converged": convergence(summary),
    }
    if not has_no_source(verdict):
        doubt = "; the data favour no signal" if summary["ln_bayes_factor"] < 0 else ""
        paper |= {
            "sky position": f"RA {sky['ra_deg']:.1f}°, Dec {sky['dec_deg']:+.1f}° "
            f"(90% within {sky['area_90_deg2']:.0f} deg²{doubt})",
            "peak frequency": f"{products['peak_frequency_nhz']:.1f} nHz",
            "S/N": f"{snr['median']:.1f} (90% between {snr['low']:.1f} and {snr['high']:.1f})",
        }
    caveats = [caveat for record in (verdict, summary, products) for caveat in caveats_in(record)]
    warnings = [caveat.text for caveat in worth_saying(caveats, verdict)]
    if "scramble_p_value" in summary:
        paper["scramble p-value"] = f"{summary['scramble_p_value']:.3g}"
    if with_template:
        template = read_json(folder / outputs.TEMPLATE / outputs.SUMMARY)
        paper["template ln B"] = f"{BayesFactor.of(template)}; converged: {convergence(template)}"
        warnings += [f"Template search: {line}" for line in template["warnings"]]
    results = _verdict_lines(verdict, limits or products) if verdict else {}
    return Findings(verdict, results, paper, warnings)


def terminal_lines(folder: Path, current: Collection[Path]) -> list[str]:
    verdict, results, paper, warnings = findings(folder, current)
    check = folder / outputs.CHECK_SUMMARY
    if check in current and (doubts := read_json(check)["warnings"]):
        warnings.append(f"Read the data check's warnings ({len(doubts)}) in {folder / outputs.CHECK_TEXT}.")
    figures = [outputs.AGNOSTIC if paper else outputs.EVENT_FIGURES]
    figures += [outputs.LIMITS] * (folder / outputs.LIMITS_SUMMARY in current)
    figures += [outputs.EFFICIENCY] * (folder / outputs.EFFICIENCY_SUMMARY in current)
    files = {"figures": ", ".join(str(folder / name) for name in figures), "page": str(folder / outputs.PAGE)}

    def labelled(lines: Mapping[str, str], indent: int) -> list[str]:
        return [f"{' ' * indent}{label + ':':<{21 - indent}} {value}" for label, value in lines.items()]

    return [
        f"{folder.name}: {verdict['reason']}" if verdict else folder.name,
        *labelled(results, 2),
        *["  the paper's model, which cannot tell a source from shared noise:"] * bool(paper),
        *labelled(paper, 4),
        *labelled(files, 2),
        *(f"  warning: {line}" for line in warnings),
    ]
