"""The targets that the settings name."""

from collections.abc import Sequence
from pathlib import Path

from agnostic_pta.data.target_table import read_target_table
from agnostic_pta.settings.targets import Target
from agnostic_pta.targets.events import Followed, events_in


def given_targets(given: str | Sequence[Target]) -> list[Followed]:
    """From a list, from a table, or from the folder of a judged dataset."""
    if isinstance(given, str) and Path(given).is_dir():
        return events_in(Path(given))
    return [Followed(target) for target in (read_target_table(given) if isinstance(given, str) else given)]
