"""The lock, the environments and the schema agree with the code."""

import re
import tomllib
from graphlib import TopologicalSorter

import generated
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from running import ROOT

import agnostic_pta
from agnostic_pta.orchestration.sources import PACKAGE, imported_names

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = [
    Requirement(line)
    for lines in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values())
    for line in lines
]


def test_the_schema_and_the_environments_are_current():
    files = generated.generated_files()
    stale = [path.name for path, text in files.items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "run: ./run python tests/generated.py"
    assert set(ROOT.glob("envs/*")) <= files.keys()


def test_the_lock_meets_the_requirements():
    locked = generated.locked_versions()
    assert [
        str(wanted) for wanted in REQUIRED if locked[canonicalize_name(wanted.name)] not in wanted.specifier
    ] == []


def test_the_package_requires_what_its_rules_import():
    listed = {name for path in ROOT.glob("envs/*") for name in re.findall(r"- (\S+)==", path.read_text())}
    assert listed - {canonicalize_name(wanted.name) for wanted in REQUIRED} == set()


def test_only_the_command_line_imports_snakemake():
    files = [
        file
        for file in PACKAGE.rglob("*.py")
        if any(name.startswith("snakemake") for name in imported_names(file))
    ]
    assert {file.parent.name for file in files} == {"cli"}


def test_imports_between_the_parts_of_the_library_point_one_way():
    graph = TopologicalSorter()
    for file in PACKAGE.rglob("*.py"):
        part = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        used = {name.split(".")[1] for name in imported_names(file) if name.startswith("agnostic_pta.")}
        graph.add(part, *(used - {part}))
    order = list(graph.static_order())  # raises for a cycle
    assert order.index("likelihood") < order.index("sampling") < order.index("vetting")


@pytest.mark.parametrize("name", agnostic_pta.__all__)
def test_a_public_name_can_be_imported(name):
    assert getattr(agnostic_pta, name)


def test_the_citation_has_this_version():
    assert f"\nversion: {agnostic_pta.__version__}\n" in (ROOT / "CITATION.cff").read_text()
