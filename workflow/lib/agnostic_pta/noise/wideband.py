"""The DM measurements of wideband TOAs, as a prior on DMX: enterprise's wideband timing model."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agnostic_pta.data.dictionaries import is_wideband_key
from agnostic_pta.data.notes import aside, unmarked
from agnostic_pta.data.pulsar import WIDEBAND_IGNORED, Pulsar
from agnostic_pta.data.wideband import dm_groups, dm_obstacle, is_wideband
from agnostic_pta.noise.signals import FixedSignals
from agnostic_pta.noise.values import NoiseValues
from agnostic_pta.noise.white import EFAC_RANGE
from agnostic_pta.support.errors import InputError

# Each term's flag (None for the backend), its value where none is given, and its bounds. DMs are in pc/cm³.
_TERMS = {
    "dmefac": (None, 1.0, EFAC_RANGE),
    "log10_dmequad": (None, -100.0, (-100.0, 1.0)),
    "dmjump": ("fe", 0.0, (-10.0, 10.0)),
}


def add_dm_measurements(fixed: FixedSignals, values: NoiseValues, is_wanted: bool | None) -> list[str]:
    """Let them constrain the timing model, if the pulsar has any. Returns the warnings.

    Where `is_wanted` is None they do, unless the user's enterprise model has a timing model without them.
    """
    pulsar = fixed.pulsar
    if not is_wideband(pulsar) or fixed.is_wideband:
        return []
    if is_wanted is False:
        note = aside(f"{WIDEBAND_IGNORED}, as noise.wideband is false")
    elif fixed.has_timing_model or (fixed.names_timing_model and not is_wanted):
        note = f"{WIDEBAND_IGNORED}, as the enterprise model has a timing model without them"
    elif obstacle := dm_obstacle(pulsar):
        note = f"{WIDEBAND_IGNORED}, as {obstacle}"
    else:
        return _add(fixed, values)
    if len(pulsar.toas) <= pulsar.Mmat.shape[1]:
        raise InputError(
            f"{pulsar.label}: its TOAs only fix its timing model, and {unmarked(note)}. Exclude it"
        )
    values.pass_over(*filter(is_wideband_key, values.names()))
    return [note]


def _add(fixed: FixedSignals, values: NoiseValues) -> list[str]:
    pulsar = fixed.pulsar
    # A dictionary of the TOAs' noise alone leaves these to the par file.
    sources = [values, NoiseValues(pulsar.noisedict, pulsar.name, pulsar.label)]
    found, lacking = {}, set()
    for term, (flag, default, bounds) in _TERMS.items():
        for group in np.unique(_groups(pulsar, flag)):
            given = [
                (source, key) for source in sources for key in (f"{group}_{term}", term) if key in source
            ]
            name = "_".join(filter(None, [pulsar.name, group, term]))
            found[name] = given[0][0].number(given[0][1], *bounds) if given else default
            if not given:
                lacking.add(term)
    fixed.add(_signal(pulsar), found)
    if "dmefac" in lacking:
        return ["some wideband DM measurements have NO DMEFAC, so their errors are taken as stated"]
    return []


def _groups(pulsar: Pulsar, flag: str | None) -> NDArray[np.str_]:
    return dm_groups(pulsar.backend_flags, pulsar.flag(flag) if flag else None)


def _signal(pulsar: Pulsar) -> Any:
    from agnostic_pta.data.enterprise_parts import gp_signals, parameter, selections

    def by(flag: str | None) -> Any:
        groups = _groups(pulsar, flag)
        return selections.Selection(lambda toas: {str(group): groups == group for group in np.unique(groups)})

    free = parameter.Uniform(-100, 1000)  # enterprise looks up only the values of free parameters
    return gp_signals.WidebandTimingModel(free, free, free, by(None), by("fe"), name="wideband DMs")(pulsar)
