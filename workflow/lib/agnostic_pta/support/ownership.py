"""Which files in a folder of results we wrote, so that nobody else's is ever removed or replaced.

A hidden ledger in the folder has a line for each file, with the hash of its content. The line is added before
the file gets its name, so a run that is killed leaves no file of ours that the ledger lacks.
"""

import fcntl
import hashlib
import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from agnostic_pta.support.errors import InputError

LEDGER, LEDGER_VERSION = ".written.jsonl", 1
LEDGER_REACH = 4
"""How many folders above a file its ledger may be, as for `earlier/envelopes/flat/spectrum.tsv`."""
PARTIAL = ".partial-"
"""The start of the name of a file or a folder that is being written."""
SNAKEMAKE_STAMP = ".snakemake_timestamp"
MOST_FILES_NAMED = 10


def sha256_of(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def contents(path: Path) -> list[Path]:
    """The file at `path`, or every file below that folder. A link counts as a file, and is not followed."""
    if path.is_dir() and not path.is_symlink():
        return [file for entry in sorted(path.iterdir()) for file in contents(entry)]
    return [path] if os.path.lexists(path) else []


def is_temporary(path: Path) -> bool:
    """Whether its name shows it to be a leftover of a run, ours or Snakemake's."""
    return path.name == SNAKEMAKE_STAMP or any(part.startswith(PARTIAL) for part in path.parts[-2:])


def remove_empty_folders(folder: Path) -> None:
    """Remove the folders below `folder` that hold no file, and then `folder` itself if it is empty."""
    for path, _, _ in os.walk(folder, topdown=False):
        with suppress(OSError):
            Path(path).rmdir()


def refuse(foreign: Iterable[Path]) -> None:
    """Raise an `InputError` that names these files, if there are any."""
    files = sorted(set(foreign))
    if not files:
        return
    cause = "would be written over or removed, but agnostic-pta did not write it, or it has changed since"
    lines = [f"{file}: {cause}." for file in files[:MOST_FILES_NAMED]]
    if len(files) > MOST_FILES_NAMED:
        lines.append(f"The same holds for {len(files) - MOST_FILES_NAMED} more files.")
    raise InputError("\n".join([*lines, "Move what you want to keep, or give the results another folder."]))


class Ledger:
    """The record of what we wrote in one folder."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.path = folder, folder / LEDGER

    def name_of(self, file: Path) -> str:
        return file.absolute().relative_to(self.folder.absolute()).as_posix()

    def _hashes(self) -> dict[str, set[str]]:
        """Every content that we have given each file, by the file's name."""
        hashes = defaultdict(set)
        for line in self.path.read_bytes().splitlines() if self.path.is_file() else ():
            try:
                entry = json.loads(line)
                version, name, digest = entry["format_version"], entry["file"], entry["sha256"]
            except (ValueError, KeyError, TypeError):  # A full disk cuts a line short.
                continue
            if version != LEDGER_VERSION:
                raise InputError(
                    f"{self.path}: format version {version!r}, but this release reads version "
                    f"{LEDGER_VERSION}. If a later agnostic-pta wrote it, upgrade."
                )
            hashes[name].add(digest)
        return hashes

    def record(self, sources: Mapping[Path, Path]) -> None:
        """Note that each key is about to become, or is already, a file with the content of its value."""
        entries = [
            {"format_version": LEDGER_VERSION, "file": self.name_of(file), "sha256": sha256_of(source)}
            for file, source in sources.items()
        ]
        if not entries:
            return
        with self.path.open("a", encoding="utf-8") as ledger:
            with suppress(OSError):  # a file system without locks
                fcntl.flock(ledger, fcntl.LOCK_EX)
            # The break comes first, so that a line which was cut short does not spoil the next.
            ledger.write("".join(f"\n{json.dumps(entry)}" for entry in entries))
            ledger.flush()
            os.fsync(ledger.fileno())

    def own(self, path: Path) -> list[Path]:
        """The files at or below `path` that are as we wrote them."""
        files = [file for file in contents(path) if file.is_file() and not file.is_symlink()]
        hashes = self._hashes() if files else {}
        known = [file for file in files if self.name_of(file) in hashes]
        return [file for file in known if sha256_of(file) in hashes[self.name_of(file)]]

    def has_changed(self, file: Path) -> bool:
        """Whether we have written this file, but never with its present content."""
        hashes = self._hashes().get(self.name_of(file))
        return bool(hashes and sha256_of(file) not in hashes)

    def foreign(self, path: Path) -> list[Path]:
        """The files at or below `path` that are somebody else's."""
        own = set(self.own(path))
        return [file for file in contents(path) if file not in own and not is_temporary(file)]

    def remove(self, path: Path) -> None:
        """Remove our files at or below `path`, and the folders that this leaves empty."""
        own = self.own(path)
        for file in own:
            file.unlink()
        if own and path.is_dir():
            (path / SNAKEMAKE_STAMP).unlink(missing_ok=True)
            remove_empty_folders(path)


def has_changed(file: Path) -> bool:
    """By the nearest ledger above the file. Without one, that cannot be told."""
    ledgers = (Ledger(folder) for folder in file.absolute().parents[:LEDGER_REACH])
    ledger = next((one for one in ledgers if one.path.is_file()), None)
    return bool(ledger and ledger.has_changed(file))


# Not a context variable, since the threads that share a stage's work must see it too.
_GUARDED: list[tuple[Ledger, tuple[str, ...]]] = []


@contextmanager
def guarding(ledger: Ledger, unrecorded: Iterable[str] = ()) -> Iterator[None]:
    """Have `storage` record what it writes in the ledger's folder, and refuse to replace anything else.

    The subfolders that `unrecorded` names are left out.
    """
    guard = ledger, tuple(unrecorded)
    _GUARDED.append(guard)
    try:
        yield
    finally:
        _GUARDED.remove(guard)


def ledger_for(path: Path) -> Ledger | None:
    """The ledger that guards `path` at present, if any does."""
    for ledger, unrecorded in reversed(_GUARDED):
        if path.absolute().is_relative_to(ledger.folder.absolute()):
            top = ledger.name_of(path).partition("/")[0]
            return None if top in unrecorded or is_temporary(path) else ledger
    return None
