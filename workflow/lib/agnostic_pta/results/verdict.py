"""A search's verdict, and its files."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from agnostic_pta.results import outputs
from agnostic_pta.results.caveats import Caveat, caveats_in
from agnostic_pta.results.limits import Limits, read_limits
from agnostic_pta.results.tables import read_tsv
from agnostic_pta.support.damage import damaged
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.provenance import is_made_from
from agnostic_pta.support.storage import PathLike, read_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Verdict(Mapping[str, Any]):
    """Is there anything here, and is it a source? It reads as the mapping in verdict.json, too.

    >>> result.verdict.verdict, result.verdict.ln_source_odds
    >>> [(event["kind"], event["mjd"]) for event in result.verdict.events]
    """

    record: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """The tables in the folder `events`, by the stems of their files."""
    limits: Limits | None = None
    """The upper limits on binaries, memory and other bursts, unless they were switched off."""
    truth: dict[str, Any] | None = None
    """What was injected: the content of truth.json."""
    targets: pd.DataFrame | None = None
    """The content of targets.tsv, if there were targets."""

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
    def false_alarm_probability(self) -> float | None:
        """How often noise like the array's gives as good a candidate. Verdicts of release 0.2 have None."""
        return self.get("false_alarm_probability")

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

    def figure(self, name: str) -> "Figure":
        """A new Matplotlib figure, by the stem of its file, such as `event1_weights` or `upper_limits`."""
        # By name, so that an edit to a figure reruns no verdict.
        return import_module("agnostic_pta.figures.verdict").verdict_figure(self, name)

    @classmethod
    def read(cls, dataset: Path) -> Self:
        """Limits and targets that were made beside an earlier verdict are left out."""
        record, truth = read_json(dataset / outputs.VERDICT), dataset / outputs.TRUTH
        tables = {file.stem: read_tsv(file) for file in sorted(dataset.glob(f"{outputs.EVENTS}/*.tsv"))}
        if missing := [stem for stem in _needed_tables(record) if stem not in tables]:
            raise damaged(dataset / outputs.EVENTS / f"{missing[0]}.tsv", "it is missing")
        has_limits = is_made_from(dataset / outputs.LIMITS_SUMMARY, dataset / outputs.VERDICT)
        limits = read_limits(dataset) if has_limits else None
        has_targets = is_made_from(dataset / outputs.TARGETS_SUMMARY, dataset / outputs.VERDICT)
        targets = read_tsv(dataset / outputs.TARGETS_TABLE) if has_targets else None
        return cls(record, tables, limits, read_json(truth) if truth.exists() else None, targets)


def _needed_tables(record: Mapping[str, Any]) -> list[str]:
    """The stems of those that the verdict's figures are drawn from."""
    stems = [*outputs.MAP_CAPTIONS, *(outputs.CANDIDATE_CAPTIONS if "false_alarms" in record else ())]
    for number, event in enumerate(record["events"], 1):
        parts = ("weights", "posterior", "waveform") if event["kind"] == "source" else ("weights",)
        stems += [f"{outputs.event_stem(number)}_{part}" for part in parts]
    return stems


def load_verdict(folder: PathLike) -> Verdict:
    """Load the verdict that `judge` or a search left in a dataset's folder, or raise `InputError`.

    >>> load_verdict("results/mine").limits.upper_limits
    """
    verdict, array = Path(folder, outputs.VERDICT), Path(folder, outputs.ARRAY)
    if not verdict.is_file():
        raise InputError(f"{folder}: holds no verdict (there is no {outputs.VERDICT})")
    if array.exists() and not is_made_from(verdict, array):
        raise InputError(f"{verdict}: is of other data than {array}. Let the workflow finish.")
    return Verdict.read(Path(folder))
