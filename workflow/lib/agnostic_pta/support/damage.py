"""Noticing that a result file is damaged. Unlike our other formats, a table cut short still reads."""

import csv
from pathlib import Path

from agnostic_pta.support.errors import InputError
from agnostic_pta.support.ownership import has_changed


def damaged(path: Path, sign: str) -> InputError:
    return InputError(f"{path}: is damaged ({sign}). Restore it, or move its folder away and run again.")


def require_whole_table(path: Path) -> None:
    """Refuse a TSV file that is cut short or ragged, or is not what its folder's ledger says we wrote."""
    try:
        with path.open(newline="", encoding="utf-8") as file:
            lines = file.readlines()
        widths = [len(row) for row in csv.reader(lines, delimiter="\t")]
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"{path}: cannot be read ({error})") from error
    if not (lines and lines[-1].endswith("\n")):
        raise damaged(path, "it is cut short")
    if len(set(widths)) > 1:
        raise damaged(path, "its rows differ in length")
    if has_changed(path):
        raise damaged(path, "it has been cut short or edited since it was written")
