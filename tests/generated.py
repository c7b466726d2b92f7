"""Files that follow from the code: the configuration's schema and its page, and each rule's environment.

`./run python tests/generated.py` writes them, and test_setup.py checks that they are current.
"""

import ast
import json
import re
import sys
from collections import defaultdict
from functools import cache
from importlib.metadata import packages_distributions, requires
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from settings_page import settings_page

from agnostic_pta.orchestration.sources import PACKAGE, imported_names, library_files
from agnostic_pta.settings.config import Config

ROOT = Path(__file__).parents[1]
PYTHON = "3.11"
distributions = cache(packages_distributions)


def locked_versions():
    return dict(line.split("==") for line in (ROOT / "requirements.lock").read_text().splitlines())


def scripts_by_environment():
    scripts = defaultdict(set)
    for rules in (ROOT / "workflow/rules").glob("*.smk"):
        for name, script in re.findall(r'envs/(\w+)\.yaml".*?"\.\./(scripts/\S+)"', rules.read_text(), re.S):
            scripts[name].add(ROOT / "workflow" / script)
    return scripts | {"load": scripts["load"] | scripts["tempo2"]}  # the load rule has either


def files_run(script):
    """A script, and the library's files that it may import."""
    roots = [script]
    if script.name == "study_batch.py":  # It imports its kind of search by name.
        roots += (PACKAGE / "studies").glob("*.py")
    files = {file for root in roots for file in (root, *library_files(root))}
    # Every later rule reads feather files.
    readers = ("hdf5.py", "partim.py", "with_pint.py", "pint_clocks.py", "pint_internals.py")
    return {file for file in files if script.name == "load.py" or file.name not in readers}


def modules_imported(script):
    """The top-level modules outside the standard library that a script imports, through ours too."""
    names = set()
    for file in files_run(script):
        if file == PACKAGE / "results/result.py":  # No rule converts a result for ArviZ or la_forge.
            top = [node for node in ast.parse(file.read_text()).body if not isinstance(node, ast.ClassDef)]
            names |= set(re.findall(r"^(?:from|import) (\w+)", "\n".join(map(ast.unparse, top)), re.M))
        else:
            names |= {name.partition(".")[0] for name in imported_names(file)}
    ours = {"agnostic_pta", *(file.stem for file in script.parent.glob("*.py"))}
    return names - sys.stdlib_module_names - ours


def with_dependencies(packages):
    """These packages and all that they require, under the environments' Python on Linux."""
    found, pending = set(), set(packages)
    markers = {"python_version": PYTHON, "python_full_version": f"{PYTHON}.7", "sys_platform": "linux"}
    while pending:
        found.add(package := pending.pop())
        for needed in map(Requirement, requires(package) or ()):
            if not needed.marker or needed.marker.evaluate(markers | {"extra": ""}):
                pending |= {canonicalize_name(needed.name)} - found
    return found


def packages_imported(scripts):
    modules = set().union(*map(modules_imported, scripts))
    if "enterprise" in modules:
        modules.add("six")  # enterprise imports it without declaring it
    return {canonicalize_name(distributions()[module][0]) for module in modules}


def environment(name, scripts, versions):
    packages = with_dependencies(packages_imported(scripts))
    sparse = f"  - scikit-sparse={versions['scikit-sparse']} # for enterprise; it has no wheel"
    return "\n".join(
        [
            "# Written by tests/generated.py, from the lock and from what these scripts import:",
            f"# {', '.join(sorted(script.name for script in scripts))}",
            "channels: [conda-forge]",  # conda 26.7 takes `nodefaults` for a channel
            "dependencies:",
            f"  - python={PYTHON}",
            *([sparse] if "scikit-sparse" in packages else []),
            *(["  - tempo2"] if name == "tempo2" else []),
            "  - pip",
            "  - pip:",
            *(f"      - {package}=={versions[package]}" for package in sorted(packages - {"scikit-sparse"})),
            "",
        ]
    )


def generated_files():
    versions = locked_versions()
    files = {
        ROOT / f"envs/{name}.yaml": environment(name, scripts, versions)
        for name, scripts in scripts_by_environment().items()
    }
    schema = Config.model_json_schema()
    return files | {
        ROOT / "workflow/schemas/config.schema.json": json.dumps(schema, indent=1, ensure_ascii=False) + "\n",
        ROOT / "docs/settings.md": settings_page(schema),
    }


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8")
