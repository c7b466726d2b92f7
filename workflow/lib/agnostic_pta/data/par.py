"""What a par file holds, once it is read."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from agnostic_pta.data import vocabulary as keys
from agnostic_pta.data.faults import refuse
from agnostic_pta.data.text import is_number


@dataclass
class Line:
    """As it was written, without its comment."""

    words: list[str]
    where: str
    position: int

    @property
    def key(self) -> str:
        return self.words[0].upper()

    def __str__(self) -> str:
        return " ".join(self.words)


@dataclass
class Parameter:
    value: str
    fitted: bool = False
    where: str = ""
    position: float = math.inf
    """Its line's number. tempo2 obeys the lines in their order."""

    @property
    def number(self) -> Decimal:
        return Decimal(self.value)

    @property
    def is_idle(self) -> bool:
        """Zero, and not fitted."""
        return not self.fitted and is_number(self.value) and not self.number


@dataclass
class Selection:
    """A JUMP or a white-noise value, and the words that choose its TOAs."""

    key: str
    chooser: tuple[str, ...]
    value: float
    fitted: bool
    where: str

    def __str__(self) -> str:
        return " ".join([self.key, *self.chooser])


@dataclass
class Par:
    path: Path
    parameters: dict[str, Parameter] = field(default_factory=dict)
    jumps: list[Selection] = field(default_factory=list)
    white_noise: list[Selection] = field(default_factory=list)
    wideband: list[Selection] = field(default_factory=list)
    verbatim: list[Line] = field(default_factory=list)
    """All other lines, which only the file's own package can be given."""
    notes: list[str] = field(default_factory=list)
    author: str = ""
    """tempo2, pint or tempo, if the file shows it."""
    dialect: str = ""
    """tempo2 or pint: whose rules and defaults hold. It is set once the reader is chosen."""

    @property
    def name(self) -> str:
        return self.parameters["PSR"].value

    @property
    def label(self) -> str:
        return f"{self.path}: pulsar {self.name}"

    def value(self, key: str, default: str = "") -> str:
        return self.parameters[key].value if key in self.parameters else default

    def suspects(self) -> str:
        """For a refusal whose cause a package does not give: the lines that are not of the usual kinds."""
        unusual = {line.key: line.where for line in reversed(self.verbatim)}
        unusual |= {
            key: one.where
            for key, one in self.parameters.items()
            if keys.ORBIT.fullmatch(key) or key in ("BINARY", "SWM", "T2CMETHOD")
        }
        listed = ", ".join(
            f"{key} ({where.rpartition(': ')[2]})" for key, where in list(unusual.items())[:20]
        )
        return f". The cause may lie in {listed}" if listed else ""

    def ignored_by(self, package: str, unknown: Collection[str], way_out: str) -> list[str]:
        """A warning of the keys that a package says it does not know. One that is to be fitted is refused."""
        found = {key: (one.where, one.fitted) for key, one in self.parameters.items() if key in unknown}
        found |= {
            line.key: (line.where, line.words[2:3] == ["1"]) for line in self.verbatim if line.key in unknown
        }
        refuse(
            [f"{at}: {package} cannot fit {key}; {way_out}" for key, (at, fitted) in found.items() if fitted]
        )
        return [f"{package} IGNORED the par file's {', '.join(found)}"] if found else []


def is_tempo1_mode(par: Par) -> bool:
    """Whether EPHVER has tempo2 imitate tempo."""
    version = par.value("EPHVER", "5").upper()
    return version == "TEMPO1" or (is_number(version) and float(version) < 5)
