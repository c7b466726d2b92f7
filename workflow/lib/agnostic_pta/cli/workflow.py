"""Run the packaged workflow in the current directory."""

import hashlib
import io
import json
import logging
import os
import shlex
import sys
from collections.abc import Mapping
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

from agnostic_pta.orchestration.sources import SNAKEFILE, WORKFLOW
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.storage import atomic

# Snakemake's further reports of a job that has failed.
ECHOES = ("CalledProcessError", "At least one job did not complete")


def _only_causes(record: logging.LogRecord) -> bool:
    """Pass Snakemake's own errors. Of a failed job, which has given its cause, only name the log."""
    entry = vars(record)
    if entry.get("event") == "job_error":
        print(f"The job {entry['rule_name']} failed. Its log: {entry['log'][0]}", file=sys.stderr)
    return entry.get("event") == "error" and not any(echo in record.getMessage() for echo in ECHOES)


def run_snakemake(config: Mapping[str, Any], target: str, options: list[str], quiet: bool) -> bool:
    """In this process, so that a signal to the command reaches Snakemake. Returns whether it succeeded.

    Targets among the `options` replace `target`.
    """
    from snakemake.cli import args_to_api, parse_args
    from snakemake.logging import logger

    # A cluster's jobs read this file too, so it stays in the working directory.
    text = json.dumps(config)
    file = Path(".snakemake", "agnostic-pta", f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.json")
    with atomic(file) as aside:
        aside.write_text(text, encoding="utf-8")
    profile = str(WORKFLOW / "profiles" / "default")
    own = ["--snakefile", SNAKEFILE, "--configfile", str(file), "--workflow-profile", profile]
    if quiet:
        logger.addFilter(_only_causes)
        os.environ["AGNOSTIC_PTA_ANNOUNCE_JOBS"] = "1"
    sys.argv = ["snakemake", *own, *options]  # The Snakefile reads it.
    try:
        with redirect_stderr(said := io.StringIO()):  # It names the profile, or gives its whole usage text.
            snakemake_parser, parsed = parse_args(sys.argv[1:])
    except SystemExit as stop:
        if not stop.code:  # --help
            raise
        raise InputError(f"after --: {said.getvalue().rpartition('error: ')[2].strip()}") from None
    except Exception as error:  # from the parser of one option's values
        raise InputError(f"after --: Snakemake cannot read {shlex.join(options)}: {error}") from None
    parsed.targets = parsed.targets or [target]
    if parsed.directory:
        raise InputError("--directory: run the command in that directory instead")
    return args_to_api(parsed, snakemake_parser)
