"""What a release wrote for one small mock, which every later release must open."""

import json
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from drawing import skip_drawing
from running import command, jobs_in, snakemake

from agnostic_pta import AgnosticModel, Efficiency, InputError, load_pulsars, load_result, load_verdict
from agnostic_pta.figures.events import verdict_figures
from agnostic_pta.figures.limits import draw_limits
from agnostic_pta.model.array_io import load_compressed
from agnostic_pta.model.likelihood import Likelihood
from agnostic_pta.noise import array_noise
from agnostic_pta.results.likelihood import load_likelihood
from agnostic_pta.results.limits import read_limits
from agnostic_pta.results.verdict import Verdict
from agnostic_pta.reweighting.files import read_weights
from agnostic_pta.sampling import search
from agnostic_pta.sampling.methods import sample
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.studies.batches import read_batches
from agnostic_pta.support.ownership import Ledger, contents
from agnostic_pta.support.storage import read_json
from agnostic_pta.verdict.checkpoint import read_checkpoint
from agnostic_pta.vetting import leave_one_out

RELEASE = Path(__file__).parent / "stored" / "0.1"
STORED = RELEASE / "dataset"


@pytest.mark.parametrize("model", ["agnostic", "template"])
def test_a_stored_result_opens_and_holds_the_injected_position(model):
    result, truth = load_result(STORED / model), read_json(STORED / "truth.json")["parameters"]
    written = json.loads((STORED / model / "summary.json").read_text())
    assert result.summary.items() >= written.items()
    assert set(result.param_names) <= written["priors"].keys()
    for name in ("cos_theta", "phi"):
        assert result.posterior[name].min() < truth[name] < result.posterior[name].max()


def test_stored_pulsars_and_settings_give_the_likelihood_of_the_stored_compression():
    result = load_result(STORED)
    model = result.summary["settings"]["model"]
    fresh = AgnosticModel(load_pulsars(STORED / "pulsars"), **model)
    stored = Likelihood(load_compressed(STORED / "compressed.npz"), ModelSettings(**model))
    assert fresh.param_names == stored.param_names == result.param_names
    for point in result.posterior[result.param_names].to_numpy()[::20]:
        assert fresh.get_lnlikelihood(point) == pytest.approx(stored.get_lnlikelihood(point), abs=1e-6)


def test_a_script_written_for_the_release_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["script.py", str(STORED), str(tmp_path)])
    assert "model" in runpy.run_path(str(RELEASE / "script.py"))


def test_a_script_written_for_0_2_runs_again_into_the_folder_that_it_wrote(tmp_path, monkeypatch):
    skip_drawing(monkeypatch)
    release = RELEASE.with_name("0.2")
    for part in ("search", "verdict", "page"):
        shutil.copytree(release / part, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(sys, "argv", ["script.py", str(release / "search"), str(tmp_path)])
    assert (
        runpy.run_path(str(release / "script.py"))["result"].verdict.reason == load_verdict(tmp_path).reason
    )


@pytest.mark.slow
def test_a_script_written_for_0_3_runs(small_folder, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["script.py", str(small_folder), str(tmp_path)])
    names = runpy.run_path(str(RELEASE.with_name("0.3") / "script.py"))
    assert names["verdict"].reason == load_verdict(tmp_path).reason


@pytest.mark.parametrize(
    "line",
    [
        line
        for file in sorted(RELEASE.parent.glob("*/commands.txt"))
        for line in file.read_text().splitlines()[1:]
    ],
)
def test_a_command_of_a_release_plans_its_jobs(small_folder, tmp_path, line):
    program, *words = (small_folder if word == "FOLDER" else word for word in shlex.split(line))
    if program == "snakemake":
        run = snakemake(tmp_path, *words, "--dry-run")
    else:
        run = command(tmp_path, *words, *["--"] * ("--" not in words), "--dry-run")
    assert jobs_in(run.ends())


def test_stored_limits_open_with_their_figure_and_their_ledger():
    folder, drawn = RELEASE.with_name("0.3") / "judged", []
    limits = read_limits(folder)
    assert limits.overview == json.loads((folder / "limits/limits.json").read_text())
    lowest = limits.overview["upper_limits"]["binary"]["lowest"]["h0_limit"]
    assert np.isclose(limits.upper_limits["h0_limit"], lowest, rtol=1e-6, atol=0).any()
    draw_limits(drawn.append, limits)
    assert len(limits.upper_limits_sky) == 768 and len(drawn[0].axes) == 3 and len(limits.memory) == 80
    assert Ledger(folder).own(folder / "limits") == contents(folder / "limits")


def test_a_stored_verdict_opens_with_its_binary_its_nulls_and_its_targets():
    verdict = load_verdict(RELEASE.with_name("0.3") / "binary")
    [event], posterior = verdict.events, verdict.tables["event1_posterior"]
    assert event["chirp_mass"] == pytest.approx(posterior["chirp_mass"].median(), rel=1e-3)
    assert verdict.false_alarm_probability < 0.05 and len(verdict["false_alarms"]["nulls"]) == 3
    assert verdict.targets["name"].tolist() == ["host", "elsewhere"]
    assert verdict.targets["chirp_mass_limit"].notna().tolist() == [True, False]


def test_stored_weights_open_and_fit_their_array():
    weights = read_weights(RELEASE.with_name("0.3") / "reweighted")
    model = array_noise(simulate(MockSettings(n_pulsars=3, cadence_days=100), 0)[0])
    [outlier] = weights.outliers[weights.outliers["probability"] > 0.5].to_dict("records")
    assert outlier["pulsar"] == weights.summary["worst_outliers"][0]["pulsar"] == "P01"
    assert weights.applied(model).pulsars[1].white.variances.argmax() == 20 and len(weights.levels) == 3


def test_a_stored_efficiency_opens_with_its_figure():
    found = Efficiency.read(RELEASE.with_name("0.3") / "efficiency")
    assert len(found.injections) == found.by_strain["injections"].sum() == 6
    assert found.strains.loc["memory", "found"] == (found.injections["verdict"] == "source").sum()
    assert found.figure().axes


def test_stored_pulsars_of_joined_arrays_open_with_their_parts():
    pulsars = load_pulsars(RELEASE.with_name("0.3") / "joined")
    model = array_noise(pulsars, {"arrays": {"north": {}, "south": {}}})
    assert [len(member.terms) for member in model.pulsars] == [1, 2, 1]
    assert [pulsar.Mmat.shape[1] for pulsar in pulsars] == [3, 6, 3]


def test_a_stored_search_gives_its_products_its_warnings_and_a_figure():
    result = load_result(RELEASE / "search")
    assert str(result.bayes_factor) == "3.88 ± 0.44" and result.bayes_factor.null_model.startswith(
        "no signal"
    )
    assert [warning.kind for warning in result.warnings] == ["convergence", "other", "other", "other"]
    assert result.sky_map.area(0.9) == pytest.approx(
        result.products.overview["sky"]["area_90_deg2"], rel=1e-3
    )
    assert result.waveform["mjd"].is_monotonic_increasing and len(result.null_posterior)
    assert len(result.figure("upper_limits").axes) == 3 and len(result.products.warnings) >= 4
    with pytest.raises(InputError, match="holds no products"):
        load_result(STORED).figure("waveform")


def test_la_forge_gets_ln_l_from_the_stored_array_and_from_no_other(tmp_path):
    result = load_result(STORED)
    model = AgnosticModel(load_pulsars(STORED / "pulsars"), **result.summary["settings"]["model"])
    core = result.to_la_forge()
    best = {name: core.get_map_dict()[name] for name in model.param_names}
    assert core.get_param("lnpost").max() == pytest.approx(
        model.get_lnlikelihood(best) + model.get_lnprior(best)
    )
    shutil.copytree(STORED / "agnostic", tmp_path / "agnostic")
    shutil.copy(RELEASE / "search/compressed.npz", tmp_path)
    assert "lnpost" not in load_result(tmp_path).to_la_forge().params


def test_a_stored_ptmcmc_checkpoint_is_resumed(tmp_path, caplog):
    caplog.set_level("INFO")
    (older := tmp_path / "agnostic-chain_0").mkdir()
    with np.load(shutil.copy(RELEASE / "checkpoint/chain_0.npz", older)) as stored:
        first_segment = stored["chain 0-1"]
    model = Likelihood(load_compressed(RELEASE / "checkpoint/compressed.npz"))
    settings = SamplerSettings(method="ptmcmc", ptmcmc_steps=2000)
    run = sample(model, settings, 0, tmp_path / "agnostic-sample")
    assert "resuming from" in caplog.text and not older.exists()
    np.testing.assert_array_equal(run.posterior[model.param_names][:50], first_segment[50:])
    assert (
        sample(model, settings, 0, None, cores=2)
        .posterior.query("chain > 0")
        .equals(run.posterior.query("chain > 0"))
    )


def test_a_stored_leave_one_out_checkpoint_is_resumed(tmp_path, monkeypatch):
    result, path = load_result(STORED), Path(shutil.copy(RELEASE / "checkpoint/leave_one_out.npz", tmp_path))
    with np.load(path) as stored:
        expected = stored["without-2"][0]
    model = ModelSettings(**result.summary["settings"]["model"])
    monkeypatch.delattr(leave_one_out, "search")
    likelihood = Likelihood(load_compressed(STORED / "compressed.npz"), model)
    found = leave_one_out.leave_one_out(likelihood, result, "always", 0, path)
    assert found["pulsars"]["P02"]["ln_bayes_factor"] == expected


def test_a_stored_realisation_of_a_study_opens():
    (found,) = read_batches([RELEASE / "batch/0-0"])
    assert found.summary["realisation"] == 0 and found.injected["crn_gamma"] == pytest.approx(13 / 3)
    assert found.param_names == list(found.summary["priors"])


def test_a_stored_verdict_opens_with_every_table_and_draws_its_figures():
    folder = RELEASE.with_name("0.2") / "verdict"
    verdict = Verdict.read(folder)
    assert dict(verdict) == json.loads((folder / "verdict.json").read_text())
    assert (verdict.verdict, [own["pulsar"] for own in verdict.transients]) == ("source", ["P08"])
    assert len(verdict.tables) == 6 and len(verdict.tables["event1_weights"]) == 12
    drawn = []
    for draw in verdict_figures(verdict, None).values():
        draw(drawn.append)
    assert len(drawn) == 5


def test_a_stored_checkpoint_of_the_verdict_opens_with_its_odds():
    key, [weighing] = read_checkpoint(RELEASE.with_name("0.3") / "checkpoint" / "verdict.npz")
    place = weighing.place
    assert len(key) == 64 and len(place.evidences) == 8 and len(weighing.noise.own) == 3
    assert place.ln_source_odds[0] == pytest.approx(-0.0325, abs=1e-3)


def test_a_stored_search_with_fitted_noise_and_limits_on_h0_opens():
    folder = RELEASE.with_name("0.2") / "search"
    result, fitted = load_result(folder), json.loads((folder / "check/fitted_noise.json").read_text())
    assert (result.products.upper_limits["h0_limit"] > 0).all() and len(
        result.figure("upper_limits").axes
    ) == 3
    assert {entry["method"] for entry in result.summary["leave_one_out"]["pulsars"].values()} >= {"search"}
    model = result.summary["settings"]["model"]
    stored = Likelihood(load_compressed(folder / "compressed.npz"), ModelSettings(**model))
    point = result.posterior.iloc[0]
    for noise in ({}, {"noise": {"values": fitted}}):
        fresh = AgnosticModel(load_pulsars(folder / "pulsars"), **model | noise)
        assert fresh.get_lnlikelihood(point) == pytest.approx(stored.get_lnlikelihood(point), abs=1e-6)


def test_stored_checkpoints_of_a_correlated_search_are_resumed(tmp_path, monkeypatch):
    folder, settings = RELEASE.with_name("0.2"), SamplerSettings(min_ess=20, max_sweeps=50)
    result = load_result(folder / "search")
    model = load_likelihood(folder / "search/compressed.npz", result.summary["settings"]["model"])
    shutil.copytree(folder / "checkpoint", tmp_path, dirs_exist_ok=True)
    with np.load(tmp_path / "correlated.npz") as stored:
        last_draws = stored["hd-signal1-0"][:, 0]
    assert np.isin(last_draws, search(model, settings, 0, tmp_path / "correlated.npz").posterior).all()
    monkeypatch.delattr(leave_one_out, "search")
    found = leave_one_out.leave_one_out(model, result, "always", 0, tmp_path / "leave_one_out.npz")
    assert list(found["pulsars"]) == model.array.names


def test_the_releases_correlated_chains_go_on_from_where_they_stood(tmp_path, caplog):
    path = Path(shutil.copy(RELEASE / "checkpoint/correlated.npz", tmp_path))
    model = load_likelihood(RELEASE / "checkpoint/compressed.npz", {"background": "hd"})
    with np.load(path) as stored:
        earlier = dict(stored)
    search(model, SamplerSettings(min_ess=20, max_sweeps=50), 0, path)
    assert "start again where they stood" in caplog.text
    with np.load(path) as now:
        assert earlier.keys() <= now.keys()
        assert np.isin(now["hd-scan"], np.concatenate([*map(np.ravel, earlier.values())])).all()
