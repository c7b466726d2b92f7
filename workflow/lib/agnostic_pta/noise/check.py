"""The data check: what each pulsar holds, which noise terms it gets, and whether they fit."""

import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.physics import DAY, YEAR
from agnostic_pta.data.choose import find_pulsars
from agnostic_pta.data.cuts import apply_cuts
from agnostic_pta.data.faults import collecting
from agnostic_pta.data.layout import Source
from agnostic_pta.data.load import DEFAULT_TIMING, read_choice
from agnostic_pta.data.pulsar import Pulsar
from agnostic_pta.data.validate import MIN_PULSARS
from agnostic_pta.noise.array import PAPER_CUTOFFS, PAPER_NOISE, PulsarNoise, array_noise
from agnostic_pta.noise.compression import compress_model
from agnostic_pta.noise.covariance import Covariance
from agnostic_pta.noise.fit import PulsarFit, fit_noise, is_acceptable, p_value
from agnostic_pta.noise.sources import read_dictionary, resolve
from agnostic_pta.noise.white import check_equad_convention
from agnostic_pta.results.outputs import CHECK_RESIDUALS, FITTED_NOISE
from agnostic_pta.settings.cuts import Cut
from agnostic_pta.settings.model import Cutoffs
from agnostic_pta.settings.noise import NoiseSettings, TimingSettings
from agnostic_pta.support.progress import in_forks
from agnostic_pta.support.storage import PathLike, atomic, remove_own, write_json

OUTLIER_SIGMAS = 6.0


@dataclass(frozen=True)
class DataCheck:
    table: pd.DataFrame
    """One row per pulsar."""
    warnings: list[str]
    fitted_noise: dict[str, float]
    """The maximum-likelihood values, with no signal, under which χ² is taken."""
    pulsars: list[Pulsar]
    daily: pd.DataFrame
    """`pulsar`, `mjd`, and in s the `residual` and `error` of each day's mean, after the timing fit."""
    dictionary: dict[str, Any] | None = None
    """All the pulsars' noise values, if any were fitted."""
    given_dictionary: str | None = None
    notes: tuple[str, ...] = ()
    """What was done or assumed, and asks nothing of the reader."""

    def lines(self) -> list[str]:
        """The table, for a terminal. The warnings are apart."""
        width = max(len("pulsar"), *map(len, self.table["pulsar"]))
        header = f"{'pulsar':{width}}  years    TOAs  backends  unused keys  χ²/dof   noise terms"
        return [header] + [
            f"{p.name:{width}}  {row['span_years']:5.1f}  {row['toas']:6d}  {len(p.backends):8d}  "
            f"{row['n_unused_keys']:11d}  {row['reduced_chi_squared']:6.2f}{' ' if row['fits'] else '!'}  "
            f"{row['noise_terms']}{'; read by ' * bool(row['reader'])}{row['reader']}"
            for p, row in zip(self.pulsars, self.table.to_dict("records"), strict=True)
        ]


def load_checked(
    source: Source,
    pulsars: Collection[str] | None = None,
    exclude: Collection[str] = (),
    noise: NoiseSettings = PAPER_NOISE,
    cutoffs: Cutoffs = PAPER_CUTOFFS,
    timing: TimingSettings = DEFAULT_TIMING,
    cores: int = 1,
    cache: PathLike | None = None,
    cuts: Sequence[Cut] = (),
) -> list[Pulsar]:
    """`load_pulsars`, refusing as well what does not suit the noise settings: if possible, before reading.

    Unless `timing` names an ephemeris, par files are read with that of the noise preset.
    The pulsars come with the fit of their noise, where the settings ask for one.
    """
    choice = find_pulsars(source, pulsars, exclude, timing)
    with collecting(choice.faults):
        resolved = resolve(noise)
        timing = timing.model_copy(update={"ephemeris": timing.ephemeris or resolved.settings.ephemeris})
        for values in read_dictionary(resolved, choice.files) if resolved.dictionary else []:
            check_equad_convention(values, resolved.settings)
    kept = apply_cuts(read_choice(choice, timing, cores, cache), cuts)
    return [member.pulsar for member in array_noise(kept, noise, cutoffs).pulsars]


def check_data(
    pulsars: Iterable[Any],
    noise: NoiseSettings = PAPER_NOISE,
    cutoffs: Cutoffs = PAPER_CUTOFFS,
    array: CompressedArray | None = None,
    fitted_noise: dict[str, float] | None = None,
) -> DataCheck:
    """Fit the noise and test it. `array` and `fitted_noise` save time, if they are known already."""
    model = array_noise(pulsars, noise, cutoffs)
    array = array or compress_model(model)
    values = fitted_noise or fit_noise(array)

    def examine(a: int) -> tuple[dict[str, Any], pd.DataFrame, list[str]]:
        member = replace(model.pulsars[a])
        fit = _goodness_of_fit(member, PulsarFit(array.pulsars[a], array.common), values)
        fits = is_acceptable(fit["chi_squared"], fit["degrees_of_freedom"], len(model.pulsars))
        row = _description(member) | fit | {"fits": bool(fits)} | _reading(member.pulsar)
        row |= {"ra_deg": np.degrees(member.pulsar.phi), "dec_deg": 90 - np.degrees(member.pulsar.theta)}
        return row, _daily_means(member), _warnings(row, member)

    rows, daily, lines = zip(*in_forks(examine, range(len(model.pulsars))), strict=True)
    warnings = [*model.warnings, *chain(*lines)]
    if len(rows) < MIN_PULSARS:
        warnings.append(f"Too few pulsars for a search: {len(rows)}, and it needs at least {MIN_PULSARS}.")
    dictionary = {
        key: value for member in model.pulsars for key, value in member.values.by_full_name().items()
    }
    return DataCheck(
        pd.DataFrame(rows),
        warnings,
        values,
        [member.pulsar for member in model.pulsars],
        pd.concat(daily, ignore_index=True),
        dictionary if any(member.is_fitted for member in model.pulsars) else None,
        resolve(noise).dictionary,
        model.notes,
    )


def write_check(check: DataCheck, folder: PathLike) -> None:
    """Write check.tsv, check.json, check.txt and residuals.tsv; and the noise values, if any were fitted."""
    fitted = Path(folder) / FITTED_NOISE
    if not (check.given_dictionary and fitted.resolve() == Path(check.given_dictionary).resolve()):
        remove_own(fitted)
        if check.dictionary:
            with atomic(fitted) as aside:  # with no key of ours in it, so that enterprise takes it too
                aside.write_text(
                    json.dumps(check.dictionary, indent=1, default=float) + "\n", encoding="utf-8"
                )
    with atomic(Path(folder) / "check.tsv") as aside:
        check.table.map(_as_text).to_csv(aside, sep="\t", index=False, float_format="%.7g")
    with atomic(Path(folder) / CHECK_RESIDUALS) as aside:
        daily = check.daily.assign(pulsar=check.daily["pulsar"].map(_as_text))
        daily.to_csv(aside, sep="\t", index=False, float_format="%.7g")
    content: dict[str, Any] = {
        "warnings": check.warnings,
        "notes": list(check.notes),
        "fitted_noise": check.fitted_noise,
    }
    content["reading"] = {p.name: p.metadata["reading"] for p in check.pulsars if "reading" in p.metadata}
    write_json(Path(folder) / "check.json", content | {"pulsars": check.table.to_dict("records")})
    lines = [*check.lines(), *(f"warning: {line}" for line in check.warnings)]
    lines += [f"note: {line}" for line in check.notes]
    with atomic(Path(folder) / "check.txt") as aside:
        aside.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _description(noise: PulsarNoise) -> dict[str, Any]:
    pulsar = noise.pulsar
    return {
        "pulsar": pulsar.name,
        "first_mjd": float(pulsar.toas.min() / DAY),
        "span_years": pulsar.span / YEAR,
        "toas": len(pulsar.toas),
        "median_error_us": float(np.median(pulsar.toaerrs) * 1e6),
        "backends": ", ".join(backend or "(unnamed)" for backend in pulsar.backends),
        "noise_terms": ", ".join(noise.terms),
        "n_unused_keys": len(noise.unused_keys),
        "unused_keys": ", ".join(noise.unused_keys),
    }


def _reading(pulsar: Pulsar) -> dict[str, str]:
    record, counts = pulsar.metadata.get("reading", {}), np.unique(pulsar.backend_flags, return_counts=True)
    return {
        "reader": record.get("reader", ""),
        "toas_by_backend": "; ".join(f"{name or '(unnamed)'}: {n}" for name, n in zip(*counts, strict=True)),
        "toas_by_selection": "; ".join(
            f"{one['line']}: {one['toas']}" for one in record.get("selections", [])
        ),
    }


def _goodness_of_fit(noise: PulsarNoise, fit: PulsarFit, values: dict[str, float]) -> dict[str, Any]:
    chi_squared, freedom = fit.chi_squared(values), noise.covariance.degrees_of_freedom
    whitened = np.abs(noise.whiten(noise.residuals - noise.basis @ fit.coefficients(values)))
    return {
        "chi_squared": chi_squared,
        "degrees_of_freedom": freedom,
        "reduced_chi_squared": chi_squared / freedom,
        "p_value": p_value(chi_squared, freedom),
        "worst_toa_sigmas": float(whitened.max()),
        "worst_toa_mjd": float(noise.pulsar.toas[whitened.argmax()] / DAY),
    }


def _daily_means(noise: PulsarNoise) -> pd.DataFrame:
    """Weighted with the errors of the files: no EFAC, EQUAD or ECORR."""
    days, which = np.unique(np.floor(noise.pulsar.toas / DAY), return_inverse=True)
    weights = noise.pulsar.toaerrs**-2
    total = np.bincount(which, weights)
    # Wideband DMs move the DMX columns into the noise, and a timing fit takes those out too.
    fit = Covariance(noise.pulsar, noise.white, noise.basis[:, :0]) if noise.fixed.is_wideband else noise
    means = np.bincount(which, weights * fit.post_fit(noise.residuals)) / total
    return pd.DataFrame({"pulsar": noise.name, "mjd": days, "residual": means, "error": total**-0.5})


def _warnings(row: dict[str, Any], noise: PulsarNoise) -> list[str]:
    name, reduced = row["pulsar"], row["reduced_chi_squared"]
    lines = []
    if not row["fits"]:
        advice = (
            "Unmodelled noise can pass for a signal"
            if reduced > 1
            else "Its noise is overstated, which costs sensitivity"
        )
        if noise.is_fitted or noise.white.variances is not None:
            advice += ": correct its noise model, or exclude it."
        else:
            advice += ": set noise.fit to misfit, or run agnostic-pta fit-noise; or exclude it."
        lines.append(
            f"{name}: the noise model does NOT fit: χ²/dof is {reduced:.2f} "
            f"for {row['degrees_of_freedom']} degrees of freedom. {advice}"
        )
    if row["worst_toa_sigmas"] > OUTLIER_SIGMAS * np.sqrt(max(reduced, 1)):
        lines.append(
            f"{name}: an outlier of {row['worst_toa_sigmas']:.1f}σ at MJD {row['worst_toa_mjd']:.2f}."
        )
    return lines
