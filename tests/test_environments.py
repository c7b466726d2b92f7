"""Each file in envs/ is complete: its scripts' imports work when all other installed packages are hidden."""

import json
import os
import re
import subprocess
import sys

import generated
import pytest
from packaging.utils import canonicalize_name
from running import ROOT

from agnostic_pta.orchestration.sources import PACKAGE

SCRIPTS = generated.scripts_by_environment()
IMPORTS = """
import gc, importlib, json, os, sys

def forget(packages):
    for name in list(sys.modules):
        if name.partition(".")[0] in packages:
            del sys.modules[name]

gc.disable()
for hidden, modules in json.load(sys.stdin):
    forget(hidden)  # Python's start may have loaded some.
    sys.modules.update(dict.fromkeys(hidden))  # None makes a module missing
    for module in modules:
        importlib.import_module(module)
    forget(hidden)
os._exit(0)  # Tidying up would take a second.
"""


def packages_of(name):
    return set(re.findall(r"- ([\w-]+)=", (ROOT / f"envs/{name}.yaml").read_text()))


def chains():
    """The environments, in lists along which each has all the packages of the one before."""
    found = []
    for name in sorted(SCRIPTS.keys() - {"tempo2"}, key=lambda name: (len(packages_of(name)), name)):
        fitting = [chain for chain in found if packages_of(chain[-1]) <= packages_of(name)]
        if fitting:
            max(fitting, key=lambda chain: len(packages_of(chain[-1]))).append(name)
        else:
            found.append([name])
    return found


def hidden_modules(listed):
    return {
        module
        for module, owners in generated.distributions().items()
        if not {*listed, "agnostic-pta"} & set(map(canonicalize_name, owners))
    }


def modules_used(name):
    """What the scripts import at any time."""
    files = {
        file for script in SCRIPTS[name] for file in generated.files_run(script) if PACKAGE in file.parents
    }
    ours = {".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts) for file in files}
    modules = sorted({module.removesuffix(".__init__") for module in ours})
    return modules + sorted(set().union(*map(generated.modules_imported, SCRIPTS[name])))


def import_in(chain, without=()):
    """In one new Python, since a package that imports in one environment does so in a larger one too."""
    steps = [(sorted(hidden_modules(packages_of(name) - set(without))), modules_used(name)) for name in chain]
    words, environment = [sys.executable, "-c", IMPORTS], os.environ | {"PYTHONPATH": str(PACKAGE.parent)}
    return subprocess.run(words, input=json.dumps(steps), env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("chain", chains(), ids=" ".join)  # `tempo2` is `load` and a program.
def test_environments_are_complete(chain):
    run = import_in(chain)
    assert run.returncode == 0, run.stderr


def test_a_missing_package_would_be_noticed():
    run = import_in(["report"], without=["markupsafe"])
    assert run.returncode == 1 and re.search("ModuleNotFoundError: .*markupsafe", run.stderr)
