# The checked configuration, and the helpers that all rules share.

import hashlib
import os
import re
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(str(workflow.current_basedir)).resolve().parents[1]
# A checkout's library wins over an installed one, here and in the jobs.
if (LIBRARY := ROOT / "workflow" / "lib").is_dir():
    sys.path.insert(0, str(LIBRARY))
    os.environ.update(PYTHONPATH=os.pathsep.join(filter(None, [str(LIBRARY), os.getenv("PYTHONPATH")])))
else:  # Once installed, this workflow is inside the library.
    sys.path.append(str(ROOT.parents[1]))
os.environ.update(AGNOSTIC_PTA_SNAKEMAKE_PREFIX=sys.prefix)  # so that a job knows when it has its own

from agnostic_pta.cli import snakemake_internals
from agnostic_pta.data.files import input_files
from agnostic_pta.data.text import read_mapping
from agnostic_pta.orchestration.configuration import (
    followed_folder,
    load_config,
    present_releases,
    with_envelope,
)
from agnostic_pta.orchestration.directory import claim_directory, need_cache_folder, only_looks
from agnostic_pta.orchestration.plugins import plugins_used
from agnostic_pta.orchestration.sources import code_hash
from agnostic_pta.releases.catalogue import CATALOGUE, known_releases
from agnostic_pta.results import outputs
from agnostic_pta.support import lifeline
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.provenance import file_hashes

IS_MAIN_PROCESS = snakemake_internals.is_main_process(workflow)
try:
    for file in snakemake_internals.config_files(workflow):
        read_mapping(file)  # Snakemake has read it already, but lets a repeated key pass.
    SETTINGS = load_config(config)
    if not (snakemake_internals.is_dry_run(workflow) or only_looks(sys.argv)):
        if IS_MAIN_PROCESS:
            claim_directory(Path(".snakemake").resolve())
        need_cache_folder(warn=IS_MAIN_PROCESS)
        lifeline.hold()
except InputError as error:
    sys.exit(f"error: {error}")

config = SETTINGS.model_dump(mode="json")
DATASETS = SETTINGS.datasets
DEFAULT_DATASETS = [name for name, dataset in DATASETS.items() if not dataset.on_request]
CAPTIONS = TemporaryDirectory()


def one_of(names):
    """A wildcard constraint that matches these names as plain text."""
    return "|".join(map(re.escape, names)) or "(?!)"


def datasets_with(condition):
    return one_of(name for name, dataset in DATASETS.items() if condition(dataset))


wildcard_constraints:
    dataset=one_of(DATASETS),
    search="agnostic|envelopes/[^/]+",


def code(script):
    """A parameter that changes with a script and the library code that it uses, but not with their comments."""
    return lambda wildcards: code_hash(ROOT / "workflow" / "scripts" / script)


def entry(wildcards):
    """The dataset's settings as plain data. A search in envelopes/ has that envelope in its model."""
    values = config["datasets"][wildcards.dataset]
    _, _, envelope = wildcards.get("search", "").partition("/")
    if not envelope:
        return values
    model = with_envelope(DATASETS[wildcards.dataset].model, envelope)
    return values | {"model": model.model_dump(mode="json"), "scrambles": 0, "leave_one_out": "never"}


def settings(*keys, without=()):
    """A parameter with just the settings that a rule uses, so that no others rerun it.

    A key is a dataset's own, as `seed`, or one within a section, as `model.cutoffs`.
    """

    def select(wildcards):
        values, chosen = entry(wildcards), {}
        for key in keys:
            section, _, inner = key.partition(".")
            value = values[section][inner] if inner else values[section]
            if isinstance(value, dict):
                value = {name: item for name, item in value.items() if f"{key}.{name}" not in without}
            chosen[inner or section] = value
        return chosen | {"plugins": plugins_used(SETTINGS.plugins, chosen)}

    return select


def search_threads(wildcards):
    """One for each chain. A small mock's jobs are so short that cores do more with a job each."""
    dataset = DATASETS[wildcards.dataset]
    is_small = dataset.mock and dataset.mock.n_pulsars <= 30 and dataset.model.background != "hd"
    return 1 if is_small else dataset.sampler.chains


@cache
def _user_files(name):
    dataset = DATASETS[name]
    return file_hashes(input_files(dataset.folder, dataset.noise, dataset.timing))


def user_files(wildcards):
    """A parameter with the hashes of the user's own files: a replaced file may have an older date."""
    return _user_files(wildcards.dataset)


def growing(base, per_input_mb=0, also=lambda wildcards: ()):
    """A resource that grows with the size of the job's input and of `also`, and with each retry.

    The memory of a submitted job includes 400 MB for the two Snakemake processes that run beside it.
    """

    def amount(wildcards, input, attempt):
        paths = map(Path, [*input, *also(wildcards)])
        files = [file for path in paths for file in (path, *path.glob("*")) if file.is_file()]
        megabytes = sum(file.stat().st_size for file in files) / 1e6 if per_input_mb else 0
        return round(attempt * (base + per_input_mb * megabytes))

    return amount


def shown(path, caption, category, subcategory=None):
    """Put an output into the report. Snakemake takes captions from files only."""
    name = Path(path).stem
    file = Path(CAPTIONS.name, f"{hashlib.sha256(caption.encode()).hexdigest()}.rst")
    file.write_text(caption, encoding="utf-8")
    return report(path, str(file), category, subcategory, labels={"name": name})


def figures(folder, captions, *categories):
    """Each figure as PDF and as PNG, which goes into the report."""
    images = [shown(f"{Path(folder, stem)}.png", text, *categories) for stem, text in captions.items()]
    return [*images, *(f"{Path(folder, stem)}.pdf" for stem in captions)]
