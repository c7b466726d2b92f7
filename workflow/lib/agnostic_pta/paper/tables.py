"""The paper's two tables, injected values and priors, as LaTeX and TSV, from what was really run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import dropwhile, groupby
from pathlib import Path
from typing import Any

import pandas as pd

from agnostic_pta.core.patterns import SOURCE
from agnostic_pta.report.latex import latex_number, latex_text
from agnostic_pta.results.outputs import PAPER_TABLES
from agnostic_pta.results.result import FLAT_SUFFIX
from agnostic_pta.results.tables import write_tsv
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.support.storage import PathLike, atomic

Priors = Mapping[str, Any]
Value = float | Sequence[float] | None

# Symbol and description. A parameter whose name holds log10 is shown in LaTeX as the quantity itself.
PARAMETERS = {
    "crn_log10_A": (r"$A_\mathrm{crn}$", "Amplitude"),
    "crn_gamma": (r"$\gamma_\mathrm{crn}$", "Spectral index"),
    "un_log10_A": (r"$A_\mathrm{un}^{(a)}$", "Amplitude"),
    "cos_theta": (r"$\cos\theta$", "Polar angle"),
    "phi": (r"$\varphi$", "Azimuthal angle"),
    "psi": (r"$\psi$", "Polarization angle"),
    "log10_A": ("$A$ [s]", "Amplitude"),
    "log10_f": ("$f$ [Hz]", "Frequency"),
    "log10_width": (r"$\sigma$ [s]", "Width"),
    "width": (r"$\sigma$ [s]", "Width"),
    "t0": ("$t_0$ [s]", "Central or reference time"),
    "phase": (r"$\phi$", "Phase"),
    "snr": ("S/N", "Optimal signal-to-noise ratio"),
    "log10_q_plus": ("$q_+$ [s]", "Plus amplitude"),
    "log10_q_cross": (r"$q_\times$ [s]", "Cross amplitude"),
    "f_c": (r"$f_c\times 3T$", "Central frequency"),
    "log10_f_w": (r"$f_w\times 3T$", "Width"),
}


@dataclass(frozen=True)
class Row:
    section: str
    parameter: str
    injected: Value = None
    prior: Value = None


def write_tables(
    mocks: Mapping[str, MockSettings],
    truths: Mapping[str, Mapping[str, Any]],
    priors: Priors,
    template_priors: Priors | None,
    out: PathLike,
) -> None:
    """Write `outputs.PAPER_TABLES`. `priors` are the agnostic model's, and `template_priors` BURST's."""
    injected = [
        *_backgrounds(truths, priors),
        *_signals(truths, {"BURST": template_priors or {}}),
        *_transients(mocks),
    ]
    first, second = (Path(out, stem) for stem in PAPER_TABLES)
    _write(first, injected, ("injected", "prior"), "Injected values in the mock datasets.")
    _write(second, list(_agnostic(priors)), ("prior",), "Priors of the waveform-agnostic model.")


def _sharing(values: Mapping[str, Any]) -> dict[Any, str]:
    """For each distinct value, the datasets that have it."""
    return {value: ", ".join(name for name in values if values[name] == value) for value in values.values()}


def _backgrounds(truths: Mapping[str, Mapping[str, Any]], priors: Priors) -> Iterator[Row]:
    names = ("crn_log10_A", "crn_gamma")
    found = {
        dataset: tuple(truth["parameters"][name] for name in names)
        for dataset, truth in truths.items()
        if names[0] in truth["parameters"]
    }
    for values, datasets in _sharing(found).items():
        for name, value in zip(names, values, strict=True):
            yield Row(f"Power-law background ({datasets})", name, value, priors[name])


def _signals(truths: Mapping[str, Mapping[str, Any]], priors: Mapping[str, Priors]) -> Iterator[Row]:
    for dataset, truth in truths.items():
        if signal := truth["signal"]:
            section = f"{signal['waveform'].capitalize()} signal ({dataset})"
            for name, value in (signal["parameters"] | {"snr": signal["snr"]}).items():
                yield Row(section, name, value, priors.get(dataset, {}).get(name))


def _transients(mocks: Mapping[str, MockSettings]) -> Iterator[Row]:
    found = {dataset: mock.transients for dataset, mock in mocks.items() if mock.transients}
    counts = {dataset: len(transients.pulsars) for dataset, transients in found.items()}
    shapes = {
        f"{dataset}: {counts[dataset]} pulsars": tuple(transients.model_dump(exclude={"pulsars"}).items())
        for dataset, transients in found.items()
    }
    for shape, datasets in _sharing(shapes).items():
        for name, value in shape:
            yield Row(f"Sine-Gaussian pulsar noise ({datasets})", name, value)


def _agnostic(priors: Priors) -> Iterator[Row]:
    flat = {name: tuple(bounds) for name, bounds in priors.items() if name.endswith(FLAT_SUFFIX)}
    shared = set(flat.values())
    for name, bounds in ({"un_log10_A": shared.pop()} if len(shared) == 1 else flat).items():
        yield Row("Unmodeled pulsar noise (flat spectrum)", name, prior=bounds)
    sky = [parameter.name for parameter in SOURCE.parameters]
    for name in dropwhile(lambda name: name not in sky, priors):
        yield Row("Source sky location" if name in sky else "Signal spectrum", name, prior=priors[name])


def _write(stem: Path, rows: Sequence[Row], columns: Sequence[str], caption: str) -> None:
    def describe(row: Row) -> tuple[str, str]:
        return PARAMETERS.get(row.parameter, (latex_text(row.parameter), ""))

    records = [
        {"section": row.section, "parameter": row.parameter, "description": describe(row)[1]}
        | {column: _plain(getattr(row, column)) for column in columns}
        for row in rows
    ]
    write_tsv(pd.DataFrame(records), stem.with_suffix(".tsv"))

    header = [
        "Parameter",
        "Description",
        *({"injected": "Injected value", "prior": "Prior"}[c] for c in columns),
    ]
    lines = [r"\begin{table*}", r"\centering", rf"\caption{{{caption}}}", rf"\label{{tab:{stem.name}}}"]
    lines += [rf"\begin{{tabular}}{{{'l' * len(header)}}}", r"\hline\hline", " & ".join(header) + r" \\"]
    for section, group in groupby(rows, key=lambda row: row.section):
        lines += [r"\hline", rf"\multicolumn{{{len(header)}}}{{c}}{{\textit{{{latex_text(section)}}}}} \\"]
        for row in group:
            cells = [_latex(getattr(row, column), "log10" in row.parameter) for column in columns]
            lines.append(" & ".join([*describe(row), *cells]) + r" \\")
    with atomic(stem.with_suffix(".tex")) as aside:
        aside.write_text(
            "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table*}", ""]), encoding="utf-8"
        )


def _plain(value: Value) -> str:
    if value is None:
        return ""
    return f"uniform [{value[0]:.6g}, {value[1]:.6g}]" if isinstance(value, Sequence) else f"{value:.6g}"


def _latex(value: Value, logarithmic: bool) -> str:
    if value is None:
        return ""
    if isinstance(value, Sequence):
        low, high = map(latex_number, value)
        return f"{'log-uniform' if logarithmic else 'uniform'} $[{low}, {high}]$"
    if logarithmic and math.isclose(value, round(value, 2), abs_tol=1e-12):
        return f"$10^{{{value:g}}}$"
    return f"${latex_number(10**value if logarithmic else value)}$"
