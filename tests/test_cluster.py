"""Snakemake's real SLURM executor, with stand-ins for SLURM's commands."""

import os
import re
import shutil
import signal
from types import SimpleNamespace

import pytest
from running import command

from agnostic_pta import InputError
from agnostic_pta.cli.slurm import GONE, JobWatch, check_cluster

QUICK = (
    "--slurm-init-seconds-before-status-checks=1",
    "--seconds-between-status-checks=1",
    "--latency-wait=0",
)


def cluster(folder, **scripts):
    """Each command notes its call, and by default prints nothing."""
    for name in ("sacct", "sacctmgr", "sbatch", "scancel", "scontrol", "sinfo", "squeue"):
        (folder / name).write_text(f"#!/bin/sh\necho >>{folder}/{name}.calls\n{scripts.get(name, '')}\n")
        (folder / name).chmod(0o755)
    return {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}


def only_for_all_clusters(script, otherwise):
    return f'case "$*" in *--clusters=all*) {script};; *) {otherwise};; esac'


def submissions(folder):
    return sum(len(file.read_text()) for file in folder.glob("sbatch.calls"))


def test_a_name_that_a_shell_would_expand_is_never_submitted(small_folder, tmp_path):
    words = ("--name", "a$(touch ran)", "--slurm")
    run = command(tmp_path, "check", small_folder, *words, environment=cluster(tmp_path))
    assert "on a cluster, a name cannot hold '$'" in run.ends(1)
    assert not [*tmp_path.glob("ran")] and submissions(tmp_path) == 0


def test_a_job_that_no_node_could_run_is_never_submitted(small_folder, tmp_path):
    run = command(tmp_path, "search", small_folder, "--slurm", environment=cluster(tmp_path, sinfo="echo 2"))
    assert "asks for 4 cores, and no node has over 2. Add --cores 2" in run.ends(1)
    assert submissions(tmp_path) == 0


@pytest.mark.parametrize(
    ("scripts", "message", "submitted"),
    [
        ({"sacctmgr": "echo other"}, "has no account pta, only other", 0),
        ({"sinfo": "echo no controller >&2; exit 1"}, "could not be submitted: Failed to run sinfo", 0),
        ({"sbatch": "echo Invalid account >&2; exit 1", "sacctmgr": "exit 1"}, "Invalid account", 2),
        ({"sbatch": "echo 7", "sacct": "echo '7|PREEMPTED'"}, "pre-empted the job 7", 2),
        ({"sbatch": "echo 7", "sacct": "exit 1", "squeue": "echo '7|TIMEOUT'"}, "TIMEOUT", 2),
    ],
)
@pytest.mark.slow
def test_a_failed_group_is_retried_and_ends_with_its_cause(
    small_folder, tmp_path, scripts, message, submitted
):
    words = ("--slurm", "--", "--retries=1", *QUICK, "--default-resources", "slurm_account=pta")
    run = command(tmp_path, "check", small_folder, *words, environment=cluster(tmp_path, **scripts))
    run.process.join(120)
    assert not run.process.is_alive() or run.stop(), "it hangs"
    assert (run.process.exitcode, submissions(tmp_path)) == (1, submitted) and message in run.output


@pytest.mark.parametrize(
    ("sacct", "squeue", "states"),
    [
        ("echo '7|COMPLETED'", "exit 1", ["COMPLETED"] * 2),
        ("echo '7|CANCELLED by 1000'", "", ["CANCELLED"] * 2),
        ("echo '7|PREEMPTED'", "echo '7|PENDING'", ["PENDING"] * 2),  # SLURM has requeued it
        ("", "echo '7|RUNNING'", ["RUNNING"] * 2),  # the accounts lag
        ("exit 1", "echo '8|RUNNING'", [None, GONE]),
        ("", only_for_all_clusters("echo 'CLUSTER: far'; echo '7|RUNNING'", ""), ["RUNNING"] * 2),
        ("exit 1", only_for_all_clusters("exit 1", "echo '7|RUNNING'"), ["RUNNING"] * 2),  # no database
        ("exit 1", only_for_all_clusters("exit 1", ""), [None, GONE]),
        ("exit 1", "exit 1", [None, None]),  # Nothing answers, so it may still run.
    ],
)
def test_a_jobs_state_in_two_polls(tmp_path, monkeypatch, sacct, squeue, states):
    monkeypatch.setenv("PATH", cluster(tmp_path, sacct=sacct, squeue=squeue)["PATH"])
    watch = JobWatch("run", use_sacct=True)
    assert [watch.poll(["7"]).get("7") for _ in states] == states


def test_a_job_is_not_gone_while_the_other_clusters_do_not_answer(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", cluster(tmp_path, squeue="echo '7|RUNNING'")["PATH"])
    watch = JobWatch("run", use_sacct=False)
    assert watch.poll(["7"]) == {"7": "RUNNING"}
    cluster(tmp_path, squeue=only_for_all_clusters("exit 1", ""))
    assert [watch.poll(["7"]) for _ in range(3)] == [{}] * 3


def test_this_clusters_nodes_do_not_limit_a_job_for_another(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", cluster(tmp_path, sinfo="echo 2")["PATH"])
    for resources in ({"clusters": "far"}, {"slurm_extra": "'-M far'"}):
        check_cluster([SimpleNamespace(threads=4, resources=resources)])
    with pytest.raises(InputError, match="no node has over 2"):
        check_cluster([SimpleNamespace(threads=4, resources={"slurm_extra": "--no-requeue"})])


def test_sigterm_cancels_the_submitted_jobs(small_folder, tmp_path):
    environment = cluster(
        tmp_path, sbatch="echo 7", sacct="echo '7|RUNNING'", scancel=f"echo $1 >{tmp_path}/id"
    )
    run = command(tmp_path, "check", small_folder, "--slurm", "--", *QUICK, environment=environment)
    run.until(lambda: "has been submitted" in run.output)
    os.kill(run.process.pid, signal.SIGTERM)
    assert "Interrupted." in run.ends(128 + signal.SIGTERM)
    assert (tmp_path / "id").read_text() == "7\n" and submissions(tmp_path) == 1


def test_short_jobs_are_grouped_and_requests_grow_with_the_data(small_folder, tmp_path):
    folder = shutil.copytree(small_folder, tmp_path / "mine")
    with (folder / "P00.feather").open("ab") as file:
        file.truncate(100_000_000)  # A dry run reads only its size and hash.
    plan = command(tmp_path, "search", "mine", "--slurm", "--", "--dry-run").ends()
    assert re.findall(r"^    rule (\w+):", plan, re.M) == ["check", "compress", "load"]
    memory = {
        rule: int(amount) for rule, amount in re.findall(r"rule (load|sample):.*?mem_mb=(\d+)", plan, re.S)
    }
    assert memory["load"] >= memory["sample"] + 500
