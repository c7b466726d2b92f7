"""Runs realisations one by one, and keeps each in a file of its own."""

import logging
import os
import shutil
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from agnostic_pta.results.result import Result
from agnostic_pta.results.tables import read_with_header, write_posterior
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.storage import FORMAT_VERSION, PathLike, check_version

logger = logging.getLogger(__name__)


Search = Callable[[Mapping[str, Any], int], Result]
"""Simulates and searches, given a series' settings with the `realisation`'s number, and a seed."""


class CorruptFileError(InputError):
    pass


def realisation_seed(seed: int, stream: str, number: int) -> int:
    """As a dataset's `seed`, this gives the realisation's data in an ordinary run."""
    return int(np.random.SeedSequence([seed, zlib.crc32(stream.encode()), number]).generate_state(1)[0])


def write_realisation(found: Result, path: Path) -> None:
    """In single precision, which is far finer than the samples' spacing."""
    single = found.posterior.astype(dict.fromkeys(found.posterior.select_dtypes(float), np.float32))
    header = {"format_version": FORMAT_VERSION, "summary": found.summary, "truth": found.truth}
    write_posterior(single, path, json=header)


def read_realisation(path: Path) -> Result:
    try:
        single, metadata = read_with_header(path)
        header = metadata["json"]
    except (InputError, KeyError) as error:
        raise CorruptFileError(f"{path}: cannot be read. Delete its folder and run again.") from error
    check_version(header.get("format_version"), path)
    posterior = single.astype(dict.fromkeys(single.select_dtypes(np.float32), float))
    return Result(posterior, header["summary"], truth=header["truth"])


def read_batches(folders: Iterable[PathLike]) -> Iterator[Result]:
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
            found = search({**settings, "realisation": number}, seed)
            found.summary.update(realisation=number, seed=seed, cpu_seconds=time.process_time() - began)
            write_realisation(found, path)
        try:
            os.link(path, folder / path.name)
        except OSError:  # a file system without hard links
            shutil.copyfile(path, folder / path.name)
