"""Keeping a user's names as text in a table that a spreadsheet may open."""

import re
from typing import Any

_FORMULA = re.compile(r"['\s]*[=+\-@]")
_NUMBER = re.compile(r"[+-]([\d.]+(e[+-]?\d+)?|inf)( [a-z]+)?")  # with any unit


def guarded(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    is_formula = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


def unguarded(cell: Any) -> Any:
    """What `guarded` was given."""
    return cell[1:] if isinstance(cell, str) and cell and guarded(cell[1:]) == cell else cell
