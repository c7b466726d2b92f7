"""Reporting the faults of many files at once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from agnostic_pta.support.errors import InputError

MAX_LISTED = 20
"""Of one file's faults: a file in the wrong format has one on each line."""


@contextmanager
def collecting(faults: list[str]) -> Iterator[None]:
    """Add the block's refusal to `faults`, and carry on."""
    try:
        yield
    except InputError as error:
        lines = str(error).split("\n")
        more = [f"... and {len(lines) - MAX_LISTED} more"] if len(lines) > MAX_LISTED else []
        faults.append("\n".join(lines[:MAX_LISTED] + more))


def refuse(faults: Sequence[str]) -> None:
    if faults:
        raise InputError("\n".join(dict.fromkeys(faults)))
