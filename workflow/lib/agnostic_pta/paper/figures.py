"""The paper's figures of the five mock datasets."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from agnostic_pta.figures.corner import draw_corner
from agnostic_pta.figures.labels import injected_frequency, shared
from agnostic_pta.figures.pulsars import draw_reconstruction
from agnostic_pta.results.outputs import AGNOSTIC, PAPER_FIGURES, TEMPLATE
from agnostic_pta.results.result import Result
from agnostic_pta.support.storage import atomic

SHOWN_PULSARS = {"SINC": (0, 2, 8), "SINE": (0, 2, 8), "BURST": (0, 2, 9), "D1": (0, 2, 8)}
WEAK_SHARE = 0.25
SEARCH_FIGURE = {"corner": "corner_sky", "spectrum": "corner_spectrum", "flat_spectra": "flat_spectra"}
"""The figures that every search draws already, by the last part of their name in the paper."""


def shown_pulsars(table: pd.DataFrame, numbers: Sequence[int]) -> list[str]:
    """The paper's, and the one with the strongest injection too if they all lie where it is weak."""
    power = (table["injected_signal"] ** 2).groupby(table["pulsar"], sort=False).sum()
    # A smaller array than the paper's shows its last pulsar in place of a missing one.
    shown = power.iloc[sorted({min(number, len(power) - 1) for number in numbers})]
    return [*shown.index, *([power.idxmax()] if shown.max() < WEAK_SHARE * power.max() else [])]


def draw_paper_figures(dataset: str, runs: Mapping[str, Result], out: Path) -> None:
    """Write `outputs.PAPER_FIGURES[dataset]` into `out`. The dataset's `runs` are by model."""
    result, template = runs[AGNOSTIC], runs.get(TEMPLATE)
    background_and_sky, spectrum = shared(result)
    for name in PAPER_FIGURES[dataset]:
        match dataset, name.split("_", 2)[2]:
            case _, "reconstruction":
                names = shown_pulsars(result.products.reconstruction, SHOWN_PULSARS[dataset])
                draw_reconstruction(out / name, result, names)
            case "BURST", "corner":
                both = [p for p in background_and_sky if p.name in (template or result).param_names]
                draw_corner(out / name, result, both, result.injected, template=template)
            case "BURST", "amplitudes":
                draw_corner(out / name, result, [p for p in spectrum if p.role == "amplitude"])
            case "D1" | "D2", "corner":
                every = background_and_sky + spectrum
                draw_corner(out / name, result, every, result.injected, injected_frequency(result.truth))
            case _, kind:
                for suffix in (".pdf", ".png"):
                    with atomic(out / (name + suffix)) as aside:
                        shutil.copyfile(Path(result.folder or "", SEARCH_FIGURE[kind] + suffix), aside)
