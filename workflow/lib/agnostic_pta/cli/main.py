"""Each command: check the configuration, run the workflow's rules in this directory, say what came out."""

import argparse
import logging
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from agnostic_pta.cli.arguments import configuration, dataset_name, parser
from agnostic_pta.cli.fit_noise import fit_noise
from agnostic_pta.cli.workflow import run_snakemake
from agnostic_pta.orchestration.configuration import current_summaries, load_config
from agnostic_pta.orchestration.sources import WORKFLOW
from agnostic_pta.report.findings import terminal_lines
from agnostic_pta.results import outputs
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.process import discard_output, tune_memory_management

TARGETS = {
    "search": "datasets",
    "judge": "datasets",
    "efficiency": "datasets",
    "check": "checks",
    "paper": "all",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--") if "--" in words else len(words)
    arguments = parser().parse_args(words[:split])
    try:
        status = _status_of(arguments, words[split + 1 :])
        sys.stdout.flush()
    except BrokenPipeError:
        discard_output(1, 2)
        return 128 + signal.SIGPIPE
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 128 + signal.SIGINT
    return status


def _status_of(arguments: argparse.Namespace, passed_on: list[str]) -> int:
    try:
        if arguments.command == "fit-noise":
            return fit_noise(arguments, passed_on, _run)
        if arguments.command == "mock":
            return _mock(arguments)
        return _convert(arguments) if arguments.command == "convert" else _run(arguments, passed_on)
    except BrokenPipeError:
        raise
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1


def _convert(arguments: argparse.Namespace) -> int:
    from agnostic_pta.data.pickles import convert_pickle

    logging.basicConfig(format="warning: %(message)s")
    pulsars = convert_pickle(arguments.pickle, arguments.folder)
    print(f"Wrote {len(pulsars)} pulsars to {arguments.folder}.")
    return 0


def _mock(arguments: argparse.Namespace) -> int:
    from agnostic_pta.data import save_pulsars
    from agnostic_pta.simulate.realistic import realistic_array

    folder = Path(arguments.folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is not empty. Give a new folder.")
    save_pulsars(pulsars := realistic_array(arguments.seed), folder)
    print(f"Wrote {len(pulsars)} pulsars to {folder}.")
    return 0


def _run(arguments: argparse.Namespace, passed_on: list[str]) -> int:
    overrides = configuration(arguments)
    config = load_config(overrides)
    if not config.datasets:
        raise InputError(f"{arguments.config}: has `paper: false` and no datasets, so nothing is to be made")
    tune_memory_management()
    options = []
    if arguments.slurm:
        options += ["--profile", str(WORKFLOW / "profiles" / "slurm")]
    if arguments.cores or not arguments.slurm:
        options += ["--cores", str(arguments.cores or "all")]
    # A search speaks for itself, and Snakemake's account of a failed job would bury the cause.
    quiet = arguments.command != "paper" and not (passed_on or arguments.slurm)
    if not run_snakemake(overrides, TARGETS[arguments.command], [*options, *passed_on], quiet):
        return 1
    if passed_on:  # It may have been a dry run. If not, the workflow has printed the result.
        return 0
    if arguments.command == "paper":
        if config.paper:
            print("Figures: results/figures\nTables: results/tables")
        print("Overview: results/overview.html")
        return 0
    name = dataset_name(arguments)
    folder, dataset = Path("results", name), config.datasets[name]
    if arguments.command == "check":
        print((folder / outputs.CHECK_TEXT).read_text(encoding="utf-8"), end="")
        print(f"The full table, the outliers and the figure are in {folder / outputs.CHECK}.")
    else:
        print(*terminal_lines(folder, current_summaries(folder, dataset)), sep="\n")
    return 0
