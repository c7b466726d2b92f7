"""What reading and modelling a pulsar tell the user. Each line is a warning, unless it is marked here."""

_FOR_THE_RECORD = " (for the record)"


def aside(text: str) -> str:
    """Mark a line that asks nothing of the reader. It is kept in the data check, and is not a warning."""
    return text + _FOR_THE_RECORD


def is_aside(note: str) -> bool:
    return note.endswith(_FOR_THE_RECORD)


def unmarked(note: str) -> str:
    return note.removesuffix(_FOR_THE_RECORD)
