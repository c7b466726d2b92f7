"""Tables on disk."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import feather

from agnostic_pta.support.cells import guarded, unguarded
from agnostic_pta.support.damage import require_whole_table
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.storage import FORMAT_VERSION, PathLike, atomic, check_version


def write_posterior(posterior: pd.DataFrame, path: PathLike, **header: Any) -> None:
    """Write a feather file. Each item of `header` goes into its metadata as JSON, as its version does."""
    texts = {key: json.dumps(value) for key, value in ({"format_version": FORMAT_VERSION} | header).items()}
    table = pa.Table.from_pandas(posterior, preserve_index=False).replace_schema_metadata(texts)
    with atomic(path) as aside:
        feather.write_feather(table, aside)


def read_with_header(path: PathLike) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Of any version."""
    try:
        table = feather.read_table(Path(path), memory_map=False)
        header = {key.decode(): json.loads(text) for key, text in (table.schema.metadata or {}).items()}
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read ({error})") from error
    return table.to_pandas(), header


def read_posterior(path: PathLike) -> pd.DataFrame:
    table, header = read_with_header(path)
    check_version(header.get("format_version"), path)
    return table


def _with_text(table: pd.DataFrame, change: Callable[[Any], Any]) -> pd.DataFrame:
    """`table` with `change` applied to its headings, and to its cells that hold text."""
    table = table.copy()
    for name, column in table.items():
        if column.dtype.kind == "O" and any(change(cell) is not cell for cell in column.tolist()):
            table[name] = column.map(change)
    return table.rename(columns=change)


def write_tsv(table: pd.DataFrame, path: PathLike) -> None:
    table = _with_text(table, guarded)
    with atomic(path) as aside:
        table.to_csv(aside, sep="\t", index=False, float_format="%.7g", lineterminator="\n")


def read_tsv(path: PathLike) -> pd.DataFrame:
    """Empty cells are missing values, and a name is text whatever it looks like."""
    require_whole_table(Path(path))
    names = {"dataset": str, "pulsar": str, "name": str}
    try:
        table = pd.read_csv(path, sep="\t", dtype=names, keep_default_na=False, na_values=[""])
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error})") from error
    return _with_text(table, unguarded)
