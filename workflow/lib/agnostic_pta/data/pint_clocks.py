"""Clock corrections for PINT, whose own know no release's files and last as long as the process."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units
from pint.observatory import global_clock_corrections
from pint.observatory.clock_file import ClockFile

from agnostic_pta.core.physics import Array
from agnostic_pta.data.clocks import GPS, Clocks, is_reversed, link, releases_own, site_clock
from agnostic_pta.data.sites import SITES_ON_UTC, site_code
from agnostic_pta.data.text import is_number
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError

TT_MINUS_TAI = 32.184  # s
LAST_PADDED_BIPM = "BIPM2019"


class ClockCorrections:
    """With `as_pint`, a file's end values hold beyond it and every site is on GPS. tempo2 takes UTC there."""

    def __init__(self, files: Clocks, timing: TimingSettings, as_pint: bool, scratch: Path) -> None:
        self.files, self.timing, self.as_pint, self.scratch = files, timing, as_pint, scratch
        self.own = releases_own(files, timing)
        self.notes: list[str] = []
        self.used: set[Path] = set()

    def __call__(self, site: Any, dates: Array, realisation: str | None) -> Array:
        """In s, from the site's clock to the BIPM's realisation of TT, less TT - UTC."""
        code, chain = site_code(site.name), self._chain(site)
        if not chain and code not in SITES_ON_UTC:
            self.notes.append(f"there is NO clock file for the site {code}, so its clock counts as exact")
        total, covered = np.zeros(len(dates)), np.ones(len(dates), bool)
        ends_on_gps = bool(chain) and link(chain[-1])[1] == GPS
        is_pints_chain = self.as_pint and not (chain and chain[-1] in self.own)
        if ends_on_gps or (is_pints_chain and site.apply_gps2utc):
            total += np.interp(dates, *self._table(self._file("gps2utc.clk", GPS, "UTC")))
        for path in chain:
            mjd, seconds = self._table(path, site.bogus_last_correction)
            total += np.interp(dates, mjd, seconds)
            covered &= (mjd[0] <= dates) & (dates <= mjd[-1])
        if not covered.all():
            rest = "get the nearest value" if self.as_pint else "count as UTC"
            self.notes.append(f"the clock files do NOT cover all TOAs of {code}; the rest {rest}")
        if not self.as_pint:
            total *= covered
        if realisation:
            name = f"tai2tt_{realisation.lower()}.clk"
            path = self._file(name, "TAI", f"TT({realisation.upper()})")
            mjd, seconds = self._table(path, realisation.upper() <= LAST_PADDED_BIPM)
            total += np.interp(dates, mjd, seconds) - TT_MINUS_TAI
            if dates.max() > mjd[-1]:
                self.notes.append(f"{name} ends before the last TOAs, which get its last value")
        return total

    def _chain(self, site: Any) -> list[Path]:
        """The files from the site to GPS or UTC: at each step the release's, or else PINT's usual one."""
        usual = [file["name"] if isinstance(file, dict) else file for file in site.clock_files if file]
        direct = f"{site_code(site.name)}2gps.clk"
        if direct in self.files and (not usual or (usual[0] not in self.files and self.timing.clock)):
            usual = [direct]
        clock, chain = site_clock(site.name), list[Path]()
        while clock not in (GPS, "UTC"):
            name = usual.pop(0) if usual else ""
            if not (name or chain or self._releases(clock)):
                break
            if chain and not self._releases(clock) and (not name or link(self._file(name))[0] != clock):
                path = self._onward(clock, chain[-1])
            else:
                path = self._file(name, clock)
            if path in chain:
                raise InputError(f"{path}: the clock files lead in a circle")
            chain.append(path)
            clock = link(path)[1]
        return chain

    def _onward(self, clock: str, last: Path) -> Path:
        """For a release's file that leads to a clock of which PINT does not know."""
        for path in self.files.values():
            if link(path)[0] == clock:
                return path
        raise InputError(f"{last}: leads to {clock}, and no clock file goes on from there; set timing.clock")

    def _releases(self, *clocks: str) -> list[Path]:
        """The release's files with this link, whatever their names."""
        return [path for path in self.own if link(path)[: len(clocks)] == clocks]

    def _file(self, name: str, *clocks: str) -> Path:
        def rank(path: Path) -> tuple[bool, ...]:
            is_foreign = path.suffix == ".dat" and not self.as_pint
            return is_foreign, path.name != name, link(path)[1] not in (GPS, "UTC")

        if clocks and (own := self._releases(*clocks)):
            return min(own, key=rank)
        if name in self.files:
            return self.files[name]
        if self.timing.clock:
            raise InputError(f"{self.timing.clock}: lacks the clock file {name}")
        if not (named := self.scratch / name).exists():  # a download loses its name, which tells its format
            named.symlink_to(global_clock_corrections.get_clock_correction_file(name))
        return named

    def _table(self, path: Path, is_padded: bool = False) -> tuple[Array, Array]:
        """PINT takes the last line of some files for padding, and drops it."""
        self.used.add(path)
        mjd, seconds = _read_clock(path, path.stat().st_mtime_ns)
        return (mjd[:-1], seconds[:-1]) if is_padded and self.as_pint and len(mjd) > 1 else (mjd, seconds)


@lru_cache(maxsize=32)
def _read_clock(path: Path, _modified: int) -> tuple[Array, Array]:
    if path.suffix == ".dat":
        table = ClockFile.read(path, format="tempo")
        return table.time.mjd, table.clock.to_value(units.s)
    # PINT's reader would drop a first line for MJD 0, from which tempo2 interpolates.
    rows = [line.split()[:2] for line in path.read_text("latin1").split("\n")]
    if not (rows := [row for row in rows if len(row) == 2 and all(map(is_number, row))]):
        raise InputError(f"{path}: holds no line of an MJD and a correction")
    mjd, seconds = np.array(rows, float).T
    order = np.argsort(mjd, kind="stable")
    return mjd[order], seconds[order] * (-1 if is_reversed(path) else 1)
