"""One pulsar's timing data, under enterprise's attribute names."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from agnostic_pta.model.physics import Array
from agnostic_pta.support.errors import InputError

PER_TOA = ("toas", "toaerrs", "residuals", "freqs", "backend_flags", "Mmat")


@dataclass(frozen=True, eq=False, repr=False)
class Pulsar:
    """enterprise's signals accept it in place of one of their own."""

    name: str
    toas: Array
    """Barycentric arrival times: MJD, in s."""
    toaerrs: Array
    """In s."""
    residuals: Array
    """In s."""
    freqs: Array
    """Radio frequencies, in MHz."""
    backend_flags: NDArray[np.str_]
    Mmat: Array
    """Design matrix of the timing model, (TOAs, parameters)."""
    pos: Array
    """Unit vector, equatorial J2000."""
    noisedict: Mapping[str, Any] = field(default_factory=dict)
    source: str = ""
    """The file it was read from, for messages."""
    notes: tuple[str, ...] = ()
    """What reading it changed or assumed, for the user."""

    def __repr__(self) -> str:
        return f"<Pulsar {self.name}: {len(self.toas)} TOAs>"

    @property
    def label(self) -> str:
        """How a message about this pulsar starts."""
        return f"{self.source}: pulsar {self.name}" if self.source else f"pulsar {self.name}"

    @property
    def theta(self) -> float:
        return float(np.arccos(np.clip(self.pos[2], -1, 1)))

    @property
    def phi(self) -> float:
        return float(np.arctan2(self.pos[1], self.pos[0]) % (2 * np.pi))

    @property
    def span(self) -> float:
        """In s."""
        return float(np.ptp(self.toas))

    @property
    def backends(self) -> list[str]:
        return np.unique(self.backend_flags).tolist()

    def sorted(self) -> Self:
        """In order of time. Ties are broken too, so that the order in the file never matters."""
        order = np.lexsort((self.residuals, self.freqs, self.toas))
        return replace(self, **{name: getattr(self, name)[order] for name in PER_TOA})


def as_pulsar(other: Any, source: str = "") -> Pulsar:
    """Take what we use from any enterprise pulsar. The TOAs keep their order."""
    if isinstance(other, Pulsar):
        return other
    try:
        return Pulsar(
            name=other.name,
            toas=np.asarray(other.toas, float),
            toaerrs=np.asarray(other.toaerrs, float),
            residuals=np.asarray(other.residuals, float),
            # Only chromatic processes need them, and those refuse NaN.
            freqs=np.asarray(getattr(other, "freqs", np.full(len(other.toas), np.nan)), float),
            backend_flags=np.asarray(other.backend_flags).astype(str),
            Mmat=np.asarray(other.Mmat, float),
            pos=np.asarray(other.pos, float),
            noisedict=dict(getattr(other, "noisedict", None) or {}),
            source=source,
        )
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{source or type(other).__name__}: not an enterprise pulsar ({error})") from error


def file_stem(name: str) -> str:
    """A pulsar's name as a file name: no separators, never hidden, and different for different names."""
    return quote(name, safe="+").replace(".", "%2E").replace("~", "%7E")
