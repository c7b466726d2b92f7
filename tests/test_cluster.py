"""What would be sent to SLURM. docs/clusters.md says what has been run on a real one."""

import os
import re
import shutil

from running import command


def test_a_name_that_a_shell_would_expand_is_never_submitted(small_folder, tmp_path):
    for name in ("sacct", "sacctmgr", "sbatch", "scancel", "scontrol", "sinfo", "squeue"):
        (tmp_path / name).write_text(f"#!/bin/sh\ntouch {name}.called\n")
        (tmp_path / name).chmod(0o755)
    path = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    run = command(tmp_path, "check", small_folder, "--name", "a$(touch ran)", "--slurm", environment=path)
    assert "on a cluster, a name cannot hold '$'" in run.ends(1)
    assert not [*tmp_path.glob("ran"), *tmp_path.glob("sbatch.called")]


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
