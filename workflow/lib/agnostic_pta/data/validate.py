"""What makes timing data unusable, and the limits on its size."""

from collections.abc import Sequence

import numpy as np

from agnostic_pta.core.physics import YEAR
from agnostic_pta.data.includes import MAX_TOAS
from agnostic_pta.data.pulsar import PER_TOA, Pulsar
from agnostic_pta.data.wideband import n_unmeasured_parameters
from agnostic_pta.support.errors import InputError

MIN_PULSARS = 3
MAX_PULSARS = 1000
MIN_TOAS = 10
MAX_TIMING_PARAMETERS = 5000
MAX_DESIGN_ENTRIES = 500_000_000
MAX_NAME_BYTES = 64

MIN_SPAN = 1e5  # s. Any real span, counted in days, is a smaller number.
MAX_SPAN = 100 * YEAR
MEDIAN_ERROR_RANGE = (1e-10, 1e-3)  # s
MAX_RESIDUAL_RMS = 1e-2  # s


def check_size(n_toas: int, n_parameters: int, label: str) -> None:
    for count, limit, what in [
        (n_toas, MAX_TOAS, "TOAs"),
        (n_parameters, MAX_TIMING_PARAMETERS, "timing parameters"),
        (n_toas * n_parameters, MAX_DESIGN_ENTRIES, "entries in the design matrix"),
    ]:
        if count > limit:
            raise InputError(f"{label}: {count:,} {what}; the limit is {limit:,}")


def check_count(n_pulsars: int, label: str, fewest: int = MIN_PULSARS) -> None:
    """A search needs three pulsars: with two, any signal fits any position on the sky."""
    if n_pulsars < fewest:
        raise InputError(f"{label}: too few pulsars: {n_pulsars}; a search needs at least {MIN_PULSARS}")
    if n_pulsars > MAX_PULSARS:
        raise InputError(f"{label}: {n_pulsars:,} pulsars; the limit is {MAX_PULSARS:,}")


def check_pulsar(pulsar: Pulsar) -> None:
    """Refuse a pulsar on which the likelihood would be wrong or undefined."""
    _check_name(pulsar)
    if problem := _shape_problem(pulsar) or _value_problem(pulsar):
        raise InputError(f"{pulsar.label}: {problem}")
    check_size(len(pulsar.toas), pulsar.Mmat.shape[1], pulsar.label)


def check_residual_units(pulsar: Pulsar) -> None:
    """For files only: an array drawn in memory from the top of the priors can be this loud."""
    with np.errstate(over="ignore"):
        rms = np.sqrt(np.mean(pulsar.residuals**2))
    if rms > MAX_RESIDUAL_RMS:
        raise InputError(
            f"{pulsar.label}: the residuals have an rms of {rms:.3g}, above the limit of "
            f"{MAX_RESIDUAL_RMS:g} s. They look like microseconds; give them in seconds"
        )


def check_array(pulsars: Sequence[Pulsar]) -> None:
    """Refuse pulsars that are each valid but do not make an array."""
    check_count(len(pulsars), "the array", fewest=1)
    seen: dict[str, Pulsar] = {}
    for pulsar in pulsars:
        if pulsar.name in seen:
            other = seen[pulsar.name].source or "the list"
            raise InputError(f"{pulsar.label}: the same pulsar twice; it is also in {other}")
        seen[pulsar.name] = pulsar
    first = min(pulsars, key=lambda pulsar: pulsar.toas.min())
    last = max(pulsars, key=lambda pulsar: pulsar.toas.max())
    if last.toas.max() - first.toas.min() > MAX_SPAN:
        raise InputError(
            f"{last.label}: ends more than {MAX_SPAN / YEAR:.0f} years after the start of {first.label}. "
            "All times must be MJD in seconds"
        )


def _check_name(pulsar: Pulsar) -> None:
    name = pulsar.name
    if isinstance(name, str) and name.strip() and name.isprintable() and len(name.encode()) <= MAX_NAME_BYTES:
        return
    raise InputError(
        f"{pulsar.source or 'a pulsar'}: the pulsar's name {name!r:.80} is not "
        f"1 to {MAX_NAME_BYTES} bytes of printable text"
    )


def _shape_problem(pulsar: Pulsar) -> str | None:
    n_toas = pulsar.toas.size
    for name in PER_TOA:
        values = getattr(pulsar, name)
        if values.ndim != (2 if name == "Mmat" else 1) or len(values) != n_toas:
            return f"{name} has shape {values.shape}, but there are {n_toas} TOAs"
    if not pulsar.Mmat.shape[1]:
        return "the design matrix has no columns"
    needed = max(MIN_TOAS, n_unmeasured_parameters(pulsar) + 1)
    if n_toas < needed:
        return f"too few TOAs: {n_toas}, for {pulsar.Mmat.shape[1]} timing parameters; {needed} are needed"
    if pulsar.pos.shape != (3,) or not abs(np.linalg.norm(pulsar.pos) - 1) < 1e-6:
        return f"the position {pulsar.pos.tolist()!s:.80} is not a unit vector"
    return None


def _value_problem(pulsar: Pulsar) -> str | None:
    for name in ("toas", "toaerrs", "residuals", "Mmat"):
        if not (finite := np.isfinite(getattr(pulsar, name))).all():
            bad = np.nonzero(~finite)[0]
            return f"{name} holds NaN or infinite values ({len(bad)}; the first is in row {bad[0]})"
    bad = np.flatnonzero(pulsar.toaerrs <= 0)
    if len(bad):
        return f"toaerrs holds errors of zero or less ({len(bad)}; the first is in row {bad[0]})"
    if pulsar.span < MIN_SPAN:
        return f"the TOAs span only {pulsar.span:.4g}. They look like days; give MJD in seconds"
    if pulsar.span > MAX_SPAN:
        return f"the TOAs span {pulsar.span / YEAR:.4g} years; the limit is {MAX_SPAN / YEAR:.0f}"
    error, (lowest, highest) = np.median(pulsar.toaerrs), MEDIAN_ERROR_RANGE
    if error > highest:
        return (
            f"the median TOA error is {error:.3g}, above the limit of {highest:g} s. "
            "The errors look like microseconds; give them in seconds"
        )
    if error < lowest:
        return f"the median TOA error is {error:.3g}, below the limit of {lowest:g} s; give errors in seconds"
    return None
