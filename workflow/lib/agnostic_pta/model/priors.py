"""The agnostic model's parameters and their uniform priors. Quick to import: the Snakefile does."""

import math
import re
from typing import TYPE_CHECKING

from agnostic_pta.model.envelopes import Priors, get_envelope
from agnostic_pta.settings.model import MAX_FREQUENCIES, ModelSettings
from agnostic_pta.support.errors import InputError

if TYPE_CHECKING:
    from agnostic_pta.model.array import CompressedArray

SOURCE_PRIORS: Priors = {
    "cos_theta": (-1.0, 1.0),
    "phi": (0.0, 2 * math.pi),
    "log10_q_plus": (-10.0, -5.0),
    "log10_q_cross": (-10.0, -5.0),
}
_NOISE_KEY = re.compile(r"crn_(log10_A|gamma)|(.+_)?(un_log10_A|(red_noise|dm_gp|chrom_gp)_(log10_A|gamma))")
_IN_NANOHERTZ = {"f_c_nhz": "f_c", "f_w_nhz": "log10_f_w"}
# Beyond these a parameter has no meaning, or double precision cannot hold the likelihood.
_LIMITS: Priors = {
    "cos_theta": SOURCE_PRIORS["cos_theta"],
    "phi": SOURCE_PRIORS["phi"],
    "log10_q_plus": (-14, -3),
    "log10_q_cross": (-14, -3),
    "log10_f_w": (-3, 6),
    "log10_A": (-22, -9),
    "gamma": (-2, 10),
    "nhz": (1e-3, 1e6),
}


def signal_priors(envelope: str, n_frequencies: int) -> Priors:
    """The defaults for sky, amplitudes and envelope, in that order."""
    return SOURCE_PRIORS | get_envelope(envelope).priors(n_frequencies)


def check_prior_names(settings: ModelSettings) -> None:
    """Refuse an envelope, a prior's key or its bounds, as far as that is possible without the data."""
    signal = signal_priors(settings.envelope, MAX_FREQUENCIES)
    for key, (low, high) in settings.priors.items():
        if _IN_NANOHERTZ.get(key, key) not in signal and not _NOISE_KEY.fullmatch(key):
            raise InputError(f"model.priors.{key}: no such parameter with the {settings.envelope} envelope")
        if _IN_NANOHERTZ.get(key) in settings.priors:
            raise InputError(f"model.priors.{key}: {_IN_NANOHERTZ[key]} is given as well")
        for ending, (lowest, highest) in _LIMITS.items():
            if key.endswith(ending) and (low < lowest or high > highest):
                raise InputError(f"model.priors.{key}: the bounds must lie within [{lowest}, {highest}]")


def model_priors(array: "CompressedArray", settings: ModelSettings) -> Priors:
    """Every parameter: the common process, each pulsar's processes, then the signal."""
    check_prior_names(settings)
    priors = dict(array.common.priors)
    for pulsar in array.pulsars:
        for process in pulsar.processes:
            priors |= process.priors
    priors |= signal_priors(settings.envelope, array.n_signal_frequencies)

    # Shorter keys first, so that one pulsar's own setting wins over that for all.
    for key in sorted(settings.priors, key=len):
        low, high = settings.priors[key]
        if key in _IN_NANOHERTZ:
            low, high = (1e-9 * f / float(array.signal_frequencies[0]) for f in (low, high))
            low, high = (math.log10(low), math.log10(high)) if key == "f_w_nhz" else (low, high)
        candidates = [_IN_NANOHERTZ.get(key, key), *(f"{name}_{key}" for name in array.names)]
        names = [name for name in candidates if name in priors]
        if not names:
            raise InputError(f"model.priors.{key}: this array's model has no such parameter")
        priors |= dict.fromkeys(names, (low, high))
    return priors
