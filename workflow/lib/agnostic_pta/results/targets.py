"""What the search at named places has found, and its files."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from agnostic_pta.results import outputs
from agnostic_pta.results.caveats import Caveat, caveats_in
from agnostic_pta.results.tables import write_tsv
from agnostic_pta.support.storage import write_json


@dataclass(frozen=True, repr=False, eq=False)
class Targets:
    overview: dict[str, Any]
    """The content of targets.json."""
    table: pd.DataFrame
    """That of targets.tsv."""

    @property
    def warnings(self) -> list[Caveat]:
        return caveats_in(self.overview)

    def write(self, dataset: Path, origin: Mapping[str, Any]) -> None:
        """`origin` holds the provenance keys, with the hash of the verdict that these go with."""
        write_tsv(self.table, dataset / outputs.TARGETS_TABLE)
        write_json(dataset / outputs.TARGETS_SUMMARY, {**self.overview, **origin})
