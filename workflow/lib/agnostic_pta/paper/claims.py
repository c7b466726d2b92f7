"""The paper's statements about its five datasets, each with a criterion and a computed verdict.

Where the paper gives only words, a detection is B >= 10, a strong one B >= 100 and none B <= 3. A Bayes
factor that it quotes may be off by a factor of 10, and a frequency by 1/T, which is 3 in `f_c`.
"""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from agnostic_pta.paper import criteria as test
from agnostic_pta.results.result import Result
from agnostic_pta.results.tables import write_tsv
from agnostic_pta.support.storage import PathLike

COLUMNS = ("id", "dataset", "statement", "paper", "ours", "criterion", "verdict")


class Claim(NamedTuple):
    name: str
    statement: str
    paper: str
    criterion: test.Criterion


_SKY = Claim("sky", "The source's position is recovered", "cos_theta = 0.5, phi = 4.5", test.source_found())
_BACKGROUND = Claim(
    "background", "The background is recovered", "log10 A = -14.4, gamma = 13/3", test.background_recovered()
)
_PLUS = Claim("plus", "The plus polarisation is detected", "strong", test.polarisation("plus", True))
_NO_CROSS = Claim("no_cross", "No cross polarisation is detected", "none", test.polarisation("cross", False))

CLAIMS = {
    "SINC": (
        Claim("detected", "The signal is detected strongly", "strong", test.bayes_factor(low=100)),
        _SKY,
        Claim("tight", "The position is tightly constrained", "tight", test.sky_area(high=0.02)),
        _BACKGROUND,
        _PLUS,
        _NO_CROSS,
        Claim("f_c", "f_c favours its lower bound", "near 1", test.peak_between("f_c", 1, 10)),
        Claim("f_w", "f_w is near the sinc's frequency", "1.3", test.peak_between("log10_f_w", 1, 1.6)),
        Claim("flat", "No pulsar's flat spectrum is detected", "B = 1.9", test.no_flat_spectrum_above(10)),
    ),
    "SINE": (
        Claim("detected", "The signal is detected", "significant", test.bayes_factor(low=10)),
        _SKY,
        _BACKGROUND,
        _PLUS,
        _NO_CROSS,
        Claim("f_c", "f_c finds the sinusoid", "20", test.peak_between("f_c", 17, 23)),
        Claim("f_w", "f_w prefers a narrow band", "low", test.narrow_envelope()),
        Claim(
            "transients",
            "The flat spectra show the transients",
            "peaks in all 5",
            test.transients_seen(1, 1, 1, "all"),
        ),
        Claim(
            "flat", "No flat spectrum amounts to a detection", "too small", test.no_flat_spectrum_above(10)
        ),
    ),
    "BURST": (
        Claim("template", "The template finds the burst", "B = 50", test.bayes_factor(5, 500, "template")),
        Claim(
            "template_sky",
            "The template localises the source",
            "cos_theta = 0, phi = pi",
            test.source_found("template"),
        ),
        Claim("marginal", "The agnostic detection is marginal", "B = 1", test.bayes_factor(0.1, 10)),
        Claim("template_wins", "The template is the more sensitive", "50 against 1", test.template_wins()),
        Claim("sky_peak", "The agnostic map peaks at the source", "at the source", test.sky_peak_within(30)),
        Claim("sky_broad", "Agnostic samples scatter over the sky", "broad", test.sky_area(low=0.25)),
        _NO_CROSS,
        Claim("background", "The background is overestimated", "slightly", test.background_overestimated()),
    ),
    "D1": (
        Claim("false_alarm", "Identical transients pass for a source", "strong", test.bayes_factor(low=100)),
        Claim("localised", "The false source is localised", "concentrated", test.sky_area(high=0.25)),
        Claim("f_c", "f_c finds the transients", "38", test.peak_between("f_c", 35, 41)),
        Claim("cross", "The cross polarisation is detected", "significant", test.polarisation("cross", True)),
        Claim("no_plus", "No plus polarisation is detected", "none", test.polarisation("plus", False)),
        Claim(
            "transients",
            "The flat spectra miss some transients",
            "not all captured",
            test.transients_seen(1, 0, 0.999, "not all"),
        ),
    ),
    "D2": (
        Claim("no_false_alarm", "Differing transients pass for no source", "none", test.bayes_factor(high=3)),
        Claim("not_localised", "No position stands out", "no detection", test.sky_area(low=0.5)),
    ),
}


def evaluate_claims(dataset: str, runs: Mapping[str, Result]) -> list[dict[str, str]]:
    """A row with `COLUMNS` for each statement about `dataset`, whose `runs` are by model."""
    rows = []
    for claim in CLAIMS.get(dataset, ()):
        ours, verdict = _judge(claim.criterion, runs)
        name = f"{dataset.lower()}_{claim.name}"
        values = (name, dataset, claim.statement, claim.paper, ours, claim.criterion.text, verdict)
        rows.append(dict(zip(COLUMNS, values, strict=True)))
    return rows


def _judge(criterion: test.Criterion, runs: Mapping[str, Result]) -> tuple[str, str]:
    if not runs.keys() >= set(criterion.models):
        return "no template search was run", "undecided"
    needed = [runs[model] for model in criterion.models]
    try:
        ours, holds = criterion.measure(*needed)
    except test.NotAvailableError as reason:
        return str(reason), "undecided"
    if not all(run.converged for run in needed):
        return ours, "not converged"
    return ours, "undecided" if holds is None else "pass" if holds else "fail"


def write_claims(runs: Mapping[str, Mapping[str, Result]], path: PathLike) -> None:
    """`runs` are by dataset, and then by model."""
    rows = [row for dataset in CLAIMS for row in evaluate_claims(dataset, runs[dataset])]
    write_tsv(pd.DataFrame(rows, columns=COLUMNS), path)
