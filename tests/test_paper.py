import copy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import erf

from agnostic_pta.core.parameters import priors_of
from agnostic_pta.data.text import read_mapping
from agnostic_pta.model.recipes import paper_source
from agnostic_pta.paper import appendix, tables
from agnostic_pta.paper.claims import CLAIMS, evaluate_claims
from agnostic_pta.report.latex import latex_text
from agnostic_pta.results.result import Result
from agnostic_pta.results.tables import read_tsv
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.simulate.mock import simulate

PRIORS = {"crn_log10_A": (-18, -11), "crn_gamma": (0, 7), "P00_un_log10_A": (-18, -11)}
PRIORS |= priors_of(paper_source("lorentzian", 60).parameters)
TRUTH = {
    "parameters": {"crn_log10_A": -14.4, "crn_gamma": 4.33, "cos_theta": 0.5, "phi": 4.5},
    "transients": {"P00": {}},
}
ASTRAY = {"cos_theta": -0.5, "phi": 1.0}


def made_up(ln_b, flat=0.0, **peaks):
    """A result that peaks where told, and follows the prior elsewhere."""
    rng = np.random.default_rng(0)
    posterior = {
        name: rng.normal(peaks[name], 0.03, 300) if name in peaks else rng.uniform(*bounds, 300)
        for name, bounds in PRIORS.items()
    }
    summary = {
        "ln_bayes_factor": ln_b,
        "ln_bayes_factor_is_lower_bound": False,
        "converged": True,
        "priors": PRIORS,
        "span_seconds": 3.15e8,
        "flat_spectra": {"P00": {"ln_bayes_factor": flat, "is_lower_bound": False}},
    }
    return Result(pd.DataFrame(posterior), summary, truth=TRUTH)


def verdicts(dataset, agnostic, template=None):
    runs = {"agnostic": agnostic} | ({"template": template} if template else {})
    return {row["id"]: row["verdict"] for row in evaluate_claims(dataset, runs)}


def as_in_the_paper(dataset):
    found = TRUTH["parameters"]
    if dataset == "BURST":
        agnostic = made_up(0.0, crn_log10_A=-14.3)
        agnostic.posterior.loc[::3, ["cos_theta", "phi"]] = made_up(0, **found).posterior[
            ["cos_theta", "phi"]
        ]
        return agnostic, made_up(3.9, **found)
    return {
        "SINC": made_up(50, 0.6, **found, log10_q_plus=-7, f_c=2, log10_f_w=1.3),
        "SINE": made_up(5, 0.6, **found, log10_q_plus=-7, f_c=20, log10_f_w=0),
        "D1": made_up(9, -0.5, **ASTRAY, log10_q_cross=-7, f_c=38),
        "D2": made_up(-1),
    }[dataset], None


def unlike_the_paper(dataset):
    wrong = {"crn_log10_A": -16, "log10_q_cross": -7, "f_c": 50, "log10_f_w": 1.9}
    if dataset == "BURST":
        return made_up(9, **wrong, **ASTRAY), made_up(-1, **ASTRAY)
    if dataset == "SINE":
        result = made_up(-1, -1, **wrong)
        result.summary["flat_spectra"]["P01"] = {"ln_bayes_factor": 5, "is_lower_bound": True}
        return result, None
    return {
        "SINC": made_up(-1, 5, **wrong),
        "D1": made_up(-1, 5, log10_q_plus=-7, f_c=10),
        "D2": made_up(9, **ASTRAY),
    }[dataset], None


@pytest.mark.parametrize("dataset", CLAIMS)
def test_every_claim_can_pass_and_can_fail(dataset):
    assert set(verdicts(dataset, *as_in_the_paper(dataset)).values()) == {"pass"}
    assert set(verdicts(dataset, *unlike_the_paper(dataset)).values()) == {"fail"}


def test_an_unconverged_run_passes_nothing():
    agnostic, template = as_in_the_paper("BURST")
    agnostic.summary["converged"] = False
    found = verdicts("BURST", agnostic, template)
    assert {name for name in found if found[name] != "not converged"} == {
        "burst_template",
        "burst_template_sky",
    }


@pytest.mark.parametrize(
    ("dataset", "claim", "ln_bound", "verdict"),
    [
        ("D1", "d1_false_alarm", 5, "pass"),
        ("D1", "d1_false_alarm", 3, "undecided"),
        ("D2", "d2_no_false_alarm", 3, "fail"),
        ("D2", "d2_no_false_alarm", 0, "undecided"),
    ],
)
def test_a_lower_bound_decides_only_what_it_can(dataset, claim, ln_bound, verdict):
    result = made_up(ln_bound)
    result.summary["ln_bayes_factor_is_lower_bound"] = True
    assert verdicts(dataset, result)[claim] == verdict


def test_a_claim_about_what_was_not_run_is_undecided():
    result = made_up(0)
    del result.posterior["f_c"]
    assert verdicts("D1", result)["d1_f_c"] == verdicts("BURST", result)["burst_template"] == "undecided"


def test_the_tables_follow_the_configuration(tmp_path):
    datasets = copy.deepcopy(read_mapping(Path(__file__).parents[1] / "config/datasets.yaml")["datasets"])
    datasets["SINC"]["mock"]["signal"]["log10_A"] = -5.25
    mocks = {name: MockSettings(**datasets[name]["mock"]) for name in CLAIMS}
    truths = {name: simulate(mock, 0)[1] for name, mock in mocks.items()}
    tables.write_tables(mocks, truths, PRIORS | {"f_c": (2, 45)}, {"log10_width": [6.2, 8.5]}, tmp_path)

    injected = read_tsv(tmp_path / "injected.tsv").set_index(["section", "parameter"])
    assert injected.loc[("Sinc signal (SINC)", "log10_A"), "injected"] == "-5.25"
    assert injected.loc[("Burst signal (BURST)", "log10_width"), "prior"] == "uniform [6.2, 8.5]"
    latex = (tmp_path / "injected.tex").read_text()
    for text in ("$10^{-5.25}$", r"$4\times10^{-15}$", "log-uniform $[-7.6, -7]$", "$13/3$"):
        assert text in latex
    assert r"Central frequency & uniform $[2, 45]$ \\" in (tmp_path / "priors.tex").read_text()


def test_latex_prints_a_name_and_does_not_run_it():
    assert latex_text(r"\input{a_b}&$%") == r"\textbackslash{}input\{a\_b\}\&\$\%"


def test_the_appendix_integrates_the_strain_and_removes_a_quadratic():
    years, _, residual, post_fit = appendix.example(period=1e6, phase=np.pi / 2, width=0.5, centre=6)
    np.testing.assert_allclose(
        residual, 0.5 * np.sqrt(np.pi / 2) * (1 + erf((years - 6) * 2**0.5)), atol=1e-4
    )
    np.testing.assert_allclose(np.polyfit(years, post_fit, 2), 0, atol=1e-10)
    np.testing.assert_allclose(np.diff(residual - post_fit, 3), 0, atol=1e-10)
