"""A par and a tim file together, reduced to what tempo2 and PINT read alike.

Neither reader sees a command or a JUMP, which are applied here by the rules of the files' own package. A TOA
reaches a reader with its final time and error, one phase offset, and the flags that the timing model may use.
"""

from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from agnostic_pta.core.physics import Array
from agnostic_pta.data.faults import collecting, refuse
from agnostic_pta.data.par import Par, Selection
from agnostic_pta.data.par_lines import read_par, read_selection
from agnostic_pta.data.pulsar import backend_names
from agnostic_pta.data.readers import choose_reader, dialect
from agnostic_pta.data.reconcile import APPLIED_FLAGS, reconcile
from agnostic_pta.data.sites import site_code
from agnostic_pta.data.text import to_float
from agnostic_pta.data.tim import DAY, Tim, read_tim
from agnostic_pta.settings.noise import TimingSettings

Mask = NDArray[np.bool_]
_SPACECRAFT_FLAGS = ("telx", "tely", "telz", "vx", "vy", "vz")
TDB_OFFSET_DAYS = Decimal("-65.5e-6") / DAY


def _to_tdb(tcb: Decimal) -> Decimal:
    """Of an MJD: the rate is tempo2's, and the offset that of IAU 2006 Resolution B3, as in PINT."""
    start, rate = Decimal("43144.0003725"), 1 + Decimal("1.55051979176e-8")
    return start + (tcb - start) / rate + TDB_OFFSET_DAYS


@dataclass
class Solution:
    """What a reader gives. Times are in s, and the design matrix lacks the offset and the JUMPs."""

    toas: Array
    residuals: Array
    freqs: Array
    design: Array
    names: list[str]
    pos: Array
    notes: list[str] = field(default_factory=list)


@dataclass
class TimingData:
    par: Par
    tim: Tim
    reader: str

    @cached_property
    def sites(self) -> list[str]:
        return [site_code(toa.site) for toa in self.tim.toas]

    @cached_property
    def flags(self) -> dict[str, NDArray[np.str_]]:
        """The last value of a flag that repeats, as in enterprise."""
        rows = [dict(toa.flags) for toa in self.tim.toas]
        names = dict.fromkeys(name for row in rows for name in row)
        return {name: np.array([row.get(name, "") for row in rows]) for name in names}

    @cached_property
    def backends(self) -> NDArray[np.str_]:
        return backend_names(self.flags, len(self.tim.toas))

    @cached_property
    def jumps(self) -> list[tuple[Selection, Mask]]:
        """Those of the par file, and one that is fitted for each pair of JUMP commands."""
        places = dict.fromkeys(where for toa in self.tim.toas for where in toa.jumps)
        return [(jump, self.chosen(jump)) for jump in self.par.jumps] + [
            (
                Selection("JUMP", ("at", at), 0.0, True, at),
                np.array([at in toa.jumps for toa in self.tim.toas]),
            )
            for at in places
        ]

    @cached_property
    def fd_jumps(self) -> list[tuple[Selection, Mask]]:
        """Those that depend on the radio frequency, which only a reader knows at the barycentre."""
        is_radio = np.array([0 < toa.mhz < np.inf for toa in self.tim.toas])
        jumps = [(jump, mask & is_radio) for jump, mask in self.jumps if jump.key.startswith("FD")]
        return [(jump, mask) for jump, mask in jumps if mask.any()]

    @cached_property
    def clock_jumps(self) -> list[tuple[Selection, Mask]]:
        """The SATJUMPs, which correct a site's clock."""
        return [(jump, mask) for jump, mask in self.jumps if jump.key == "SATJUMP" and mask.any()]

    def barycentric(self, freqs: Array) -> Array:
        """A reader's frequencies in MHz, with those of TOAs at the barycentre as written."""
        freqs = np.where(np.array(self.sites) == "@", [toa.mhz for toa in self.tim.toas], freqs)
        return np.where(freqs == 0, np.inf, freqs)

    @property
    def spin(self) -> float:
        """In Hz."""
        return float(self.par.value("F0") or 1 / float(self.par.value("P0")))

    @property
    def has_pulse_numbers(self) -> bool:
        is_wanted = float(self.par.value("TRACK", "-2" if self.par.dialect == "pint" else "0")) == -2
        return is_wanted and all("pn" in dict(toa.timing_flags) for toa in self.tim.toas)

    def chosen(self, selection: Selection) -> Mask:
        """PINT's ranges include their ends and its names must match whole. tempo2's do not."""
        toas, as_pint = self.tim.toas, self.par.dialect == "pint"
        if not selection.chooser:
            return np.ones(len(toas), bool)
        kind, first = selection.chooser[0].upper(), selection.chooser[1]
        is_jump = selection in self.par.jumps
        if kind in ("MJD", "FREQ"):
            values = np.array([float(toa.mjd) if kind == "MJD" else toa.mhz for toa in toas])
            start, end = map(to_float, selection.chooser[1:])
            return (start <= values) & (values <= end if as_pint else values < end)
        if kind == "TEL":
            # tempo2 gives such a JUMP to all the other sites, and so its value has the opposite sign.
            is_inverted = is_jump and not as_pint and self.par.author != "tempo"
            return (np.array(self.sites) == site_code(first)) ^ is_inverted
        if kind == "NAME":
            return np.array([first == toa.name if as_pint else first in toa.name for toa in toas])
        name = selection.chooser[0][1:]
        flag = (name.lower() if as_pint else name, first)
        return np.array([flag in (toa.timing_flags if is_jump or as_pint else toa.flags) for toa in toas])

    def tim_text(self) -> str:
        """For the reader. To tempo2, a TOA at the barycentre has no dispersion and is in the par's units."""
        par, counted = self.par, self.has_pulse_numbers
        phase_jumps, clock_jumps = self._sum_of("JUMP"), self._sum_of("SATJUMP") * (self.reader == "pint")
        passed = {*_SPACECRAFT_FLAGS, *(("dm", "dmo") if par.dialect == "tempo2" else ())}
        passed |= {word.lstrip("-") for line in par.verbatim for word in line.words[1:]} - set(APPLIED_FLAGS)
        # TOFFSET chooses a site by its name as written.
        is_by_name = any(line.key == "TOFFSET" for line in par.verbatim)
        sites = [toa.site for toa in self.tim.toas] if is_by_name else self.sites
        lines, more_turns = ["FORMAT 1"], 0
        for i, toa in enumerate(self.tim.toas):
            turns = float(toa.total("padd") + toa.total("phase") * (par.dialect == "pint")) + toa.turns
            turns += (float(phase_jumps[i]) + float(toa.total("radd"))) * self.spin
            flags = [f"-{name} {value}" for name, value in toa.timing_flags if name in passed]
            flags += [f"-fd{j} 1" for j, (_, mask) in enumerate(self.fd_jumps) if mask[i]]
            if self.reader == "tempo2":
                flags += [f"-sat{j} 1" for j, (_, mask) in enumerate(self.clock_jumps) if mask[i]]
            if counted:
                more_turns += int(toa.total("pnadd"))
                flags.append(f"-pn {int(toa.total('pn')) + more_turns}")
            mjd = toa.mjd + (toa.total("to") + Decimal(float(clock_jumps[i]))) / DAY
            mhz = toa.mhz if np.isfinite(toa.mhz) else 0.0
            if (par.dialect, self.reader, self.sites[i]) == ("tempo2", "pint", "@"):
                mjd, mhz = _to_tdb(mjd) if par.value("UNITS") == "TCB" else mjd, 0.0
            lines.append(f"toa {mhz!r} {mjd:.19f} {toa.error_us!r} {sites[i]} -padd {turns:.15f}")
            lines[-1] = " ".join([lines[-1], *flags])
        return "\n".join(lines) + "\n"

    def _sum_of(self, key: str) -> Array:
        """Of each TOA's jumps of this kind, in s."""
        total = np.zeros(len(self.sites))
        for jump, mask in self.jumps:
            if jump.key == key:
                total[mask] += jump.value
        return total


def read_timing_data(par_file: Path, tim_file: Path, timing: TimingSettings) -> TimingData:
    """Everything that needs no timing package, with all the faults of both files."""
    faults: list[str] = []
    par, reader = Par(par_file), ""
    with collecting(faults):
        par = read_par(par_file, timing)
        reader = choose_reader(par, timing)
        par.dialect = dialect(par, timing, reader)
    with collecting(faults):
        as_pint = par.dialect == "pint"
        tim = read_tim(tim_file, c_is_comment=not as_pint or par.author == "tempo", as_pint=as_pint)
        noise = [read_selection(words, where) for where, words in tim.noise]
    refuse(faults)
    par.white_noise += noise
    reconcile(par, tim, timing)
    return TimingData(par, tim, reader)
