"""Runs realisations one by one, and keeps each in a file of its own."""

import json
import logging
import os
import shutil
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import feather

from agnostic_pta.support.errors import InputError
from agnostic_pta.support.storage import FORMAT_VERSION, PathLike, atomic, check_version

logger = logging.getLogger(__name__)


class Realisation(NamedTuple):
    posterior: pd.DataFrame
    summary: dict[str, Any]
    """The search's own. A stored one also has `realisation`, `seed` and `cpu_seconds`."""
    truth: dict[str, Any]


Search = Callable[[Mapping[str, Any], int], Realisation]
"""Simulates and searches, given a series' settings and a seed."""


class CorruptFileError(InputError):
    pass


def realisation_seed(seed: int, stream: str, number: int) -> int:
    """As a dataset's `seed`, this gives the realisation's data in an ordinary run."""
    return int(np.random.SeedSequence([seed, zlib.crc32(stream.encode()), number]).generate_state(1)[0])


def write_realisation(realisation: Realisation, path: Path) -> None:
    """In single precision, which is far finer than the samples' spacing."""
    posterior, summary, truth = realisation
    single = posterior.astype(dict.fromkeys(posterior.select_dtypes(float), np.float32))
    header = json.dumps({"format_version": FORMAT_VERSION, "summary": summary, "truth": truth})
    table = pa.Table.from_pandas(single, preserve_index=False).replace_schema_metadata({"json": header})
    with atomic(path) as aside:
        feather.write_feather(table, aside)


def read_realisation(path: Path) -> Realisation:
    try:
        table = feather.read_table(path, memory_map=False)
        header = json.loads(table.schema.metadata[b"json"])
    except (OSError, pa.ArrowException, KeyError, TypeError, ValueError) as error:
        raise CorruptFileError(
            f"{path}: cannot be read ({error}). Delete its folder and run again."
        ) from error
    check_version(header.get("format_version"), path)
    single = table.to_pandas()
    posterior = single.astype(dict.fromkeys(single.select_dtypes(np.float32), float))
    return Realisation(posterior, header["summary"], header["truth"])


def read_batches(folders: Iterable[PathLike]) -> Iterator[Realisation]:
    """In the order of their numbers. A folder is named for its first and its last."""
    for folder in map(Path, folders):
        first, last = map(int, folder.name.split("-"))
        yield from (read_realisation(folder / f"{number}.feather") for number in range(first, last + 1))


def _is_finished(path: Path) -> bool:
    if not path.exists():
        return False
    try:
        read_realisation(path)
    except CorruptFileError:
        logger.warning("%s is corrupt; searching again", path)
        return False
    return True


def run_batch(search: Search, settings: Mapping[str, Any], batch: str, store: PathLike, folder: Path) -> None:
    """Fill `folder` with the realisations `batch`, as `0-49`, running those that `store` lacks.

    `store` outlives the job, and its name must change with the settings and the code.
    """
    first, last = map(int, batch.split("-"))
    folder.mkdir(parents=True)
    for number in range(first, last + 1):
        path = Path(store, f"{number}.feather")
        if not _is_finished(path):
            seed, began = realisation_seed(settings["seed"], settings["stream"], number), time.process_time()
            logger.info("realisation %d, with the seed %d", number, seed)
            found = search(settings, seed)
            found.summary.update(realisation=number, seed=seed, cpu_seconds=time.process_time() - began)
            write_realisation(found, path)
        try:
            os.link(path, folder / path.name)
        except OSError:  # a file system without hard links
            shutil.copyfile(path, folder / path.name)
