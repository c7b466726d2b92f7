"""Upper limits, and their files in `limits/`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.results import outputs
from agnostic_pta.results.caveats import Caveat, caveats_in
from agnostic_pta.results.tables import read_tsv, write_tsv
from agnostic_pta.support.storage import read_json, write_json


@dataclass(frozen=True, repr=False, eq=False)
class SinusoidLimits:
    """95% upper limits on a circular binary's h0 and on a linearly polarised sinusoid."""

    overview: dict[str, Any]
    """The content of limits.json."""
    upper_limits: pd.DataFrame
    """A row for each frequency, with the position marginalised."""
    upper_limits_sky: pd.DataFrame
    """A row for each pixel of the sky, at one frequency."""

    @property
    def warnings(self) -> list[Caveat]:
        return caveats_in(self.overview)

    @property
    def pulsar_positions(self) -> np.ndarray:
        return np.array(list(self.overview["pulsar_positions"].values()))


@dataclass(frozen=True, repr=False, eq=False)
class Limits(SinusoidLimits):
    """With those on bursts. Each table is the content of the file of its name."""

    memory: pd.DataFrame
    memory_sky: pd.DataFrame
    memory_pulsars: pd.DataFrame
    cusps: pd.DataFrame
    bursts: pd.DataFrame


def read_limits(dataset: Path) -> Limits:
    tables = {name: read_tsv(dataset / file) for name, file in outputs.LIMIT_TABLES.items()}
    return Limits(read_json(dataset / outputs.LIMITS_SUMMARY), **tables)


def write_limits(limits: Limits, dataset: Path, origin: Mapping[str, Any]) -> None:
    """`origin` holds the provenance keys, with the hash of the verdict that these limits go with."""
    for name, file in outputs.LIMIT_TABLES.items():
        write_tsv(getattr(limits, name), dataset / file)
    write_json(dataset / outputs.LIMITS_SUMMARY, {**limits.overview, **origin})
