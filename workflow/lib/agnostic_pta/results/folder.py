"""Care of a dataset's folder of results, which may hold files of the user's too."""

import logging
import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from agnostic_pta.results import outputs
from agnostic_pta.results.recognise import is_checkpoint, is_log, named_as_checkpoints, unrecorded_results
from agnostic_pta.support.ownership import Ledger, contents, guarding, is_temporary, refuse
from agnostic_pta.support.provenance import is_made_from
from agnostic_pta.support.storage import atomic_folder

logger = logging.getLogger(__name__)

DEPENDENT_PARTS = (
    (outputs.VERDICT, outputs.ARRAY, (outputs.VERDICT, outputs.EVENTS, outputs.EVENT_FIGURES)),
    (outputs.LIMITS_SUMMARY, outputs.VERDICT, (outputs.LIMITS,)),
    (outputs.TARGETS_SUMMARY, outputs.VERDICT, (outputs.TARGETS_TABLE, outputs.TARGETS_SUMMARY)),
    (outputs.EFFICIENCY_SUMMARY, outputs.VERDICT, outputs.EFFICIENCY_FILES),
    (
        f"{outputs.AGNOSTIC}/{outputs.SUMMARY}",
        outputs.ARRAY,
        (outputs.AGNOSTIC, outputs.ENVELOPES, outputs.ENVELOPE_TABLE),
    ),
    (f"{outputs.TEMPLATE}/{outputs.SUMMARY}", outputs.ARRAY, (outputs.TEMPLATE, outputs.NOISE)),
)
"""For each optional part of the results: its summary, the file that it is made from, and all its paths."""


def open_ledger(dataset: Path) -> Ledger:
    """The folder's ledger. If it has none, the results of an earlier release go into a new one."""
    ledger = Ledger(dataset)
    if not ledger.path.exists():
        ledger.record({file: file for file in unrecorded_results(dataset)})
    return ledger


def writing_in(dataset: Path) -> AbstractContextManager[None]:
    """Within it, what is written in the folder is recorded as ours, and nothing else is replaced."""
    return guarding(open_ledger(dataset), unrecorded=(outputs.CHECKPOINTS, outputs.READING_CACHE))


def claim(dataset: Path, paths: Collection[Path]) -> None:
    """Refuse to start if anything of the user's lies at or below `paths`, which a run will replace."""
    ledger = open_ledger(dataset)
    foreign = [file for file in named_as_checkpoints(dataset) if not is_checkpoint(file)]
    for path in paths:
        if not (path.is_relative_to(dataset / outputs.LOGS) and is_log(path)):
            foreign += ledger.foreign(path)
    folders = {dataset / outputs.CHECKPOINTS, *(parent for path in paths for parent in path.parents)}
    refuse([*foreign, *(folder for folder in folders if os.path.lexists(folder) and not folder.is_dir())])


@contextmanager
def checkpoint_folder(dataset: Path, job: str) -> Iterator[Path]:
    """Yield the folder for a job's checkpoints, which are removed only if the block succeeds."""
    folder = dataset / outputs.CHECKPOINTS / job
    folder.mkdir(parents=True, exist_ok=True)
    yield folder
    ours = set(filter(is_checkpoint, named_as_checkpoints(dataset)))
    for file in contents(folder):
        if file in ours or is_temporary(file):
            file.unlink()
    with suppress(OSError):  # Other jobs' checkpoints, or files of the user's, are still there.
        folder.rmdir()
        folder.parent.rmdir()


def _has_results(folder: Path) -> bool:
    return (folder / outputs.VERDICT).exists() or any(folder.glob(f"*/{outputs.SUMMARY}"))


def has_earlier(dataset: Path) -> bool:
    return bool(Ledger(dataset).own(dataset / outputs.EARLIER))


def keep_earlier(dataset: Path) -> None:
    """Keep a dataset's finished results in `earlier/`, since Snakemake deletes what it is about to redo."""
    earlier, ledger = dataset / outputs.EARLIER, open_ledger(dataset)
    if not _has_results(dataset) or has_earlier(dataset):
        return
    if os.path.lexists(earlier):
        logger.warning("%s holds files of yours, so the last results are not kept there.", earlier)
        return
    results = ledger.own(dataset)
    with writing_in(dataset), atomic_folder(earlier) as aside:
        aside.mkdir()
        for file in results:
            copy = aside / file.relative_to(dataset)
            copy.parent.mkdir(parents=True, exist_ok=True)
            try:  # A link is safe because every result is written aside and moved, never changed in place.
                os.link(file, copy)
            except OSError:
                shutil.copy2(file, copy)


def drop_earlier(dataset: Path) -> None:
    Ledger(dataset).remove(dataset / outputs.EARLIER)


def drop_superseded(dataset: Path) -> None:
    """After a run, remove what an earlier one made of other data, in the parts that this one has left out."""
    ledger = Ledger(dataset)
    for summary, source, parts in DEPENDENT_PARTS:
        if ledger.own(dataset / summary) and not is_made_from(dataset / summary, dataset / source):
            logger.warning("The earlier %s is removed, as it was made from other inputs.", dataset / parts[0])
            for part in parts:
                ledger.remove(dataset / part)
