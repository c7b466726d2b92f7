"""The tables of limits, as LaTeX."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from agnostic_pta.report.latex import latex_number, latex_text, write_long_table
from agnostic_pta.results import outputs
from agnostic_pta.results.limits import Limits

MARKS = {"prior_bound": ("a", "Set by the prior."), "undersampled": ("b", r"Monte Carlo error above 10\%.")}


class Column(NamedTuple):
    name: str
    heading: str
    flags: str | None = None
    """The start of the names of its flags, if it is a limit."""


_EPOCH, _FREQUENCY = Column("mjd", "MJD"), Column("frequency_nhz", "$f$ [nHz]")
TABLES = {
    "upper_limits": (
        "a circular binary, and on a linearly polarised sinusoid",
        [
            _FREQUENCY,
            Column("h0_pulsar_terms_limit", "$h_0$", "h0_pulsar_terms_"),
            Column("distance_mpc", "Beyond [Mpc]", "h0_pulsar_terms_"),
            Column("h0_limit", "$h_0$, Earth term", "h0_"),
            Column("strain_limit", "Sinusoid's strain", ""),
        ],
    ),
    "memory": (
        "the strain of memory, with the direction and polarisation marginalised or pooled",
        [
            _EPOCH,
            Column("strain_limit", "Marginalised", ""),
            Column("pooled_strain_limit", "Pooled", "pooled_"),
        ],
    ),
    "cusps": (
        "cosmic-string cusps",
        [_EPOCH, Column("width_days", "Width [d]"), Column("strain_limit", "Peak strain", "")],
    ),
    "bursts": (
        "sine-Gaussian bursts at any date",
        [
            _FREQUENCY,
            Column("duration_days", r"$\sigma$ [d]"),
            Column("hrss_limit", r"$h_\mathrm{rss}$ [Hz$^{-1/2}$]", ""),
        ],
    ),
}
"""What each one limits, and its columns."""


def _cell(row: pd.Series, column: Column) -> str:
    value = row[column.name]
    if column.flags is None:
        return f"{value:.2f}" if column is _FREQUENCY else f"{value:.0f}"
    marks = ",".join(mark for flag, (mark, _) in MARKS.items() if row[column.flags + flag])
    return f"${latex_number(value)}$" + rf"\textsuperscript{{{marks}}}" * bool(marks)


def write_latex_limits(limits: Limits, dataset: Path) -> None:
    mass = limits.overview["upper_limits"]["binary_with_pulsar_terms"]["chirp_mass"]
    for name, (what, columns) in TABLES.items():
        table = getattr(limits, name)
        caption = [rf"95\% upper limits on {what}."]
        caption += [rf"Distances are for a chirp mass of ${latex_number(mass)}\,M_\odot$."] * (
            "distance_mpc" in table
        )
        caption += [rf"\textsuperscript{{{mark}}}{meaning}" for mark, meaning in MARKS.values()]
        caption += [
            f"Caveats: {latex_text(labels)}." for labels in table["caveats"].dropna().unique() if labels
        ]
        rows = ([_cell(row, column) for column in columns] for _, row in table.iterrows())
        header = [column.heading for column in columns]
        write_long_table(dataset / outputs.LIMIT_LATEX[name], " ".join(caption), header, rows)
