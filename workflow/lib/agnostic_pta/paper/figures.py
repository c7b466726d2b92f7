"""The paper's figures of the five mock datasets."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from agnostic_pta.figures.corner import draw_corner
from agnostic_pta.figures.labels import (
    AMPLITUDES,
    BACKGROUND_AND_SKY,
    injected_frequency,
    spectrum_parameters,
)
from agnostic_pta.figures.pulsars import draw_reconstruction
from agnostic_pta.results.outputs import PAPER_FIGURES, figure_files
from agnostic_pta.results.result import load_result, read_posterior
from agnostic_pta.support.storage import PathLike, atomic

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


def draw_paper_figures(dataset: str, folder: PathLike, truth: Mapping[str, Any], out: PathLike) -> None:
    """Write `outputs.PAPER_FIGURES[dataset]` into `out`, from `folder`, which is results/{dataset}."""
    search = Path(folder) / "agnostic"
    result = load_result(search)
    for name in PAPER_FIGURES[dataset]:
        stem = Path(out) / name
        match dataset, name.split("_", 2)[2]:
            case _, "reconstruction":
                table = read_posterior(search / "reconstruction.feather")
                names = shown_pulsars(table, SHOWN_PULSARS[dataset])
                draw_reconstruction(stem, table, names, result.converged)
            case "BURST", "corner":
                template = load_result(Path(folder) / "template")
                names = [name for name in BACKGROUND_AND_SKY if name in template.param_names]
                draw_corner(stem, result, names, truth["parameters"], template=template)
            case "BURST", "amplitudes":
                draw_corner(stem, result, AMPLITUDES)
            case "D1" | "D2", "corner":
                names = BACKGROUND_AND_SKY + spectrum_parameters(result)
                draw_corner(stem, result, names, truth["parameters"], injected_frequency(truth))
            case _, kind:
                for source, target in zip(
                    figure_files([SEARCH_FIGURE[kind]]), figure_files([name]), strict=True
                ):
                    with atomic(Path(out) / target) as aside:
                        shutil.copyfile(search / source, aside)
