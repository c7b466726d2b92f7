"""Whether the DM measurements of a pulsar's wideband TOAs can be used."""

import numpy as np
from numpy.typing import NDArray

from agnostic_pta.core.physics import DAY
from agnostic_pta.data.pulsar import PARTS, Pulsar
from agnostic_pta.data.text import is_number


def is_wideband(pulsar: Pulsar) -> bool:
    """Never a pulsar of joined arrays, whose parts are read and modelled one by one."""
    return "flags_pp_dm" in pulsar.kept_columns() and PARTS not in pulsar.metadata


def dm_groups(backends: NDArray[np.str_], receivers: NDArray[np.str_] | None) -> NDArray[np.str_]:
    """Whose values each measurement takes. enterprise has no DMJUMP for TOAs without a name."""
    names = backends if receivers is None else receivers
    return np.where(names == "", "unnamed", names)


def n_unmeasured_parameters(pulsar: Pulsar) -> int:
    """The timing parameters that only the TOAs can fix: all but the DMX that DM measurements do."""
    if PARTS in pulsar.metadata:
        return 0  # Each part has enough TOAs for its own.
    has_dms = is_wideband(pulsar) and not dm_obstacle(pulsar)
    return pulsar.Mmat.shape[1] - (len(pulsar.metadata["dmx"]) if has_dms else 0)


def dm_obstacle(pulsar: Pulsar) -> str | None:
    """Why enterprise's wideband timing model cannot take the measurements."""
    measured, errors = pulsar.flag("pp_dm"), pulsar.flag("pp_dme")
    if measured is None or errors is None or not all(map(is_number, [*measured, *errors])):
        return "not every TOA has a number for -pp_dm and -pp_dme"
    if errors.astype(float).min() <= 0:
        return "a -pp_dme is zero or less"
    windows, fitted = pulsar.metadata.get("dmx") or {}, list(pulsar.metadata.get("fitpars") or ())
    if not windows or "dm" not in pulsar.metadata or not hasattr(pulsar, "stoas"):
        return "they can only constrain DMX, which its timing model lacks"
    if len(fitted) != pulsar.Mmat.shape[1] or not all(
        w["fit"] and key in fitted for key, w in windows.items()
    ):
        return "not every DMX is fitted"
    if others := pulsar.metadata.get("reading", {}).get("other_dm_terms") or {"DM"}.intersection(fitted):
        return f"its timing model has {', '.join(others)} beside DMX"
    dates = pulsar.stoas[:, None] / DAY
    starts, ends = (np.array([window[key] for window in windows.values()]) for key in ("DMXR1", "DMXR2"))
    inside = (starts <= dates) & (dates < ends)
    if not (inside.sum(axis=1) == 1).all() or not inside.any(axis=0).all():
        return "not every TOA lies in exactly one DMX range"
    return None
