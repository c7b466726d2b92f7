"""A search's verdict, and its files."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from agnostic_pta.results import outputs
from agnostic_pta.results.caveats import Caveat, caveats_in
from agnostic_pta.results.tables import read_tsv
from agnostic_pta.support.storage import read_json


@dataclass(frozen=True, repr=False, eq=False)
class Verdict(Mapping[str, Any]):
    """Is there anything here, and is it a source? It reads as the mapping in verdict.json, too.

    >>> result.verdict.verdict, result.verdict.ln_source_odds
    >>> [(event["kind"], event["mjd"]) for event in result.verdict.events]
    """

    record: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """The tables in the folder `events`, by the stems of their files."""

    def __getitem__(self, key: str) -> Any:
        return self.record[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.record)

    def __len__(self) -> int:
        return len(self.record)

    def __repr__(self) -> str:
        return self.reason

    @property
    def verdict(self) -> str:
        """`source`, `noise` (something is there, and it is no source), `nothing` or `undecided`."""
        return self["verdict"]

    @property
    def reason(self) -> str:
        """One sentence, for a person."""
        return self["reason"]

    @property
    def ln_source_odds(self) -> float:
        """For at least one source, against every explanation without one."""
        return self["ln_source_odds"]

    @property
    def ln_source_odds_error(self) -> float:
        return self["ln_source_odds_error"]

    @property
    def events(self) -> list[dict[str, Any]]:
        """What several pulsars share, strongest first."""
        return self["events"]

    @property
    def transients(self) -> list[dict[str, Any]]:
        """What single pulsars have by themselves, strongest first."""
        return self["transients"]

    @property
    def warnings(self) -> list[Caveat]:
        return caveats_in(self)

    @classmethod
    def read(cls, dataset: Path) -> Self:
        tables = {file.stem: read_tsv(file) for file in sorted(dataset.glob(f"{outputs.EVENTS}/*.tsv"))}
        return cls(read_json(dataset / outputs.VERDICT), tables)
