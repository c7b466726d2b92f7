import math
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from drawing import skip_drawing
from running import snakemake

from agnostic_pta import InputError, compare_releases, judge, load_verdict, save_pulsars
from agnostic_pta.orchestration.configuration import load_config
from agnostic_pta.releases.catalogue import known_releases
from agnostic_pta.releases.measures import slow_binary
from agnostic_pta.results.limits import SinusoidLimits
from agnostic_pta.results.tables import read_tsv
from agnostic_pta.results.verdict import Verdict
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.simulate.mock import simulate


def test_each_papers_model_is_made_of_ordinary_settings_on_the_pulsars_that_were_read_once(small_folder):
    folders, own = dict.fromkeys(known_releases(), str(small_folder)), {"epta_dr2": {"seed": 7}}
    datasets = load_config({"paper": False, "releases": folders, "datasets": own}).datasets
    theirs = datasets["epta_dr2_published_hd"]
    assert (theirs.rule_output, theirs.seed, theirs.model.background) == ("results/epta_dr2/pulsars", 7, "hd")
    assert (theirs.noise.preset, theirs.noise.dm.mode) == ("epta_dr2", "sampled")
    for name, release in known_releases().items():
        assert all(f"{name}_{result.model}" in datasets for result in release.results)
    with pytest.raises(InputError, match=r"releases.*ppta_dr3"):
        load_config({"releases": {"ppta": "folder"}})


def test_a_binarys_bayes_factor_is_the_mean_over_a_log_uniform_frequency():
    frequencies = np.linspace(0.5, 30, 600)
    table = {
        "frequency_nhz": frequencies,
        "ln_bayes_factor": np.log(frequencies),
        "ln_bayes_factor_error": 0.1,
    }
    found = slow_binary(Verdict({}, limits=SinusoidLimits({}, pd.DataFrame(table), None)), None)
    assert np.ravel(found) == pytest.approx([13.1 / math.log(14.1), 0.1], rel=0.01)


def mock_release():
    return simulate(MockSettings(n_pulsars=3, years=13, cadence_days=150), 0)[0]


def assert_compared(results):
    table = read_tsv(results / "tables/releases.tsv")
    theirs = load_verdict(results / "ng12_wideband_published").limits
    ours = table[table["release"] == "NANOGrav 12.5 years"].set_index("quantity")
    h0 = theirs.upper_limits.set_index("frequency_nhz")["h0_pulsar_terms_limit"][7.65]
    assert ours.loc["limit on h0 at 7.65 nHz", "ours"] == pytest.approx(h0, rel=1e-5, abs=0)
    # Three pulsars of 0.5 µs are far less sensitive than NANOGrav's.
    median = ours.loc["limit on memory, median ratio"]
    assert median["ours"] == pytest.approx((ours["ours"] / ours["published"])[:8].median(), rel=1e-5)
    assert median["ours"] > 2 and median["agrees"] == "NO"
    assert set(table["agrees"][table["release"] != "NANOGrav 12.5 years"]) == {"not run"}
    assert r"$6.82\times10^{-15}$" in (results / "tables/releases.tex").read_text()


def test_a_mock_release_is_compared(tmp_path, monkeypatch, small_folder):
    skip_drawing(monkeypatch)
    config = load_config({"paper": False, "releases": {"ng12_wideband": str(small_folder)}})
    theirs = config.datasets["ng12_wideband_published"].model_dump(include={"limits", "targets"})
    folder = tmp_path / "ng12_wideband_published"
    judge(mock_release(), cutoffs={"signal": 4}, min_ess=20, max_sweeps=50, output=folder, **theirs)
    shutil.copytree(folder, tmp_path / "ng12_wideband")
    compare_releases(tmp_path)
    assert_compared(tmp_path)


def test_the_target_skips_the_absent_releases(tmp_path):
    (tmp_path / "releases.yaml").write_text("{paper: false, releases: {ppta_dr3: mistyped}}")
    said = snakemake(tmp_path, "releases", "--configfile", "releases.yaml").ends()
    assert "there is no folder mistyped" in said and known_releases()["epta_dr2"].source in said
    assert set(read_tsv(tmp_path / "results/tables/releases.tsv")["agrees"].dropna()) == {"not run"}


@pytest.mark.slow
def test_the_target_judges_a_mock_release_and_compares_it(tmp_path):
    save_pulsars(mock_release(), tmp_path / "mock")
    config = {
        "paper": False,
        "releases": {"ng12_wideband": "mock"},
        "defaults": {"sampler": {"min_ess": 20, "max_sweeps": 50}, "verdict": {"null_trials": 20}},
        "datasets": {
            "ng12_wideband": {"model": {"cutoffs": {"signal": 4}}, "noise": {"red": {"frequencies": 4}}}
        },
    }
    (tmp_path / "releases.yaml").write_text(yaml.safe_dump(config))
    snakemake(tmp_path, "releases", "--configfile", "releases.yaml").ends()
    results = tmp_path / "results"
    assert_compared(results)
    table = read_tsv(results / "tables/releases.tsv")
    assert np.allclose(compare_releases(results)["ours"], table["ours"], atol=0, equal_nan=True)
