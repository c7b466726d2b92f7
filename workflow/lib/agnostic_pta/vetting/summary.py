"""A search's summary: the sampler's numbers, the Savage-Dickey ratios, and every reason for doubt."""

from collections.abc import Iterator, Mapping
from typing import Any

from agnostic_pta.results.caveats import Caveat
from agnostic_pta.results.result import FLAT_SUFFIX, Result
from agnostic_pta.sampling.savage_dickey import AMPLITUDES, bayes_factor, signal_bayes_factor

Summary = Mapping[str, Any]

SCRAMBLE_LEVEL = 0.05


def _doubts(result: Result) -> Iterator[Caveat]:
    summary, priors = result.summary, result.summary["priors"]
    if result.bayes_factor.is_lower_bound:
        text = "ln B is only a LOWER BOUND: no sample reached the null. The blocked sampler gives its value."
        yield Caveat("bound", text)
    if summary["method"] == "ptmcmc" and any(priors[q][0] > AMPLITUDES[q][0] for q in AMPLITUDES):
        text = "The prior of q was raised, so this ln B is against its faintest signals, not against none."
        yield Caveat("prior", text)
    if not result.bayes_factor.is_candidate:
        return
    yield from (Caveat("false_alarm", line) for line in _signs_of_a_false_alarm(summary))
    left_out = summary.get("leave_one_out", {}).get("pulsars", {})
    if unsure := [name for name, entry in left_out.items() if not entry["converged"]]:
        yield Caveat("convergence", f"NOT CONVERGED: the searches that leave out {', '.join(unsure)}.")


def _signs_of_a_false_alarm(summary: Summary) -> Iterator[str]:
    if (p := summary.get("scramble_p_value", 0)) > SCRAMBLE_LEVEL:
        if max(summary["scrambles"]["scrambled_statistics"]) < summary["scrambles"]["statistic"]:
            yield f"No scramble fits as well as the true positions, but so few give p = {p:.2g}. Use more."
        else:
            yield f"Scrambled positions fit as well as the true ones (p = {p:.2g})."
    if (test := summary.get("leave_one_out", {})).get("carried_by"):
        names = (" and " if test["only_together"] else " or ").join(test["carried_by"])
        yield f"Few pulsars carry this candidate: most of its ln B is gone without {names}."


def summarise(run: Result, scrambles: Summary | None = None, leave_one_out: Summary | None = None) -> Result:
    """`run` is a sampler's; the last two are what the functions of those names returned."""
    posterior, priors = run.posterior, run.summary["priors"]
    keys: dict[str, Any] = {
        "savage_dickey": signal_bayes_factor(posterior, priors),
        "flat_spectra": {name: bayes_factor(posterior, priors, [name + FLAT_SUFFIX]) for name in run.pulsars},
    }
    if scrambles:
        keys["scrambles"] = dict(scrambles)
        keys["scramble_p_value"] = keys["scrambles"].pop("scramble_p_value")
    if leave_one_out and leave_one_out["pulsars"]:
        keys["leave_one_out"] = {
            key: value for key, value in leave_one_out.items() if key != "format_version"
        }
    result = run.extended(**keys)
    return result.extended(_doubts(result))
