"""A par file's white noise, as a noise dictionary."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from agnostic_pta.data.pulsar import Pulsar

# PINT's names, for which T2EFAC, TNEF, T2EQUAD and TNECORR are aliases.
_TERMS = {"EFAC": "efac", "TNEQ": "log10_tnequad", "EQUAD": "log10_t2equad", "ECORR": "log10_ecorr"}
_PROCESS_AMPLITUDES = ("RNAMP", "TNREDAMP", "TNDMAMP", "TNCHROMAMP", "TNSWAMP")


def par_noise(
    keys: Collection[str], model: Any, toas: Any, pulsar: Pulsar
) -> tuple[dict[str, float], list[str]]:
    """The values in PINT's model of a file with these keys, and notes on those left out.

    `pulsar` has the order of `toas`.
    """
    # PINT copies each TNEQ to an EQUAD, though they differ by EFAC, and even over one that was given.
    terms = {prefix: term for prefix, term in _TERMS.items() if prefix != "EQUAD" or "TNEQ" not in keys}
    is_mixed = "TNEQ" in keys and ("EQUAD" in keys or "T2EQUAD" in keys)
    values, notes = None if is_mixed else _white_noise(terms, model, toas, pulsar), []
    if values is None:
        cause = "mixes TNEQ with EQUAD" if is_mixed else "is not one value for each backend"
        notes.append(f"the par file's white noise is IGNORED, as it {cause}")
    if given := [name for name in _PROCESS_AMPLITUDES if name in model.params and model[name].value]:
        notes.append(f"the par file's {', '.join(given)} is not used; the noise settings give the processes")
    return {f"{pulsar.name}_{key}": value for key, value in (values or {}).items()}, notes


def _white_noise(terms: dict[str, str], model: Any, toas: Any, pulsar: Pulsar) -> dict[str, float] | None:
    values: dict[str, float] = {}
    given = False
    for prefix, term in terms.items():
        for name in model.params:
            if getattr(model[name], "origin_name", None) != prefix or model[name].value is None:
                continue
            given, value, rows = True, float(model[name].value), model[name].select_toa_mask(toas)
            backends = np.unique(pulsar.backend_flags[rows])
            if np.isin(pulsar.backend_flags, backends).sum() != len(rows):
                return None
            if prefix in ("EQUAD", "ECORR"):
                if value == 0:
                    continue
                value = math.log10(abs(value) * 1e-6)
            for backend in backends:
                if f"{backend}_{term}" in values:
                    return None
                values[f"{backend}_{term}"] = value
    return {f"{backend}_efac": 1.0 for backend in pulsar.backends} | values if given else {}
