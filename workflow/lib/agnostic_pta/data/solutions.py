"""Running tempo2 or PINT on a pulsar, unless the last run had the same input."""

import hashlib
import logging
from contextlib import suppress
from datetime import date
from importlib.metadata import version
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from agnostic_pta.data import with_tempo2
from agnostic_pta.data.clocks import Clocks
from agnostic_pta.data.par_for_tempo2 import named_files
from agnostic_pta.data.pulsar import file_stem
from agnostic_pta.data.tempo2_program import installation
from agnostic_pta.data.timing_data import Solution, TimingData
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.storage import PathLike, atomic

logger = logging.getLogger(__name__)


def cached_solution(
    data: TimingData, timing: TimingSettings, clocks: Clocks, cache: PathLike | None
) -> Solution:
    if cache is None:
        return _solve(data, timing, clocks)
    path, key = Path(cache) / f"{file_stem(data.par.name)}.npz", _key(data, timing, clocks)
    with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile), np.load(path) as kept:
        if kept["key"] == key:
            arrays = {name: kept[name] for name in ("toas", "residuals", "freqs", "design", "pos")}
            return Solution(**arrays, names=kept["names"].tolist(), notes=kept["notes"].tolist())
    solution = _solve(data, timing, clocks)
    with atomic(path) as aside:
        np.savez_compressed(aside, key=key, **vars(solution))
    return solution


def _solve(data: TimingData, timing: TimingSettings, clocks: Clocks) -> Solution:
    logger.info("Reading %s through %s", data.par.path, data.reader)
    if data.reader == "tempo2":
        return with_tempo2.solve(data, timing, clocks)
    from agnostic_pta.data import with_pint  # optional, and slow to import

    return with_pint.solve(data, timing, clocks)


def _key(data: TimingData, timing: TimingSettings, clocks: Clocks) -> str:
    """Of the pulsar's content, our code, and the sizes and dates of the large files that a reader uses."""
    files = [*clocks.values(), *([Path(timing.ephemeris_file)] if timing.ephemeris_file else [])]
    if data.reader == "tempo2" and (found := installation()):
        package = found[0]
        files += [
            Path(package),
            *named_files(data.par, timing).values(),
            *sorted(p for name in ("clock", "earth", "observatory") for p in found[1].glob(f"{name}/*")),
        ]
    else:
        # Without a clock folder PINT downloads its corrections, and renews them daily.
        package = f"{version('pint-pulsar')} {'' if timing.clock else date.today()}"
    parts = [
        package,
        timing.ephemeris,
        data.par,
        data.tim_text(),
        [
            (str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns)
            for path in files
            if path.exists()
        ],
        [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))],
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()
