"""Snakemake's SLURM executor, mended so that every job ends in a success, a retry or a message.

As released (2.8), it waits for ever for a group that it could not submit, and for a job that was pre-empted,
was cancelled by name ("CANCELLED by 1000"), or has left the queue unseen.
"""

import getpass
import os
import re
import shlex
import shutil
import subprocess
from collections import Counter
from collections.abc import AsyncIterator, Collection, Iterable, Iterator
from functools import cache
from typing import Any

import snakemake_executor_plugin_slurm as plugin
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from agnostic_pta.support.errors import InputError

PATIENCE_SECONDS = 60
POLLS_UNTIL_GONE = 2  # Accounting may lag behind the queue.
GONE = "UNKNOWN"
"""The executor takes this for a success, after which Snakemake retries the job if an output is missing."""


def _ask(*command: str) -> list[str] | None:
    """The lines that a command of SLURM prints, or None if it is absent, fails or hangs."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=PATIENCE_SECONDS)
    except (OSError, subprocess.SubprocessError):
        return None
    return done.stdout.splitlines()


def _states(*command: str) -> dict[str, str] | None:
    if (lines := _ask(*command)) is None:
        return None
    rows = (line.replace("|", " ").split() for line in lines)
    return {row[0]: row[1] for row in rows if len(row) > 1}


def _accounted(run: str) -> dict[str, str] | None:
    selection = ("--clusters=all", "--starttime=now-2days", "--endtime=now", f"--name={run}")
    return _states("sacct", "--allocations", "--noheader", "--parsable2", "--format=JobID,State", *selection)


def _queued(run: str, *clusters: str) -> dict[str, str] | None:
    selection = (*clusters, "--all", "--array", "--states=all", f"--name={run}")
    return _states("squeue", "--noheader", "--format=%i|%T", *selection)


def _names_a_cluster(job: Any) -> bool:
    in_resources = any(job.resources.get(key) for key in ("cluster", "clusters", "slurm_cluster"))
    in_options = re.search(r"(^|[\s'\"])(-M|--cluster)", str(job.resources.get("slurm_extra") or ""))
    return bool(in_resources or in_options or os.getenv("SBATCH_CLUSTERS") or os.getenv("SLURM_CLUSTERS"))


@cache
def _has_accounting() -> bool:
    """sacct is installed, and fails, on a cluster that keeps no accounts."""
    return _accounted("agnostic-pta") is not None


class JobWatch:
    """The states of one run's jobs: from sacct where it works, and from squeue where that leaves doubt."""

    def __init__(self, run: str, use_sacct: bool) -> None:
        self._run, self._use_sacct = run, use_sacct
        self._absences = Counter[str]()
        self.may_be_elsewhere = False
        """Whether a job may be on another cluster than this host's."""

    def _in_any_queue(self) -> dict[str, str] | None:
        """squeue fails to list all clusters at a site that has no database of them, and so has only one."""
        queued = _queued(self._run, "--clusters=all")
        if queued is None and not self.may_be_elsewhere:
            return _queued(self._run)
        self.may_be_elsewhere = True
        return queued

    def poll(self, jobs: Iterable[str]) -> dict[str, str]:
        """A job is left out while its state cannot be told."""
        accounted = _accounted(self._run) if self._use_sacct else {}
        states = {job: (accounted or {}).get(job, GONE) for job in jobs}
        # A pre-empted job may be back in the queue, by the site's choice.
        doubtful = [job for job, state in states.items() if state in (GONE, "PREEMPTED")]
        queued = self._in_any_queue() if doubtful else {}
        for job in doubtful:
            state = (queued or {}).get(job, states.pop(job))
            if queued is None:
                continue
            self._absences[job] = self._absences[job] + 1 if state == GONE else 0
            if state != GONE or self._absences[job] >= POLLS_UNTIL_GONE:
                states[job] = state
        return states


def _first_account(job: Any) -> str:
    """The executor takes a list, and uses its first."""
    return next(iter(str(job.resources.get("slurm_account") or "").replace(",", " ").split()), "")


def check_cluster(jobs: Collection[Any]) -> None:
    """Refuse, before any job starts, what would fail each submission and all its retries."""
    if not shutil.which("sbatch"):
        raise InputError("sbatch is not on the PATH. Run this on a login node of the cluster.")
    # SLURM would keep such a job pending for ever.
    sizes = [
        int(line) for line in _ask("sinfo", "--noheader", "--exact", "--format=%c") or () if line.isdecimal()
    ]
    cores = max((job.threads for job in jobs if not _names_a_cluster(job)), default=0)
    if sizes and cores > max(sizes):
        raise InputError(
            f"a job asks for {cores} cores, and no node has over {max(sizes)}. Add --cores {max(sizes)}."
        )
    user = getpass.getuser()
    for account in {_first_account(job) for job in jobs} - {""}:
        known = _ask(
            "sacctmgr", "--noheader", "--parsable2", "list", "assoc", f"user={user}", "format=account"
        )
        if known and account.lower() not in map(str.lower, known):
            raise InputError(
                f"slurm_account: {user} has no account {account}, only {', '.join(sorted(set(known)))}"
            )


class Executor(plugin.Executor):
    _watch: JobWatch | None = None

    def get_account_arg(self, job: Any) -> Iterator[str]:
        """Without an account, SLURM takes the user's default. The executor's guess needs accounting."""
        account = _first_account(job)
        yield f" -A {shlex.quote(account)}" if account else ""

    def get_status_command(self) -> str:
        return "sacct" if super().get_status_command() != "squeue" and _has_accounting() else "squeue"

    def run_job(self, job: Any) -> None:
        try:
            super().run_job(job)
        except Exception as error:  # Its own handler fails for a group, in a thread that nobody reads.
            cause = error.__context__ or error
            self._report_job_error_threadsafe(SubmittedJobInfo(job), f"It could not be submitted: {cause}\n")

    def report_job_error(self, job_info: Any, msg: str | None = None, **details: Any) -> None:
        if msg and job_info.job.is_group():  # Snakemake drops a group's message.
            self.logger.error(f"{job_info.job.name}: {msg.partition('sbatch call:')[0].strip()}")
        super().report_job_error(job_info, msg, **details)

    def cancel(self) -> None:
        """The executor overlooks the jobs that it is submitting or asking about at that moment."""
        with self.lock:
            known = list(self.active_jobs)
        self.cancel_jobs(known)
        self.shutdown()
        self.cancel_jobs([job for job in self.active_jobs if job not in known])

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        states = {}
        if active_jobs:
            self._watch = self._watch or JobWatch(self.run_uuid, self.get_status_command() == "sacct")
            self._watch.may_be_elsewhere |= any(_names_a_cluster(job.job) for job in active_jobs)
            states = self._watch.poll([job.external_jobid for job in active_jobs])
        others = []
        for job in active_jobs:
            if states.get(job.external_jobid) == "PREEMPTED":
                self.report_job_error(job, msg=f"SLURM pre-empted the job {job.external_jobid}. ")
            else:
                others.append(job)

        async def answer(*_: object) -> tuple[dict[str, str], float]:
            return states, 0.0

        plugin.query_job_status = answer
        async for job in super().check_active_jobs(others):
            yield job


def use_mended_executor() -> None:
    """`--executor slurm` and its options stay as they are. Call this before the jobs are planned."""
    ExecutorPluginRegistry().get_plugin("slurm").executor = Executor
    plugin.validate_status_command_settings = lambda *_: None  # It advises on a choice that is now made here.
