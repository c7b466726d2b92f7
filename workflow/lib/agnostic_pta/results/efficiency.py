"""What the verdict would have found in a dataset, and its files in `efficiency/`."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from agnostic_pta.results import outputs
from agnostic_pta.results.caveats import Caveat, caveats_in
from agnostic_pta.results.tables import read_tsv, write_tsv
from agnostic_pta.support.storage import PathLike, read_json, write_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Efficiency:
    """How often the verdict calls an injected source `source`.

    >>> Efficiency.read("results/mine").strains.loc["memory", "strain_90"]
    """

    overview: dict[str, Any]
    """The content of efficiency.json."""
    injections: pd.DataFrame
    by_strain: pd.DataFrame
    by_date: pd.DataFrame
    curves: pd.DataFrame
    """The fitted efficiency against strain, and the 95% limit on the rate of bursts."""

    @property
    def strains(self) -> pd.DataFrame:
        """By waveform, those that are found 50% and 90% of the time, with their 68% intervals."""
        return pd.DataFrame.from_dict(self.overview["waveforms"], orient="index").drop(columns="strains")

    @property
    def warnings(self) -> list[Caveat]:
        return caveats_in(self.overview)

    def figure(self) -> "Figure":
        """A new Matplotlib figure of the three tables."""
        drawn: list[Figure] = []
        # By name, so that an edit to the figure reruns no injection.
        import_module("agnostic_pta.figures.efficiency").draw_efficiency(self, drawn.append)
        return drawn[0]

    @classmethod
    def read(cls, dataset: PathLike) -> Self:
        """From a dataset's folder of results. Raises `InputError` if a file is missing or damaged."""
        overview = read_json(Path(dataset, outputs.EFFICIENCY_SUMMARY))
        return cls(
            overview,
            **{name: read_tsv(Path(dataset, file)) for name, file in outputs.EFFICIENCY_TABLES.items()},
        )

    def write(self, dataset: Path, origin: Mapping[str, Any]) -> None:
        """`origin` holds the provenance keys, with the hash of the verdict that this goes with."""
        for name, file in outputs.EFFICIENCY_TABLES.items():
            write_tsv(getattr(self, name), dataset / file)
        write_json(dataset / outputs.EFFICIENCY_SUMMARY, {**self.overview, **origin})
