"""A pulsar of joined arrays as one `Pulsar`, and the parts that each array has of it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from scipy.linalg import block_diag

from agnostic_pta.data.pulsar import ARRAY_FLAG, PARTS, PER_TOA, Pulsar

Parts = Mapping[str, Pulsar]
"""One pulsar as each array has it, by the array's name."""


def _columns(array: str, part: Pulsar) -> pa.Table:
    """One array's flag may hold numbers, and another's text."""
    columns = {
        name: column.cast(pa.string()) if name.startswith(("flags_", "telescope")) else column
        for name, column in part.kept_columns().items()
    }
    return pa.table(columns | {f"flags_{ARRAY_FLAG}": np.full(len(part.toas), array)})


def with_records(whole: Pulsar, parts: Parts) -> Pulsar:
    """With all that `parts_of` needs to know of these parts, beside their TOAs."""
    records = {
        array: {
            "name": part.name,
            "source": part.source,
            "timing_parameters": part.Mmat.shape[1],
            "noisedict": dict(part.noisedict),
            "notes": list(part.notes),
            "metadata": dict(part.metadata),
        }
        for array, part in parts.items()
    }
    return replace(whole, metadata={**whole.metadata, PARTS: records})


def whole_of(parts: Parts) -> Pulsar:
    """It has the first part's name and position, and each part's timing model and backends side by side."""
    first = next(iter(parts.values()))
    distances = [part.metadata["pdist"] for part in parts.values() if "pdist" in part.metadata]
    whole = Pulsar(
        name=first.name,
        toas=np.concatenate([part.toas for part in parts.values()]),
        toaerrs=np.concatenate([part.toaerrs for part in parts.values()]),
        residuals=np.concatenate([part.residuals for part in parts.values()]),
        freqs=np.concatenate([part.freqs for part in parts.values()]),
        backend_flags=np.concatenate([f"{array}/" + part.backend_flags for array, part in parts.items()]),
        Mmat=block_diag(*(part.Mmat for part in parts.values())),
        pos=first.pos,
        columns=pa.concat_tables(map(_columns, parts, parts.values()), promote_options="permissive"),
        metadata={"pdist": distances[0]} if distances else {},
    )
    return with_records(whole, parts).sorted()


def rows_of(whole: Pulsar, array: str) -> NDArray[np.intp]:
    return np.flatnonzero(whole.flag(ARRAY_FLAG) == array)


def parts_of(whole: Pulsar) -> dict[str, Pulsar]:
    """Each has the TOAs of its `rows_of`, in that order."""
    parts, first_column = {}, 0
    for array, record in whole.metadata[PARTS].items():
        rows, last_column = rows_of(whole, array), first_column + record["timing_parameters"]
        per_toa = {name: getattr(whole, name)[rows] for name in PER_TOA}
        per_toa["Mmat"] = np.ascontiguousarray(per_toa["Mmat"][:, first_column:last_column])
        per_toa["backend_flags"] = np.array([name.partition("/")[2] for name in per_toa["backend_flags"]])
        columns = {name: column.take(rows) for name, column in whole.kept_columns().items()}
        parts[array] = Pulsar(
            name=record["name"],
            pos=whole.pos,
            noisedict=record["noisedict"],
            source=record["source"],
            notes=tuple(record["notes"]),
            columns=pa.table({name: own for name, own in columns.items() if own.null_count < len(rows)}),
            metadata=record["metadata"],
            **per_toa,
        )
        first_column = last_column
    return parts
