"""The command line, and the configuration that it stands for."""

import argparse
from functools import reduce
from pathlib import Path
from typing import Any

import yaml

from agnostic_pta import __version__
from agnostic_pta.data.text import read_mapping
from agnostic_pta.orchestration.configuration import merge, spell_out
from agnostic_pta.settings.config import RESERVED_CHARACTERS
from agnostic_pta.support.errors import InputError

# Each flag is a key of the dataset's entry, which has the default and checks the value.
DATA_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "--noise": (
        "noise",
        {"action": "append", "metavar": "DICTIONARY_OR_PRESET", "help": "give it twice for one of each"},
    ),
    "--pulsars": ("pulsars", {"nargs": "+", "action": "extend", "metavar": "NAME", "help": "use only these"}),
    "--exclude": (
        "exclude",
        {"nargs": "+", "action": "extend", "metavar": "NAME", "help": "leave these out"},
    ),
}
JUDGE_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "--seed": ("seed", {"type": int, "metavar": "S", "help": "seed of every random draw"}),
    "--targets": (
        "targets",
        {"metavar": "FILE", "help": "a table of places to search at, or the folder of another verdict"},
    ),
    "--background": (
        "model.background",
        {"choices": ("uncorrelated", "hd"), "help": "hd has Hellings-Downs correlations"},
    ),
}
SEARCH_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "--scrambles": ("scrambles", {"type": int, "metavar": "N", "help": "permute the pulsars N times"}),
    "--template": ("template.waveform", {"metavar": "WAVEFORM", "help": "search for this waveform as well"}),
}
EFFICIENCY_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "--injections": ("efficiency.injections", {"type": int, "metavar": "N", "help": "in all (default: 400)"}),
    "--waveforms": (
        "efficiency.waveforms",
        {"nargs": "+", "action": "extend", "metavar": "NAME", "help": "default: packet cusp memory binary"},
    ),
}
FLAGS = DATA_FLAGS | JUDGE_FLAGS | SEARCH_FLAGS | EFFICIENCY_FLAGS


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="agnostic-pta",
        description="A waveform-agnostic search for localised gravitational waves in pulsar timing arrays.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, text: str, epilog: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, epilog=epilog, allow_abbrev=False)

    passed_on = "Arguments after -- go to Snakemake, as in: -- --dry-run"
    search = add("search", "Search a folder of pulsars, and write results/NAME here.", passed_on)
    judge = add("judge", "The same without the paper's model: the verdict, limits and page.", passed_on)
    efficiency = add("efficiency", "Judge, then inject sources and measure how many are found.", passed_on)
    check = add("check", "Check a folder of pulsars and their noise model, without sampling.", passed_on)
    fit = add("fit-noise", "Fit each pulsar's white, red and DM noise, and write a dictionary.", passed_on)
    fit.add_argument("--output", metavar="FILE", help="default: results/NAME/fitted_noise.json")
    paper = add("paper", "Make the paper's figures and tables from mock data, in results/ here.", passed_on)
    with_flags = {
        search: DATA_FLAGS | JUDGE_FLAGS | SEARCH_FLAGS,
        judge: DATA_FLAGS | JUDGE_FLAGS,
        efficiency: DATA_FLAGS | JUDGE_FLAGS | EFFICIENCY_FLAGS,
        check: DATA_FLAGS,
        fit: DATA_FLAGS,
    }
    for command, flags in with_flags.items():
        command.add_argument(
            "folder",
            metavar="FOLDER",
            help="feather files, or par and tim files; or a joined dataset of --config",
        )
        command.add_argument("--name", help="name of the dataset (default: the folder's)")
        for flag, (key, options) in flags.items():
            action = command.add_argument(flag, dest=key, **options)
            action.help = f"{action.help} (key: {key})"
    for command in (*with_flags, paper):
        command.add_argument("--cores", type=_positive, metavar="N", help="jobs at once (default: all cores)")
        command.add_argument("--slurm", action="store_true", help="submit the jobs to SLURM")
        command.add_argument("--config", metavar="FILE", help="a configuration file; flags win over it")
        command.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="any key, as in model.envelope=flat",
        )

    mock = add("mock", "Write a realistic mock array without a source.", "Judge it with --noise standard.")
    mock.add_argument("folder", metavar="FOLDER", help="a new one, for its feather files")
    mock.add_argument("--seed", type=_positive, default=1, metavar="S", help="default: 1")

    danger = "Opening a pickle runs whatever code it holds. Convert only files that you trust."
    convert = add("convert", "Turn pickled enterprise pulsars into feather files.", danger)
    convert.add_argument("pickle", metavar="PICKLE")
    convert.add_argument("folder", metavar="FOLDER", help="where the feather files go")
    return top


def _nested(key: str, value: Any) -> dict[str, Any]:
    return reduce(lambda inner, part: {part: inner}, reversed(key.split(".")), value)


def _assignment(text: str) -> dict[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text}: write it as KEY=VALUE")
    try:
        return _nested(key.strip(), yaml.safe_load(value))
    except (yaml.YAMLError, ValueError, RecursionError):
        raise InputError(f"--set {text}: the value is not valid YAML") from None


def dataset_name(arguments: argparse.Namespace) -> str:
    # Not resolved: a link has the name that the user gave it.
    given = Path(arguments.folder).absolute()
    name = (given.resolve() if given.name == ".." else given).name
    return arguments.name or name.translate(dict.fromkeys(map(ord, RESERVED_CHARACTERS), "_"))


def _parts(datasets: dict[str, Any], name: str) -> dict[str, Any] | None:
    """The datasets that this one joins, of which only the pulsars are wanted. None if it joins none."""
    entry = datasets.get(name)
    if not (isinstance(entry, dict) and isinstance(entry.get("join"), list)):
        return None
    return {part: merge(own, {"on_request": True}) for part, own in datasets.items() if part in entry["join"]}


def configuration(arguments: argparse.Namespace) -> dict[str, Any]:
    """The file's content, with the flags on top: in `defaults` for the paper, or else in the one dataset."""
    config = read_mapping(arguments.config) if arguments.config else {}
    layers = [_assignment(text) for text in arguments.set]
    if arguments.command == "paper":
        layers = [config.get("defaults", {}), *layers]
        return {"paper": True} | config | {"defaults": reduce(merge, map(spell_out, layers))}

    name, folder = dataset_name(arguments), Path(arguments.folder).resolve()
    datasets = config.get("datasets") or {}
    if not isinstance(datasets, dict):
        raise InputError(f"{arguments.config}: datasets: should be a mapping of keys to values")
    parts = _parts(datasets, name)
    if parts is None and folder.is_relative_to(Path("results", name).resolve()):
        raise InputError(f"{arguments.folder}: results/{name} would be written over it. Give another --name.")
    if datasets and name not in datasets:
        raise InputError(f"{arguments.config}: has datasets, but none named {name}. Choose one with --name.")
    given = {key: value for key, _ in FLAGS.values() if (value := getattr(arguments, key, None)) is not None}
    layers = [datasets.get(name, {}), *layers, *(_nested(key, value) for key, value in given.items())]
    has_paper_model = arguments.command not in ("judge", "efficiency")
    layers.append({"on_request": False, "paper_model": has_paper_model})
    layers += [{"folder": str(folder)}] if parts is None else []
    entry = reduce(merge, map(spell_out, layers))
    if arguments.command == "efficiency":
        entry["efficiency"] = entry.get("efficiency") or {}
    return config | {"paper": False, "datasets": (parts or {}) | {name: entry}}
