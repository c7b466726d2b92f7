"""From a folder or a list of files to validated pulsars."""

from collections.abc import Iterable
from pathlib import Path

from agnostic_pta.data.feather import read_feather
from agnostic_pta.data.pulsar import Pulsar
from agnostic_pta.data.validate import check_array, check_pulsar
from agnostic_pta.storage import PathLike


def load_pulsars(source: PathLike | Iterable[PathLike]) -> list[Pulsar]:
    paths = sorted(Path(source).glob("*.feather")) if isinstance(source, str | Path) else source
    pulsars = [read_feather(Path(path)).sorted() for path in paths]
    for pulsar in pulsars:
        check_pulsar(pulsar)
    check_array(pulsars)
    return sorted(pulsars, key=lambda pulsar: pulsar.name)
