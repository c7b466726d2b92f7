"""Files that follow from the code: the configuration's schema, and each rule's environment.

`./run python tests/generated.py` writes them, and test_setup.py checks that they are current.
"""

import ast
import json
import re
import sys
from collections import defaultdict
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.utils import canonicalize_name

from agnostic_pta.orchestration.sources import PACKAGE, imported_names, library_files
from agnostic_pta.settings.config import Config

ROOT = Path(__file__).parents[1]


def locked_versions():
    return dict(line.split("==") for line in (ROOT / "requirements.lock").read_text().splitlines())


def scripts_by_environment():
    scripts = defaultdict(set)
    for rules in (ROOT / "workflow/rules").glob("*.smk"):
        for name, script in re.findall(r'envs/(\w+)\.yaml".*?"\.\./(scripts/\S+)"', rules.read_text(), re.S):
            scripts[name].add(ROOT / "workflow" / script)
    return scripts | {"load": scripts["load"] | scripts["tempo2"]}  # the load rule has either


def modules_imported(script):
    """The top-level modules outside the standard library that a script imports, through ours too."""
    names, roots = set(), [script]
    if script.name == "study_batch.py":  # It imports its kind of search by name.
        roots += (PACKAGE / "studies").glob("*.py")
    for file in {file for root in roots for file in (root, *library_files(root))}:
        if file.name in ("partim.py", "with_pint.py", "pint_as_tempo2.py") and script.name != "load.py":
            continue  # Every later rule reads feather files.
        if file == PACKAGE / "results/result.py":  # No rule converts a result for ArviZ or la_forge.
            top = [node for node in ast.parse(file.read_text()).body if not isinstance(node, ast.ClassDef)]
            names |= set(re.findall(r"^(?:from|import) (\w+)", "\n".join(map(ast.unparse, top)), re.M))
        else:
            names |= {name.partition(".")[0] for name in imported_names(file)}
    ours = {"agnostic_pta", *(file.stem for file in script.parent.glob("*.py"))}
    return names - sys.stdlib_module_names - ours


def environment(name, scripts, versions, distributions):
    modules = set().union(*map(modules_imported, scripts))
    if "enterprise" in modules:
        modules.add("six")  # enterprise imports it without declaring it
    packages = sorted({canonicalize_name(distributions[module][0]) for module in modules})
    sparse = f"  - scikit-sparse={versions['scikit-sparse']} # for enterprise; it has no wheel"
    return "\n".join(
        [
            "# Written by tests/generated.py, from the lock and from what these scripts import:",
            f"# {', '.join(sorted(script.name for script in scripts))}",
            "channels: [conda-forge, nodefaults]",
            "dependencies:",
            "  - python=3.11",
            *([sparse] if "enterprise" in modules else []),
            *(["  - tempo2"] if name == "tempo2" else []),
            "  - pip",
            "  - pip:",
            *(f"      - {package}=={versions[package]}" for package in packages),
            "",
        ]
    )


def generated_files():
    versions, distributions = locked_versions(), packages_distributions()
    files = {
        ROOT / f"envs/{name}.yaml": environment(name, scripts, versions, distributions)
        for name, scripts in scripts_by_environment().items()
    }
    schema = json.dumps(Config.model_json_schema(), indent=1, ensure_ascii=False)
    return files | {ROOT / "workflow/schemas/config.schema.json": schema + "\n"}


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8")
