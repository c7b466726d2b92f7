"""However a run is stopped, its jobs end with it and say nothing of a failure."""

import fcntl
import json
import os
import re
import shutil
import signal
import subprocess
import sys

import pytest
from running import PATIENCE, command, snakemake, wait_until

ENDLESS = {
    "mock": {"n_pulsars": 4, "cadence_days": 60},
    "model": {"cutoffs": {"common": 4, "signal": 6}},
    "sampler": {"min_ess": 1e9, "max_sweeps": 10**9, "checkpoint_seconds": 0.1},
    "verdict": False,
}
POSTERIOR = "results/x/agnostic/posterior.feather"
CHECKPOINT = "results/x/checkpoints/agnostic-sample/checkpoint.npz"
STOPPED = f"the same command goes on from {CHECKPOINT}"


@pytest.fixture(scope="module")
def compressed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compressed")
    (folder / "endless.json").write_text(json.dumps({"paper": False, "datasets": {"x": ENDLESS}}))
    snakemake(folder, "results/x/compressed.npz", "--configfile", "endless.json").ends()
    return folder


def has_live_job(folder):
    """Each holds the lock of a file there."""
    for path in folder.glob(".snakemake/jobs/*"):
        with path.open() as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
    return False


def sampler_log(folder):
    return "".join(file.read_text() for file in folder.glob("results/x/logs/agnostic/sample.log"))


@pytest.fixture
def sampling(compressed, tmp_path):
    """A command in `tmp_path` whose sampler has begun its chains, and would never finish."""
    shutil.copytree(compressed, tmp_path, dirs_exist_ok=True)
    run = command(tmp_path, "paper", "--config=endless.json", "--cores=1", "--", POSTERIOR, forks_jobs=False)
    try:
        yield run.until(lambda: "at step rank0-signal" in sampler_log(tmp_path) and has_live_job(tmp_path))
    finally:
        if run.process.is_alive() or has_live_job(tmp_path):
            run.stop()


@pytest.mark.parametrize(
    ("number", "send"),
    [(signal.SIGTERM, os.kill), (signal.SIGTERM, os.killpg), (signal.SIGINT, os.killpg)],
    ids=["kill", "a scheduler", "Ctrl-C"],
)
def test_an_interruption_ends_the_job_at_a_checkpoint_and_is_no_failure(sampling, tmp_path, number, send):
    send(sampling.process.pid, number)
    output = sampling.ends(128 + number)
    assert output.count("Interrupted.") == 1 and STOPPED in output
    assert not re.search(r"\b(error|failed|exception)|Error|Exception", output), output
    assert not has_live_job(tmp_path) and (tmp_path / CHECKPOINT).exists()


def test_the_job_of_a_killed_command_ends_at_a_checkpoint(sampling, tmp_path):
    os.kill(sampling.process.pid, signal.SIGKILL)
    wait_until(lambda: not has_live_job(tmp_path))
    assert STOPPED in sampler_log(tmp_path)


def test_a_command_ends_when_nobody_reads_its_output(small_folder, tmp_path):
    """As in `agnostic-pta check FOLDER 2>&1 | head -1`."""
    words = [sys.executable, "-m", "agnostic_pta", "check", small_folder, "--name=x", "--cores=1"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    process = subprocess.Popen(words, cwd=tmp_path, start_new_session=True, **pipes)
    try:
        assert process.stdout.readline() == b"x: load ...\n"
        process.stdout.close()
        assert process.wait(PATIENCE) == 128 + signal.SIGPIPE
    finally:
        process.kill()
    assert not has_live_job(tmp_path) and not (tmp_path / "results/x/check").exists()
