"""All that we use of Snakemake beyond what it documents. tests/test_private_parts.py names each part.

`workflow` is the object of that name in a Snakefile.
"""

import io
import logging
import shlex
import sys
import threading
from collections.abc import Callable
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from agnostic_pta.support.errors import InputError

# Snakemake's further reports of a job that has failed.
ECHOES = ("CalledProcessError", "At least one job did not complete")


def config_files(workflow: Any) -> list[Path]:
    return list(workflow.config_settings.configfiles)


def is_dry_run(workflow: Any) -> bool:
    return bool(workflow.output_settings.dryrun)


def is_main_process(workflow: Any) -> bool:
    """False in the Snakemake that a cluster's job starts."""
    return bool(workflow.is_main_process)


def executor_name(workflow: Any) -> str:
    return str(workflow.executor_plugin.name)


def planned_jobs(workflow: Any) -> list[Any]:
    """Each has `wildcards`, `output`, `log`, `threads` and `resources`, as in a rule."""
    return list(workflow.dag.needrun_jobs())


def rule_file(job: Any) -> Path:
    return Path(job.rule.snakefile).resolve()


def add_start_hook_if_module(workflow: Any, hook: Callable[[], None]) -> None:
    """Snakemake skips a module's own `onstart`. One that the user defines later replaces this hook."""
    if workflow.modifier.is_main_snakefile():
        return
    users_hook = workflow._onstart

    def both(log: Any) -> None:
        hook()
        users_hook(log)

    workflow._onstart = both


def jobs_to_submit(workflow: Any) -> list[Any]:
    return [] if workflow.local_exec else [job for job in planned_jobs(workflow) if not job.is_local]


def files_made(workflow: Any) -> set[Path]:
    return {Path(file) for job in workflow.dag.finished_jobs for file in job.output}


def announce(text: str) -> None:
    """Print it, and put it in Snakemake's own log."""
    logger.info(text)


def cancel_wake_up_call() -> None:
    """Python would wait at its exit for the last timer of Snakemake's scheduler."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()


def cancel_jobs(workflow: Any) -> None:
    """From any thread, have the scheduler record the jobs that have finished, and then act as at Ctrl-C.

    It cancels those on a cluster, and waits for the local ones.
    """
    scheduler = workflow.scheduler
    record_finished = scheduler._finish_jobs

    def record_and_stop() -> None:
        record_finished()
        raise KeyboardInterrupt

    scheduler._finish_jobs = record_and_stop
    scheduler._open_jobs.release()


def _only_causes(record: logging.LogRecord) -> bool:
    entry = vars(record)
    if entry.get("event") == "job_error":
        print(f"The job {entry['rule_name']} failed. Its log: {entry['log'][0]}", file=sys.stderr)
    return entry.get("event") == "error" and not any(echo in record.getMessage() for echo in ECHOES)


def show_only_causes() -> None:
    """Pass Snakemake's own errors. Of a failed job, which has given its cause, only name the log."""
    logger.addFilter(_only_causes)


def _no_failure(record: logging.LogRecord) -> bool:
    return record.levelno < logging.ERROR


def hide_failures() -> None:
    """Snakemake takes a job that was told to stop for one that failed."""
    logger.filters.insert(0, _no_failure)


def run_in_process(own: list[str], options: list[str], target: str) -> bool:
    """Run Snakemake with our `own` arguments and the user's `options`, and return whether it succeeded.

    Targets among the `options` replace `target`.
    """
    from snakemake.cli import args_to_api, parse_args

    try:
        with redirect_stderr(said := io.StringIO()):  # It names the profile, or gives its whole usage text.
            parser, parsed = parse_args([*own, *options])
    except SystemExit as stop:
        if not stop.code:  # --help
            raise
        raise InputError(f"after --: {said.getvalue().rpartition('error: ')[2].strip()}") from None
    except Exception as error:  # from the parser of one option's values
        raise InputError(f"after --: Snakemake cannot read {shlex.join(options)}: {error}") from None
    parsed.targets = parsed.targets or [target]
    if parsed.directory:
        raise InputError("--directory: run the command in that directory instead")
    return bool(args_to_api(parsed, parser))
