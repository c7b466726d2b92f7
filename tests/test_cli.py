import html
import pickle
import re
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from drawing import skip_drawing
from running import TEST_CONFIG, command, jobs_in

from agnostic_pta import (
    Efficiency,
    InputError,
    Verdict,
    judge,
    load_pulsars,
    load_result,
    load_verdict,
    save_pulsars,
    search,
)
from agnostic_pta.cli.arguments import configuration, parser
from agnostic_pta.cli.main import main
from agnostic_pta.orchestration.configuration import load_config
from agnostic_pta.report.tables import read_rows

FOLDER = "my 15+ yr $(touch ran); it's <b>{x}"
RESULTS = "results/my 15+ yr $(touch ran); it's _b__x_"
PULSAR = '<script>J1+1 $\\bad{_ "x"'
SMALL = [
    "model.cutoffs={common: 4, signal: 6}",
    "sampler={min_ess: 5000, max_sweeps: 50}",
    "leave_one_out=never",
    "noise.fit=never",
]
FLAGS = [FOLDER, "--cores", 2, "--seed", 3, *(f"--set={text}" for text in SMALL)]


def files(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("[!.]*") if path.is_file())
    return {path for path in paths if path.parts[0] != "logs"}


def assert_same_files(ours, theirs):
    assert files(ours) == files(theirs)
    with_times_or_paths = ("run.json", "summary.json", "verdict.json", "limits.json", "index.html")
    for file in files(theirs):
        if file.name not in with_times_or_paths and file.suffix not in (".pdf", ".png"):
            assert (ours / file).read_bytes() == (theirs / file).read_bytes(), file


def findings(verdict):
    incidental = ("cpu_seconds", "settings", "input_hashes")
    return {key: value for key, value in verdict.items() if key not in incidental}


def rules_run(output):
    return sorted(re.findall(r"_: (\w+) \.\.\.$", output, re.M))


@pytest.fixture(scope="module")
def judged(tmp_path_factory, small_folder):
    folder = tmp_path_factory.mktemp("judge")
    first, *others = load_pulsars(small_folder)
    save_pulsars([replace(first, name=PULSAR, noisedict={}), *others], folder / FOLDER)
    return folder, command(folder, "judge", *FLAGS).ends()


def copy_of(judged, place):
    """Its pulsars stay where they are, since their path is a setting."""
    folder = shutil.copytree(judged[0], place / "copy")
    shutil.rmtree(folder / FOLDER)
    (folder / FOLDER).symlink_to(judged[0] / FOLDER)
    return folder


@pytest.fixture(scope="module")
def searched(tmp_path_factory, judged):
    """A search after that `judge`."""
    folder = copy_of(judged, tmp_path_factory.mktemp("search"))
    return folder, command(folder, "search", *FLAGS).ends()


def test_judge_ends_with_the_verdict_and_runs_no_sampler(judged):
    folder, output = judged[0] / RESULTS, judged[1]
    verdict, page = load_verdict(folder), html.unescape((folder / "index.html").read_text(encoding="utf-8"))
    assert rules_run(output).count("verdict") == 1 and "sample" not in rules_run(output)
    assert f"_: {verdict.reason}\n" in output and "ln source odds" in output and "paper's model" not in output
    assert verdict.reason in page and "upper limits on a circular binary" in page
    assert "The paper's model" not in page
    assert not (folder / "agnostic").exists() and not (folder / "checkpoints").exists()
    with pytest.raises(InputError, match="load_verdict reads its verdict"):
        load_result(folder)


@pytest.mark.slow
def test_efficiency_after_judge_adds_its_batches_to_the_page(judged, tmp_path):
    folder = copy_of(judged, tmp_path)
    flags = "--injections", 3, "--waveforms", "memory", "binary", "--set", "efficiency.batch_size=2"
    output = command(folder, "efficiency", *FLAGS, *flags).ends()
    assert rules_run(output) == [
        "efficiency_curves",
        "injection_batch",
        "injection_batch",
        "page",
        "quiet_array",
    ]
    found, page = (
        Efficiency.read(folder / RESULTS),
        (folder / RESULTS / "index.html").read_text(encoding="utf-8"),
    )
    assert list(found.injections["waveform"]) == ["memory", "binary", "memory"]
    assert {"snr", "strain", "verdict"} < set(found.injections) and set(found.by_date["waveform"]) == {
        "memory"
    }
    assert "finds memory: " in output and "were injected into these data" in page


def test_a_search_after_judge_keeps_its_verdict(searched):
    assert rules_run(searched[1]) == ["page", "products", "sample", "summarise"]


def test_a_search_ends_with_its_result(searched):
    folder, output = searched
    summary = load_result(folder / RESULTS).summary
    assert summary["seed"] == 3
    assert f"{summary['ln_bayes_factor']:.2f} ± {summary['ln_bayes_factor_error']:.2f}" in output
    for line in ("converged: +NO", "sky position: +RA", r"peak frequency: +[\d.]+ nHz", "figures: +results/"):
        assert re.search(line, output)
    page = html.unescape((folder / RESULTS / "index.html").read_text(encoding="utf-8"))
    verdict = load_result(folder / RESULTS).verdict
    assert verdict.verdict == "undecided" and f"_: {verdict.reason}\n  event 1:" in output
    assert page.index(verdict.reason) < page.index("event 1") < page.index("ln Bayes factor")
    assert [(output.count(text), page.count(text)) for text in summary["warnings"]] == [(1, 1)]


def test_a_script_on_one_core_gets_the_files_of_the_commands_on_two(judged, searched, tmp_path, monkeypatch):
    skip_drawing(monkeypatch)
    small = {"cutoffs": {"common": 4, "signal": 6}, "noise": {"fit": "never"}, "output": tmp_path}
    small |= {"seed": 3, "min_ess": 5000, "max_sweeps": 50}
    verdict = judge(judged[0] / FOLDER, **small)
    assert isinstance(verdict, Verdict) and findings(verdict) == findings(load_verdict(judged[0] / RESULTS))
    assert_same_files(tmp_path, judged[0] / RESULTS)

    result, theirs = search(judged[0] / FOLDER, leave_one_out="never", **small), searched[0] / RESULTS
    assert_same_files(tmp_path, theirs)
    expected = load_result(theirs)
    assert (
        load_result(tmp_path).summary == result.summary and result.summary.keys() == expected.summary.keys()
    )
    assert (result.bayes_factor, result.warnings) == (expected.bayes_factor, expected.warnings)
    assert result.verdict.events == expected.verdict.events == load_result(tmp_path).verdict.events != []
    assert "convergence" in {warning.kind for warning in result.warnings}


def test_a_warning_of_the_data_check_is_given_once_and_recalled_at_the_end(judged, searched):
    folder, output = judged
    lines = (folder / RESULTS / "check/check.txt").read_text(encoding="utf-8").splitlines()
    warnings = [line.removeprefix("warning: ") for line in lines if line.startswith("warning: ")]
    assert any("EFAC" in line for line in warnings)
    assert [output.count(line) for line in warnings] == [1] * len(warnings)
    for ending in (output, searched[1]):
        assert f"data check's warnings ({len(warnings)})" in ending.splitlines()[-1]


def test_names_stay_text(searched):
    folder, _ = searched
    assert not list(folder.rglob("ran"))
    page = (folder / RESULTS / "index.html").read_text(encoding="utf-8")
    assert "<script>" not in page and PULSAR in html.unescape(page)
    assert PULSAR in [row["pulsar"] for row in read_rows(folder / RESULTS / "check/check.tsv")]
    assert PULSAR in load_result(folder / RESULTS).pulsars


def test_the_same_search_and_its_check_run_no_job(searched):
    folder, first = searched
    assert first.endswith(command(folder, "search", *FLAGS).ends())
    output = command(folder, "check", FOLDER, f"--set={SMALL[0]}", f"--set={SMALL[-1]}").ends()
    assert output.startswith("pulsar") and PULSAR in output


def test_paper_plans_the_whole_workflow(tmp_path):
    jobs = jobs_in(command(tmp_path, "paper", "--config", TEST_CONFIG, "--", "--dry-run").ends())
    assert jobs >= {"sample SINC", "template BURST", "paper"}


def test_paper_without_the_paper_plans_only_the_files_own_datasets(tmp_path):
    (tmp_path / "mine.yaml").write_text("{paper: false, datasets: {mine: {mock: {}}}}")
    jobs = jobs_in(command(tmp_path, "paper", "--config=mine.yaml", "--", "--dry-run").ends())
    assert {job for job in jobs if not job.endswith(" mine")} == {"all", "overview"} and "page mine" in jobs


def test_a_target_after_the_dashes_replaces_the_commands_own(tmp_path, small_folder):
    run = command(tmp_path, "search", small_folder, "--name=x", "--", "--dry-run", "results/x/compressed.npz")
    assert jobs_in(run.ends()) == {"load x", "compress x"}


@pytest.mark.parametrize("words", ["--dryrn", "--default-resources mem_mb"])
def test_what_snakemake_cannot_read_is_refused_in_a_line(tmp_path, small_folder, words):
    (line,) = command(tmp_path, "search", small_folder, "--", *words.split()).ends(1).splitlines()
    assert line.startswith("error: after --") and words in line


def test_a_flag_is_a_config_entry(tmp_path, small_folder):
    flags = "--seed 4 --noise epta_dr2 --background hd --scrambles 9 --template sinc --exclude P00"
    entry = (
        f"{{folder: {small_folder}, seed: 4, noise: epta_dr2, model: {{background: hd, envelope: flat}}, "
        "scrambles: 9, template: {waveform: sinc}, exclude: [P00], inject: {waveform: sinc, amplitude: 1e-7}}"
    )
    (tmp_path / "config.yaml").write_text(f"datasets: {{x: {entry}}}")

    def checked(*words):
        return load_config(
            configuration(parser().parse_args(["search", str(small_folder), "--name=x", *words]))
        )

    keys = ["--set", "model.envelope=flat", "--set", "inject={waveform: sinc, amplitude: 1e-7}"]
    from_file = checked("--config", str(tmp_path / "config.yaml"))
    assert checked(*flags.split(), *keys) == from_file
    assert from_file.datasets["x"].model.background == "hd"
    assert checked("--config", str(tmp_path / "config.yaml"), "--seed=5").datasets["x"].seed == 5


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("search absent", "absent: no such file or folder"),
        ("search empty", "holds no feather files"),
        ("search pickles", "A pickle is never opened unasked"),
        ("search data --noise nanograv", "no such noise preset"),
        ("search data --seed -1", "datasets.data.seed"),
        ("search data --template chirp", "chirp"),
        ("search data --set seed", "KEY=VALUE"),
        ("search data --set seed=[", "not valid YAML"),
        (
            "search data --set mjd=55000",
            "data.mjd: unknown key here; it belongs in an item of the list cuts, or in an",
        ),
        ("search data --set min_ess=30", "data.min_ess: unknown key here; it belongs in sampler\n"),
        ("search data --set sampler.envelope=flat", "it belongs in datasets.data.model\n"),
        ("search data --set max_sweep=60", "data.max_sweep: unknown key\n"),
        ("paper --set paper=false", "defaults.paper: unknown key here; it belongs at the top"),
        ("paper --config none.yaml", "none.yaml: has `paper: false` and no datasets"),
        ("search data --name figures", "the workflow's own"),
        ("search data --name ../up", "a name cannot hold"),
        ("search results/data", "would be written over it"),
        ("check data --config absent.yaml", "absent.yaml: cannot be read"),
        ("paper --set sampler.chains=1", "defaults.sampler.chains"),
        ("convert pickles/a.pkl out", "cannot be unpickled"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(
    small_folder, tmp_path, monkeypatch, capsys, words, message
):
    monkeypatch.chdir(tmp_path)
    for name in ("data", "results/data"):
        shutil.copytree(small_folder, tmp_path / name)
    for name in ("empty", "pickles"):
        (tmp_path / name).mkdir()
    (tmp_path / "pickles/a.pkl").write_text("no pickle")
    (tmp_path / "none.yaml").write_text("paper: false")
    before = set(tmp_path.rglob("*"))
    assert main(words.split()) == 1
    assert message in capsys.readouterr().err
    assert set(tmp_path.rglob("*")) == before


def test_convert_warns_and_writes_the_same_pulsars(small_folder, tmp_path, caplog):
    pulsars = load_pulsars(small_folder)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps([SimpleNamespace(**vars(pulsar)) for pulsar in pulsars]))
    assert main(["convert", str(tmp_path / "a.pkl"), str(tmp_path / "out")]) == 0
    assert "runs whatever code it holds" in caplog.text
    for converted, pulsar in zip(load_pulsars(tmp_path / "out"), pulsars, strict=True):
        np.testing.assert_array_equal(converted.residuals, pulsar.residuals)
