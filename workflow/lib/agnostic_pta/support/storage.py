"""Writing files so that a partial one is never seen, and reading the versioned ones back."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from agnostic_pta.support.errors import InputError

FORMAT_VERSION = 1
PathLike = str | os.PathLike[str]


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a hidden file with the same suffix, which replaces `path` only if the block succeeds."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    aside = target.with_name(f".partial-{os.getpid()}-{target.name}")
    try:
        yield aside
        with aside.open("rb+") as written:
            os.fsync(written.fileno())
        aside.replace(target)
    finally:
        aside.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: PathLike) -> Iterator[Path]:
    """Yield a hidden folder, which becomes `path` only if the block succeeds."""
    aside = Path(path).with_name(f".partial-{Path(path).name}")
    shutil.rmtree(aside, ignore_errors=True)
    try:
        yield aside
        shutil.rmtree(path, ignore_errors=True)
        aside.rename(path)
    finally:
        shutil.rmtree(aside, ignore_errors=True)


@contextmanager
def side_folder(path: Path) -> Iterator[Path]:
    """Yield a folder for checkpoints, which is removed only if the block succeeds."""
    path.mkdir(parents=True, exist_ok=True)
    yield path
    shutil.rmtree(path)
    with suppress(OSError):  # Other jobs' checkpoints are still there.
        path.parent.rmdir()


def check_version(version: object, path: PathLike) -> None:
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path}: format version {version!r}, but this release reads version {FORMAT_VERSION}. "
            "If a later agnostic-pta wrote it, upgrade."
        )


def write_json(path: PathLike, content: Mapping[str, Any]) -> None:
    """Write `content` with its format version. NaN and infinity are refused."""
    text = json.dumps({"format_version": FORMAT_VERSION, **content}, indent=1, allow_nan=False)
    with atomic(path) as aside:
        aside.write_text(text + "\n", encoding="utf-8")


def read_json(path: PathLike) -> dict[str, Any]:
    """Read a file that `write_json` wrote."""
    try:
        content = json.loads(Path(path).read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error})") from error
    check_version(content.get("format_version") if isinstance(content, dict) else None, path)
    return content
