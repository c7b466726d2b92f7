"""The library files that a script uses, found by following its imports.

Snakemake does not notice an edit to an imported module, so each rule has a hash of these as a parameter.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from agnostic_pta.support.syntax import bare_code
from agnostic_pta.support.workflow_folder import PACKAGE, WORKFLOW

SNAKEFILE = str(WORKFLOW / "Snakefile")


@cache
def digest_of(file: Path) -> str:
    """Of a Python file, it ignores comments, docstrings and layout."""
    content = ast.dump(bare_code(file)).encode() if file.suffix == ".py" else file.read_bytes()
    return hashlib.sha256(content).hexdigest()


def _is_for_types(node: ast.AST) -> bool:
    return isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"


def _imports_below(node: ast.AST) -> Iterator[str]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            yield from (alias.name for alias in child.names)
        elif isinstance(child, ast.ImportFrom):
            yield from (f"{child.module}.{alias.name}" for alias in child.names)
        elif not isinstance(child, ast.expr) and not _is_for_types(child):
            yield from _imports_below(child)


@cache
def imported_names(file: Path) -> frozenset[str]:
    """Every dotted name that `file` imports at run time, inside functions too. Imports are absolute."""
    return frozenset(_imports_below(bare_code(file)))


@cache
def _lazy_exports(package: Path) -> dict[str, str]:
    """The full names of what a package imports on first use, which it declares under TYPE_CHECKING."""
    init = package / "__init__.py"
    blocks = filter(_is_for_types, bare_code(init).body) if init.is_file() else ()
    return {name.rpartition(".")[2]: name for block in blocks for name in _imports_below(block)}


@cache
def _files_of(name: str) -> list[Path]:
    """The library files that importing `name` runs: its packages' and its own."""
    top, *parts = name.split(".")
    if top != PACKAGE.name:
        return []
    stems = [PACKAGE.joinpath(*parts[: depth + 1]) for depth in range(len(parts))]
    candidates = [file for stem in stems for file in (stem / "__init__.py", stem.with_suffix(".py"))]
    lazy = _lazy_exports(stems[-1].parent).get(parts[-1]) if parts else None
    return [file for file in candidates if file.is_file()] + (_files_of(lazy) if lazy else [])


def library_files(script: Path) -> list[Path]:
    """The modules that `script` imports, directly or not."""
    found: set[Path] = set()
    pending = [script]
    while pending:
        new = {file for name in imported_names(pending.pop()) for file in _files_of(name)} - found
        found |= new
        pending += new
    return sorted(found)


@cache
def code_hash(script: Path) -> str:
    """A digest of `script`, of the library code that it uses, and of the data files beside that code."""
    modules = library_files(script)
    folders = {module.parent for module in modules} - {PACKAGE}
    data = [file for folder in folders for kind in ("*.yaml", "*.jinja") for file in folder.rglob(kind)]
    digests = "".join(map(digest_of, [script, *modules, *sorted(data)]))
    return hashlib.sha256(digests.encode()).hexdigest()[:16]
