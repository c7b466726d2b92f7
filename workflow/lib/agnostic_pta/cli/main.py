"""Each command: check the configuration, run the workflow's rules in this directory, say what came out."""

import argparse
import hashlib
import io
import json
import logging
import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

from agnostic_pta.cli.arguments import configuration, dataset_name, parser
from agnostic_pta.errors import InputError
from agnostic_pta.orchestration.configuration import load_config
from agnostic_pta.orchestration.sources import SNAKEFILE, WORKFLOW
from agnostic_pta.report.verdict import verdict
from agnostic_pta.storage import atomic

TARGETS = {"search": "datasets", "check": "checks", "paper": "all"}
QUIET = ["--quiet", "all"]


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--") if "--" in words else len(words)
    arguments = parser().parse_args(words[:split])
    try:
        return _convert(arguments) if arguments.command == "convert" else _run(arguments, words[split + 1 :])
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _convert(arguments: argparse.Namespace) -> int:
    from agnostic_pta.data.pickles import convert_pickle

    logging.basicConfig(format="warning: %(message)s")
    pulsars = convert_pickle(arguments.pickle, arguments.folder)
    print(f"Wrote {len(pulsars)} pulsars to {arguments.folder}.")
    return 0


def _run(arguments: argparse.Namespace, passed_on: list[str]) -> int:
    overrides = configuration(arguments)
    config = load_config(overrides)
    options = [TARGETS[arguments.command], "--cores", str(arguments.cores or "all")]
    # A search speaks for itself, and Snakemake's account of a failed job would bury the cause.
    if arguments.command != "paper" and not passed_on:
        options += QUIET
        os.environ["AGNOSTIC_PTA_ANNOUNCE_JOBS"] = "1"
    if not _snakemake(overrides, [*options, *passed_on]):
        print("The run failed. Each job's log is in a folder `logs` under results/.", file=sys.stderr)
        return 1
    if passed_on:  # It may have been a dry run. If not, the workflow has printed the result.
        return 0
    if arguments.command == "paper":
        print("Figures: results/figures\nTables: results/tables\nOverview: results/overview.html")
        return 0
    name = dataset_name(arguments)
    folder = Path("results", name)
    if arguments.command == "check":
        print((folder / "check" / "check.txt").read_text(encoding="utf-8"), end="")
        print(f"The full table and the figure are in {folder / 'check'}.")
    else:
        print(*verdict(folder, config.datasets[name].template is not None), sep="\n")
    return 0


def _snakemake(config: Mapping[str, Any], options: list[str]) -> bool:
    """Run Snakemake in this process, so that a signal to the command reaches it."""
    from snakemake.cli import args_to_api, parse_args

    # A cluster's jobs read this file too, so it stays in the working directory.
    text = json.dumps(config)
    file = Path(".snakemake", "agnostic-pta", f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.json")
    with atomic(file) as aside:
        aside.write_text(text, encoding="utf-8")
    own = [
        "--snakefile",
        SNAKEFILE,
        "--configfile",
        str(file),
        "--workflow-profile",
        str(WORKFLOW / "profiles/default"),
    ]
    # Even when quiet, Snakemake names the profile that it reads.
    with redirect_stderr(io.StringIO() if options[-2:] == QUIET else sys.stderr):
        snakemake_parser, parsed = parse_args([*own, *options])
    if parsed.directory:
        raise InputError("--directory: run the command in that directory instead")
    return args_to_api(parsed, snakemake_parser)
