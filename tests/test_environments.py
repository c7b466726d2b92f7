"""Each file in envs/ is complete: its scripts' imports work when all other installed packages are hidden."""

import importlib
import multiprocessing
import re
import sys
from concurrent.futures import ProcessPoolExecutor

import generated
import pytest
from packaging.utils import canonicalize_name
from running import ROOT

from agnostic_pta.orchestration.sources import PACKAGE

SCRIPTS = generated.scripts_by_environment()


def import_without(hidden, modules):
    for name in list(sys.modules):  # This file's own imports have loaded some.
        if name.partition(".")[0] in {*hidden, "agnostic_pta"}:
            del sys.modules[name]
    sys.modules.update(dict.fromkeys(hidden))  # None makes a module missing
    for module in modules:
        importlib.import_module(module)


def import_in(name, without=()):
    """In a new Python, what the scripts import at any time, and the packages that those import in turn."""
    listed = set(re.findall(r"- ([\w-]+)=", (ROOT / f"envs/{name}.yaml").read_text())) - set(without)
    hidden = {
        module
        for module, owners in generated.distributions().items()
        if not {*listed, "agnostic-pta"} & set(map(canonicalize_name, owners))
    }
    files = {
        file for script in SCRIPTS[name] for file in generated.files_run(script) if PACKAGE in file.parents
    }
    ours = {".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts) for file in files}
    modules = sorted({module.removesuffix(".__init__") for module in ours})
    modules += sorted(set().union(*map(generated.modules_imported, SCRIPTS[name])))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(import_without, hidden, modules).result()


@pytest.mark.parametrize("name", sorted(SCRIPTS.keys() - {"tempo2"}))  # It is `load` and a program.
def test_an_environment_is_complete(name):
    import_in(name)


def test_a_missing_package_would_be_noticed():
    with pytest.raises(ModuleNotFoundError, match="markupsafe"):
        import_in("report", without=["markupsafe"])
