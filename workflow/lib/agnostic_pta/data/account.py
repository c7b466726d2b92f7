"""What became of a pulsar's lines and selections, and whether the result is what its par file describes."""

from typing import Any

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.data.notes import aside
from agnostic_pta.data.timing_data import TimingData
from agnostic_pta.support.errors import InputError

# A model that has lost count of the pulses leaves residuals spread over a turn, with an rms of 0.29 turns.
MAX_RMS_TURNS = 0.1
MAX_RMS_SECONDS = 5e-4
TRES_MARGIN = 1.1


def check_against_par(
    data: TimingData, residuals: Array, design: Array, errors: Array
) -> tuple[dict[str, Any], list[str]]:
    """The record for the data check, and warnings. `errors` have the par file's EFAC and EQUAD."""
    par, notes = data.par, []
    weights = 1 / np.maximum(errors, 1e-15)
    before = _rms(residuals, np.ones((len(errors), 1)), weights)
    after = _rms(residuals, design, weights)
    limit = min(MAX_RMS_SECONDS, MAX_RMS_TURNS / data.spin)
    # A JUMP that the par file leaves to be found is no fault, however large.
    unknown = [mask for jump, mask in data.jumps if jump.fitted and not jump.value]
    if (rms := _rms(residuals, np.column_stack([np.ones(len(errors)), *unknown]), weights)) > limit:
        raise InputError(
            f"{par.label}: the par file leaves residuals of {rms * 1e3:.2g} ms rms (the limit is "
            f"{limit * 1e3:.2g} ms). Check its UNITS (TCB or TDB), and that it belongs to this tim file"
        )
    # Simulators write zero for both.
    count, stated = round(float(par.value("NTOA", "0"))), float(par.value("TRES", "0"))
    if count and count != len(errors):
        notes.append(f"{len(errors)} TOAs were read, but the par file's NTOA is {count}")
    # A fit that models red noise leaves more than ours, and a package rounds TRES to two decimals at worst.
    if stated and not after * 1e6 / TRES_MARGIN - 0.005 <= stated <= before * 1e6 * TRES_MARGIN + 0.005:
        notes.append(
            f"the weighted rms is {before * 1e6:.3g} µs, and {after * 1e6:.3g} µs after a fit, "
            f"but the par file's TRES is {stated:.3g} µs"
        )
    caught = [*data.jumps, *((line, data.chosen(line)) for line in par.white_noise)]
    if idle := [str(line) for line, mask in caught if not mask.any() and "JUMP" not in line.key]:
        notes.append(f"{len(idle)} noise lines of the par file catch NO TOAs, such as {idle[0]}")
    notes += _idle_jump_notes(data)
    record = {
        "lines": dict(data.tim.lines),
        "selections": [{"line": str(line), "toas": int(mask.sum())} for line, mask in caught],
        "par_ntoa": count or None,
        "par_tres_us": stated or None,
        "rms_us": before * 1e6,
        "post_fit_rms_us": after * 1e6,
    }
    return record, notes


def _idle_jump_notes(data: TimingData) -> list[str]:
    """Releases keep JUMPs for systems that never saw a pulsar. One that misses by its case is a slip."""
    idle = [jump for jump, mask in data.jumps if not mask.any()]
    flags = {f"-{name} {value}".lower() for toa in data.tim.toas for name, value in toa.flags} if idle else ()
    notes = [
        f"{jump} catches NO TOAs, though some have such a flag: see its case and place ({jump.where})"
        for jump in idle
        if " ".join(jump.chooser).lower() in flags
    ]
    return notes + [aside("some JUMPs catch no TOAs; check.json has the count for each")] * bool(idle)


def _rms(residuals: Array, design: Array, weights: Array) -> float:
    """Weighted, after a least-squares fit."""
    if not (np.isfinite(design).all() and np.isfinite(residuals).all()):
        return 0.0  # refused later, for that
    columns = design * weights[:, None]
    columns /= np.maximum(np.abs(columns).max(axis=0), 1e-300)
    left = residuals * weights - columns @ np.linalg.lstsq(columns, residuals * weights, rcond=1e-12)[0]
    return float(np.linalg.norm(left) / np.linalg.norm(weights))
