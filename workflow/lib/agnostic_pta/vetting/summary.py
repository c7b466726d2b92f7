"""A search's summary: the sampler's numbers, the Savage-Dickey ratios, and every reason for doubt."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from agnostic_pta.model.priors import SOURCE_PRIORS
from agnostic_pta.results.result import FLAT_SUFFIX, is_candidate
from agnostic_pta.sampling.savage_dickey import AMPLITUDES, bayes_factor, signal_bayes_factor

Summary = Mapping[str, Any]

SCRAMBLE_LEVEL = 0.05


def _doubts(summary: Summary) -> Iterator[str]:
    if summary["ln_bayes_factor_is_lower_bound"]:
        yield "ln B is only a LOWER BOUND: no sample reached the null. The blocked sampler gives its value."
    if summary["method"] == "ptmcmc" and any(
        summary["priors"][q][0] > SOURCE_PRIORS[q][0] for q in AMPLITUDES
    ):
        yield "The prior of q was raised, so this ln B is against its faintest signals, not against none."
    if not is_candidate(summary):
        return
    if summary["background"] == "uncorrelated":
        yield (
            "This candidate was found under an uncorrelated background, which takes a Hellings-Downs one "
            "for a source. Try --background hd (model.background: hd)."
        )
    if (p := summary.get("scramble_p_value", 0)) > SCRAMBLE_LEVEL:
        if max(summary["scrambles"]["scrambled_statistics"]) < summary["scrambles"]["statistic"]:
            yield f"No scramble fits as well as the true positions, but so few give p = {p:.2g}. Use more."
        else:
            yield f"Scrambled positions fit as well as the true ones (p = {p:.2g})."
    test = summary.get("leave_one_out", {})
    if test.get("carried_by"):
        names = (" and " if test["only_together"] else " or ").join(test["carried_by"])
        yield f"Few pulsars carry this candidate: most of its ln B is gone without {names}."
    if unsure := [name for name, entry in test.get("pulsars", {}).items() if not entry["converged"]]:
        yield f"NOT CONVERGED: the searches that leave out {', '.join(unsure)}."


def _content(stored: Summary) -> dict[str, Any]:
    return {key: value for key, value in stored.items() if key != "format_version"}


def summarise(
    run: Summary,
    posterior: pd.DataFrame,
    scrambles: Summary | None = None,
    leave_one_out: Summary | None = None,
) -> dict[str, Any]:
    """`run` is a sampler's summary; the last two are what the functions of those names returned."""
    priors = run["priors"]
    summary = _content(run) | {
        "savage_dickey": signal_bayes_factor(posterior, priors),
        "flat_spectra": {
            name.removesuffix(FLAT_SUFFIX): bayes_factor(posterior, priors, [name])
            for name in priors
            if name.endswith(FLAT_SUFFIX)
        },
    }
    if scrambles:
        summary["scrambles"] = _content(scrambles)
        summary["scramble_p_value"] = summary["scrambles"].pop("scramble_p_value")
    if leave_one_out and leave_one_out["pulsars"]:
        summary["leave_one_out"] = _content(leave_one_out)
    return summary | {"warnings": [*run["warnings"], *_doubts(summary)]}
