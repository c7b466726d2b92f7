"""From a folder or a list of files to validated pulsars."""

from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from itertools import combinations
from pathlib import Path

import numpy as np

from agnostic_pta.data import feather, par
from agnostic_pta.data.files import Source, pulsar_files
from agnostic_pta.data.position import with_j2000_position
from agnostic_pta.data.pulsar import Pulsar
from agnostic_pta.data.validate import check_array, check_count, check_pulsar, check_residual_units
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.settings.parse import parse
from agnostic_pta.support.errors import InputError

DEFAULT_TIMING = TimingSettings()
SAME_POSITION = np.radians(2 / 3600)


def load_pulsars(
    source: Source,
    *,
    pulsars: Collection[str] | None = None,
    exclude: Collection[str] = (),
    timing: TimingSettings = DEFAULT_TIMING,
) -> list[Pulsar]:
    """Read a folder, a file or a list of files: feather, or par with tim.

    `pulsars` and `exclude` choose by name. The result is sorted by name, and each pulsar's TOAs by time.
    """
    timing = parse(TimingSettings, timing, "timing")
    chosen = find_pulsars(source, pulsars, exclude, timing)
    return make_array(_read(files, timing) for files in chosen.values())


def find_pulsars(
    source: Source, pulsars: Collection[str] | None, exclude: Collection[str], timing: TimingSettings
) -> dict[str, tuple[Path, ...]]:
    """Each chosen pulsar's feather file, or its par and tim files, with every check that needs no TOAs."""
    feathers, pairs = pulsar_files(source)
    named: list[tuple[str, tuple[Path, ...]]] = [(feather.read_name(path), (path,)) for path in feathers]
    named += [(par.read_name(pair[0]), pair) for pair in pairs]
    wanted = select([name for name, _ in named], pulsars, exclude)
    chosen: dict[str, tuple[Path, ...]] = {}
    for name, files in named:
        if name in chosen:
            raise InputError(
                f"{files[0]}: pulsar {name}: the same pulsar twice; it is also in {chosen[name][0]}"
            )
        if name in wanted:
            chosen[name] = files
            if len(files) == 2:
                par.for_pint(files[0], timing)
    check_count(len(chosen), str(named[0][1][0].parent), fewest=1)
    return chosen


def select(names: Sequence[str], pulsars: Collection[str] | None, exclude: Collection[str]) -> set[str]:
    """The names that are in `pulsars` (all, if None) and not in `exclude`. A misspelt one is refused."""
    keep = names if pulsars is None else [pulsars] if isinstance(pulsars, str) else pulsars
    drop = [exclude] if isinstance(exclude, str) else exclude
    for key, given in [("pulsars", keep), ("exclude", drop)]:
        for name in given:
            if name not in names:
                similar = "".join(f"; did you mean {other}?" for other in get_close_matches(name, names, 1))
                raise InputError(f"{key}: the data has no pulsar {name}{similar}")
    return set(keep) - set(drop)


def make_array(read: Iterable[Pulsar]) -> list[Pulsar]:
    """Validate pulsars as they come from files, and put them in order."""
    array = []
    for pulsar in read:
        check_pulsar(pulsar)
        check_residual_units(pulsar)
        array.append(with_j2000_position(pulsar.sorted()))
    check_array(array)
    for one, other in combinations(array, 2):
        if cause := _why_the_same(one, other):
            raise InputError(f"{other.label}: the same pulsar twice; {one.label} has the same {cause}")
    return sorted(array, key=lambda pulsar: pulsar.name)


def _why_the_same(one: Pulsar, other: Pulsar) -> str | None:
    if {one.name[0], other.name[0]} == {"B", "J"} and np.linalg.norm(one.pos - other.pos) < SAME_POSITION:
        return "position"
    if np.array_equal(one.pos, other.pos) and np.array_equal(one.residuals, other.residuals):
        return "position and residuals"
    return None


def _read(files: tuple[Path, ...], timing: TimingSettings) -> Pulsar:
    if len(files) == 1:
        return feather.read_feather(files[0])
    from agnostic_pta.data.partim import read_par_tim  # slow to import

    return read_par_tim(files[0], files[1], timing)
