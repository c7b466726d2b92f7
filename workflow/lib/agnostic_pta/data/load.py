"""From a folder or a list of files to validated pulsars."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path

from agnostic_pta.data import feather
from agnostic_pta.data.choose import Choice, find_pulsars
from agnostic_pta.data.dictionaries import with_release_noise
from agnostic_pta.data.faults import collecting, refuse
from agnostic_pta.data.identity import why_the_same
from agnostic_pta.data.layout import HDF5_SUFFIXES, Source, ending
from agnostic_pta.data.position import with_j2000_position
from agnostic_pta.data.pulsar import RELEASE, Pulsar
from agnostic_pta.data.validate import check_array, check_count, check_pulsar, check_residual_units
from agnostic_pta.data.wideband import dm_obstacle, is_wideband, n_unmeasured_parameters
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.settings.parse import parse
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.progress import in_parallel, side_by_side
from agnostic_pta.support.storage import PathLike

DEFAULT_TIMING = TimingSettings()


def load_pulsars(
    source: Source,
    *,
    pulsars: Collection[str] | None = None,
    exclude: Collection[str] = (),
    timing: TimingSettings = DEFAULT_TIMING,
    cores: int = 1,
    cache: PathLike | None = None,
) -> list[Pulsar]:
    """Read feather files, NANOGrav's HDF5 files, or par and tim files.

    Args:
        source: A release's folder as it was distributed, a file, or a list of files.
        pulsars: The names of those to read; by default, all.
        exclude: The names of those to leave out.
        timing: How par and tim files are read: a mapping with the keys of a dataset's `timing`.
        cores: How many par and tim files are read at once, on Linux.
        cache: A folder in which tempo2's or PINT's results are kept, until a pulsar's files change.

    Returns:
        The pulsars in order of name, each with its TOAs in order of time.

    Raises:
        InputError: With a line for each fault of each file.

    Example:
        >>> load_pulsars("ppta_dr3", exclude=["J0437-4715"], timing={"reader": "tempo2"}, cores=2)
    """
    timing = parse(TimingSettings, timing, "timing")
    return read_choice(find_pulsars(source, pulsars, exclude, timing), timing, cores, cache)


def read_choice(choice: Choice, timing: TimingSettings, cores: int, cache: PathLike | None) -> list[Pulsar]:
    """What is quick is read or checked first, so that its faults are reported before the slow work."""
    check_count(len(choice.files), "the array", fewest=0)
    singles, pairs = ([files for files in choice.files.values() if len(files) == n] for n in (1, 2))
    read_single = partial(_read_single, noise_files=choice.release.noise)
    read, faults = _gathered(side_by_side(partial(_attempt, read_single), singles))
    faults = [*choice.faults, *faults]
    if pairs:
        from agnostic_pta.data import partim  # slow to import

        faults += _each(partial(partim.check_par_tim, timing=timing), pairs, cores)[1]
        refuse(faults)
        job = partial(partim.read_par_tim, timing=timing, release_clocks=choice.release.clocks, cache=cache)
        timed, faults = _each(job, pairs, cores)
        read += [with_release_noise(pulsar, choice.release.noise) for pulsar in timed]
    general = list(choice.release.notes)
    for pulsar in [pulsar for pulsar in read if _needs_its_dms(pulsar) and len(read) > 1]:
        read.remove(pulsar)
        general.append(
            f"{pulsar.name} is LEFT OUT: its wideband TOAs only fix its timing model, and "
            f"their DMs do not help ({dm_obstacle(pulsar) or 'there are too few'})"
        )
    for i, pulsar in enumerate(read):
        notes = [*choice.notes.get(pulsar.name, []), *(RELEASE + note for note in general if i == 0)]
        read[i] = replace(pulsar, notes=(*pulsar.notes, *notes))
    # Sorting copies a pulsar, so each is let go as it is taken.
    return make_array((read.pop(0) for _ in range(len(read))), faults)


def _needs_its_dms(pulsar: Pulsar) -> bool:
    return is_wideband(pulsar) and len(pulsar.toas) <= n_unmeasured_parameters(pulsar)


def _read_single(path: Path, noise_files: Sequence[Path]) -> Pulsar:
    if not ending([path], *HDF5_SUFFIXES):
        return feather.read_feather(path)
    from agnostic_pta.data.hdf5 import read_hdf5  # only the first stage has h5py

    return with_release_noise(read_hdf5(path), noise_files)


def _each(
    job: Callable[..., Pulsar | None], pairs: Sequence[tuple[Path, ...]], cores: int
) -> tuple[list[Pulsar], list[str]]:
    """The pulsars that `job` gives, and its faults."""
    return _gathered(list(in_parallel(partial(_attempt, job), pairs, cores)))


def _gathered(results: Sequence[tuple[Pulsar | None, list[str]]]) -> tuple[list[Pulsar], list[str]]:
    return [pulsar for pulsar, _ in results if pulsar], [fault for _, faults in results for fault in faults]


def _attempt(job: Callable[..., Pulsar | None], files: tuple[Path, ...]) -> tuple[Pulsar | None, list[str]]:
    faults: list[str] = []
    with collecting(faults):
        return job(*files), faults
    return None, faults


def make_array(read: Iterable[Pulsar], faults: Sequence[str] = ()) -> list[Pulsar]:
    """Validate pulsars as they come from files, and put them in order. `faults` are refused with theirs."""
    array, faults = [], list(faults)
    for pulsar in read:
        with collecting(faults):
            check_pulsar(pulsar)
            check_residual_units(pulsar)
            array.append(with_j2000_position(pulsar.sorted()))
    refuse(faults)
    check_array(array)
    for one, other in combinations(array, 2):
        if cause := why_the_same(one, other):
            raise InputError(f"{other.label}: the same pulsar twice; {one.label} has the same {cause}")
    return sorted(array, key=lambda pulsar: pulsar.name)
