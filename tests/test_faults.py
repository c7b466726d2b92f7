"""Each fault ends in a clear message or a correct resumption, and never in a partial result."""

import json
import shutil
import signal

import pytest
from running import ROOT, command, jobs_in, snakemake

from agnostic_pta import InputError, load_result
from agnostic_pta.data.text import read_mapping

POSTERIOR = "results/mine/agnostic/posterior.feather"
SAMPLER_LOG = "results/mine/logs/agnostic/sample.log"
CONFIG = ("--configfile", "config.json")


def prepare(folder, pulsars):
    shutil.copytree(pulsars, folder / "mine")
    defaults = read_mapping(ROOT / "config/test.yaml")["defaults"]
    defaults["sampler"]["checkpoint_seconds"] = 0.1
    config = {"paper": False, "defaults": defaults, "datasets": {"mine": {"folder": "mine", "scrambles": 9}}}
    (folder / "config.json").write_text(json.dumps(config))
    return folder


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory, small_folder):
    folder = prepare(tmp_path_factory.mktemp("unbroken"), small_folder)
    snakemake(folder, "results/mine/agnostic/summary.json", *CONFIG).ends()
    return folder


@pytest.fixture
def before_sampling(unbroken, tmp_path):
    folder = shutil.copytree(unbroken, tmp_path / "copy")
    for name in ("agnostic", "logs"):
        shutil.rmtree(folder / "results/mine" / name)
    return folder


def checkpoints(folder):
    return list(folder.glob("results/mine/checkpoints/*/checkpoint.npz"))


def same_posterior(one, other):
    return (one / POSTERIOR).read_bytes() == (other / POSTERIOR).read_bytes()


@pytest.mark.slow
def test_kill_9_in_each_stage(unbroken, small_folder, tmp_path):
    folder = prepare(tmp_path, small_folder)
    logs = folder / "results/mine/logs"
    stages = [
        (logs / "load.log").exists,
        (logs / "compress.log").exists,
        (logs / "check.log").exists,
        lambda: checkpoints(folder),
        (logs / "agnostic/summarise.log").exists,
        (folder / "results/mine/agnostic/skymap.fits").exists,  # some of the job's outputs, and not all
    ]
    for has_begun in stages:
        snakemake(folder, *CONFIG).until(has_begun).stop()
        assert not (folder / "results/mine/index.html").exists()
    snakemake(folder, *CONFIG).ends()
    assert "resuming from" in (folder / SAMPLER_LOG).read_text()
    assert same_posterior(folder, unbroken)
    ours, expected = (load_result(run / "results/mine").summary for run in (folder, unbroken))
    assert all(ours[key] == expected[key] for key in ("ln_bayes_factor", "scrambles", "input_hashes"))
    assert (folder / "results/mine/check/residuals.png").exists()
    assert not [*folder.glob("results/**/.partial-*"), *checkpoints(folder)]


def test_a_second_run_is_refused_while_the_first_replaces_a_corrupt_checkpoint(unbroken, before_sampling):
    folder = before_sampling
    (checkpoint := folder / "results/mine/checkpoints/agnostic-sample/checkpoint.npz").parent.mkdir(
        parents=True
    )
    checkpoint.write_bytes((ROOT / "tests/stored/0.1/checkpoint/checkpoint.npz").read_bytes()[:-200])
    first = snakemake(folder, POSTERIOR, *CONFIG).until((folder / SAMPLER_LOG).exists)
    first.send(signal.SIGSTOP)
    try:
        assert "another run is working" in snakemake(folder, *CONFIG).ends(1)
        snakemake(folder, "--dry-run", *CONFIG).ends()
        assert POSTERIOR in snakemake(folder, "--summary", *CONFIG).ends()
    finally:
        first.send(signal.SIGCONT)
    assert "is corrupt" in first.ends()
    assert same_posterior(folder, unbroken)


def test_a_full_disk_leaves_no_file_and_an_unwritable_cache_folder_is_replaced(unbroken, before_sampling):
    folder, array = before_sampling, "results/mine/compressed.npz"
    # A limit on file sizes fails a write as a full disk does.
    full = {"file_size": (folder / array).stat().st_size - 100}
    (folder / array).unlink()
    output = snakemake(folder, array, *CONFIG, **full).ends(1)
    assert "compress failed: [Errno 27] File too large" in output
    assert not [*folder.glob("results/mine/*compressed*")]

    below_a_file = {"XDG_CACHE_HOME": str(folder / "config.json/cache")}  # Not even root can write there.
    output = snakemake(folder, array, *CONFIG, forks_jobs=False, environment=below_a_file).ends()
    assert output.count("cannot write to the cache folder") == 1
    assert (folder / array).read_bytes() == (unbroken / array).read_bytes()


def test_a_replaced_input_is_noticed_even_with_an_older_date(unbroken, tmp_path):
    folder, summary = shutil.copytree(unbroken, tmp_path / "copy"), "results/mine/agnostic/summary.json"
    (folder / "mine/P00.feather").touch()
    assert not jobs_in(snakemake(folder, summary, "--dry-run", *CONFIG).ends())
    shutil.copy2(folder / "mine/P01.feather", folder / "mine/P00.feather")
    assert jobs_in(snakemake(folder, summary, "--dry-run", *CONFIG).ends()) >= {"load mine", "sample mine"}


def test_results_survive_a_failed_run_and_do_not_then_pass_as_current(unbroken, tmp_path):
    folder = shutil.copytree(unbroken, tmp_path / "copy")
    (folder / "mine/P00.feather").write_bytes(b"ARROW1")
    for _ in range(2):
        output = command(folder, "search", "mine", "--config", "config.json").ends(1)
        assert "P00.feather" in output and "ln Bayes factor" not in output
    expected = load_result(unbroken / "results/mine").summary
    for kept in ("results/mine", "results/mine/earlier"):
        assert load_result(folder / kept).summary == expected


def test_an_old_summary_is_never_read_beside_a_new_posterior(unbroken, tmp_path):
    folder = shutil.copytree(unbroken, tmp_path / "copy")
    config = folder / "config.json"
    config.write_text(config.read_text().replace('"scrambles": 9', '"seed": 1'))
    snakemake(folder, POSTERIOR, *CONFIG).ends()
    assert not same_posterior(folder, unbroken)
    with pytest.raises(InputError, match="no finished run"):
        load_result(folder / "results/mine")
