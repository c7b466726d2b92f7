"""`judge`, beside `search` and after it in one folder. test_cli.py compares both with their commands."""

import html
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from drawing import skip_drawing
from running import command, jobs_in

from agnostic_pta import InputError, judge, load_result, load_verdict, search
from agnostic_pta.data import load_pulsars
from agnostic_pta.model.array_io import load_compressed
from agnostic_pta.orchestration import in_process
from agnostic_pta.stages import verdict as verdict_stage
from agnostic_pta.support.ownership import contents

SMALL = {"cutoffs": {"common": 4, "signal": 6}, "min_ess": 20, "max_sweeps": 50, "seed": 3, "progress": False}
SETTINGS = [
    "model.cutoffs={common: 4, signal: 6}",
    "sampler={min_ess: 20, max_sweeps: 50}",
    "leave_one_out=never",
]
FLAGS = ["--name=x", "--cores=1", "--seed=3", *(f"--set={text}" for text in SETTINGS)]
USERS_FILES = ("notes.txt", "checkpoints/model.pt", "check/mine.tsv", "limits/mine.png", "agnostic/mine.png")


def findings(verdict):
    incidental = ("cpu_seconds", "settings", "input_hashes")
    return {key: value for key, value in verdict.items() if key not in incidental}


def files(folder):
    paths = (path.relative_to(folder) for path in contents(folder) if not path.name.startswith("."))
    return {path.as_posix() for path in paths if path.parts[0] != "logs"}


def page(folder):
    return html.unescape((folder / "index.html").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def by_python(tmp_path_factory, small_folder):
    folder = tmp_path_factory.mktemp("python")
    for name in USERS_FILES:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("mine")
    with pytest.MonkeyPatch.context() as patch:
        skip_drawing(patch)
        return folder, judge(small_folder, output=folder, **SMALL)


@pytest.fixture
def judged(by_python, tmp_path, monkeypatch):
    """A copy of that folder."""
    skip_drawing(monkeypatch)
    return shutil.copytree(by_python[0], tmp_path / "copy")


def test_a_judged_folder_is_read_back_whole(by_python):
    folder, verdict = by_python
    stored = load_verdict(folder)
    assert dict(stored) == dict(verdict) and stored.tables.keys() == verdict.tables.keys()
    assert (verdict.limits.upper_limits["h0_limit"] > 0).all() and len(verdict.limits.upper_limits_sky) == 768
    pd.testing.assert_series_equal(
        stored.limits.upper_limits["h0_limit"], verdict.limits.upper_limits["h0_limit"], atol=0
    )
    assert stored.limits.warnings == verdict.limits.warnings
    assert len(stored.figure("upper_limits").axes) == 3 and stored.figure("time_frequency").axes
    with pytest.raises(InputError, match="holds no verdict"):
        load_verdict(folder / "check")


@pytest.mark.slow
def test_search_gives_the_same_verdict_and_neither_needs_a_folder(by_python, small_folder):
    searched = search(small_folder, leave_one_out="never", limits=False, **SMALL).verdict
    on_two_cores = judge(small_folder, cores=2, **SMALL)
    assert findings(searched) == findings(on_two_cores) == findings(by_python[1]) and not searched.limits
    pd.testing.assert_frame_equal(on_two_cores.limits.memory, by_python[1].limits.memory)


def test_a_map_outside_the_band_is_refused_before_the_verdict(small_folder, monkeypatch):
    monkeypatch.delattr(verdict_stage, "make_verdict")
    with pytest.raises(InputError, match=r"limits\.map_nhz: 900 nHz lies outside"):
        judge(small_folder, limits={"map_nhz": 900}, **SMALL)


@pytest.mark.slow
def test_a_script_that_searches_after_judging_keeps_the_verdict(judged, by_python, small_folder, monkeypatch):
    monkeypatch.delattr(verdict_stage, "make_verdict")
    result = search(small_folder, output=judged, leave_one_out="never", **SMALL)
    assert findings(result.verdict) == findings(load_result(judged).verdict) == findings(by_python[1])
    assert "The paper's model" in page(judged) and load_verdict(judged).limits
    judge(small_folder, output=judged, **SMALL)
    assert "The paper's model" not in page(judged) and load_result(judged).summary == result.summary
    assert {(judged / name).read_text() for name in USERS_FILES} == {"mine"}


@pytest.mark.slow
def test_results_of_other_data_or_another_seed_never_pass_as_current(judged, small_folder, caplog):
    search(small_folder, output=judged, leave_one_out="never", limits=False, **SMALL | {"seed": 4})
    assert load_verdict(judged)["seed"] == 4 and load_verdict(judged).limits is None
    assert files(judged / "limits") == {"mine.png"}
    judge(small_folder, output=judged, **SMALL)
    with pytest.raises(InputError, match="another seed"):
        _ = load_result(judged).verdict
    judge(small_folder, output=judged, trials=[{"name": "clock", "snr": 5}], **SMALL)
    assert files(judged / "agnostic") == {"mine.png"} and load_verdict(judged).truth["trials"]
    assert f"{judged}/agnostic is removed" in caplog.text


def test_an_interrupted_verdict_keeps_its_checkpoint(small_folder, tmp_path, monkeypatch):
    def interrupted(*_, checkpoint, **__):
        checkpoint.write_bytes(b"PK")
        raise KeyboardInterrupt

    monkeypatch.setattr(verdict_stage, "make_verdict", interrupted)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            judge(small_folder, output=tmp_path, **SMALL)
        assert contents(tmp_path) == [tmp_path / "checkpoints/verdict/checkpoint.npz"]


@pytest.mark.slow
def test_the_commands_share_a_folder_and_redo_only_the_page(small_folder, tmp_path):
    folder = tmp_path
    command(folder, "judge", small_folder, *FLAGS).ends()
    first = load_verdict(folder / "results/x")

    def rules_run(word, *more):
        output = command(folder, word, small_folder, *FLAGS, *more, "--", "--nocolor").ends()
        return {job.split()[0] for job in jobs_in(output)} - {"datasets"}

    assert rules_run("search") == {"sample", "summarise", "products", "page"}
    assert "The paper's model" in page(folder / "results/x")
    assert findings(load_result(folder / "results/x").verdict) == findings(first)
    assert rules_run("judge") == {"page"} and "The paper's model" not in page(folder / "results/x")
    assert rules_run("search") == {"page"}
    assert "sample" not in rules_run("judge", "--exclude=P03")
    assert not (folder / "results/x/agnostic").exists() and not (folder / "results/x/earlier").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"verdict": False}, "verdict cannot be false for judge"),
        ({"scrambles": 9}, "scrambles: tests the paper's model"),
        ({"verdict": {"max_event": 2}}, "did you mean max_events"),
        ({"cores": 0}, "cores"),
    ],
)
def test_bad_arguments_are_refused(small_folder, monkeypatch, arguments, message):
    monkeypatch.delattr(in_process, "_prepare")
    with pytest.raises(InputError, match=message):
        judge(small_folder, **arguments)


def test_the_papers_model_can_have_the_verdicts_weights(small_folder, tmp_path, monkeypatch):
    skip_drawing(monkeypatch)
    first, *others = load_pulsars(small_folder)
    wild = replace(first, residuals=first.residuals + 3e-3 * (first.toas == first.toas[9]))
    chi_squared = {}
    for is_shared in (False, True):
        folder = tmp_path / str(is_shared)
        judge(
            [wild, *others], verdict={"share_weights": is_shared}, output=folder, **SMALL | {"limits": False}
        )
        chi_squared[is_shared] = load_compressed(folder / "compressed.npz").pulsars[0].gram[-1, -1]
    assert chi_squared[False] > 1e5 and chi_squared[True] < 10 * len(wild.toas)
