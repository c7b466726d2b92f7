"""Running tempo2 or PINT on a pulsar, unless the last run had the same input."""

import hashlib
import logging
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from importlib.metadata import version
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from agnostic_pta.data import with_tempo2
from agnostic_pta.data.pulsar import file_stem
from agnostic_pta.data.timing_data import Solution, TimingData
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.storage import PathLike, atomic

logger = logging.getLogger(__name__)


def cached_solution(
    reader: str, data: TimingData, timing: TimingSettings, clocks: Mapping[str, Path], cache: PathLike | None
) -> Solution:
    if cache is None:
        return _solve(reader, data, timing, clocks)
    path, key = Path(cache) / f"{file_stem(data.par.name)}.npz", _key(reader, data, timing, clocks)
    with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile), np.load(path) as kept:
        if kept["key"] == key:
            arrays = {name: kept[name] for name in ("toas", "residuals", "freqs", "design", "pos")}
            return Solution(**arrays, names=kept["names"].tolist(), notes=kept["notes"].tolist())
    solution = _solve(reader, data, timing, clocks)
    with atomic(path) as aside:
        np.savez_compressed(aside, key=key, **vars(solution))
    return solution


def _solve(reader: str, data: TimingData, timing: TimingSettings, clocks: Mapping[str, Path]) -> Solution:
    logger.info("Reading %s through %s", data.par.path, reader)
    if reader == "tempo2":
        return with_tempo2.solve(data, timing, clocks)
    from agnostic_pta.data import with_pint  # optional, and slow to import

    return with_pint.solve(data, timing, clocks)


def _key(reader: str, data: TimingData, timing: TimingSettings, clocks: Mapping[str, Path]) -> str:
    """Of the pulsar's content, our code, and the sizes and dates of the large files that a reader uses."""
    files = [*clocks.values(), *([Path(timing.ephemeris)] if timing.ephemeris else [])]
    if reader == "tempo2" and (found := with_tempo2.installation()):
        package = found[0]
        files += [
            Path(package),
            *sorted(p for name in ("clock", "earth", "observatory") for p in found[1].glob(f"{name}/*")),
        ]
    else:
        # Without a clock folder PINT downloads its corrections, and renews them daily.
        package = f"{version('pint-pulsar')} {'' if timing.clock else date.today()}"
    parts = [
        package,
        data.par.author,
        with_tempo2.par_text(data, timing),
        [key for key, parameter in data.par.parameters.items() if parameter.fitted],
        [jump.fitted for jump, _ in data.fd_jumps],
        data.tim_text(),
        [
            (str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns)
            for path in files
            if path.exists()
        ],
        [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))],
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()
