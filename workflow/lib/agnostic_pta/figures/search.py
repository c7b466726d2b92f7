"""Every figure of one search, from the files in its folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from agnostic_pta.figures import false_alarms
from agnostic_pta.figures.corner import draw_corner
from agnostic_pta.figures.diagnostics import draw_diagnostics
from agnostic_pta.figures.labels import BACKGROUND_AND_SKY, injected_frequency, spectrum_parameters
from agnostic_pta.figures.limits import draw_limits
from agnostic_pta.figures.pulsars import draw_flat_spectra, draw_reconstruction
from agnostic_pta.figures.signal import draw_signal_to_noise, draw_spectrum, draw_waveform
from agnostic_pta.figures.sky import draw_skymap
from agnostic_pta.products.skymap import SkyMap
from agnostic_pta.results.caveats import caveats_in
from agnostic_pta.results.result import load_result, read_posterior, read_tsv
from agnostic_pta.simulate.truth import empty_truth
from agnostic_pta.support.storage import PathLike, read_json


def draw_search(folder: PathLike, truth: Mapping[str, Any] | None) -> None:
    """Write `outputs.SEARCH_FIGURES` beside the run and its products."""
    folder, truth = Path(folder), truth or empty_truth()
    result, products = load_result(folder), read_json(folder / "products.json")
    converged, positions = result.converged, np.array(list(products["pulsar_positions"].values()))

    draw_corner(folder / "corner_sky", result, BACKGROUND_AND_SKY, truth["parameters"])
    frequency = injected_frequency(truth)
    draw_corner(folder / "corner_spectrum", result, spectrum_parameters(result), frequency=frequency)
    table = read_posterior(folder / "reconstruction.feather")
    draw_reconstruction(folder / "reconstruction", table, products["strongest_pulsars"][:3], converged)
    draw_flat_spectra(folder / "flat_spectra", result, truth["transients"])
    draw_diagnostics(folder / "diagnostics", result)
    false_alarms.draw_leave_one_out(folder / "leave_one_out", result)

    draw_skymap(
        folder / "skymap", SkyMap.read(folder / "skymap.fits"), positions, truth["parameters"], converged
    )
    draw_waveform(
        folder / "waveform", read_tsv(folder / "waveform.tsv"), products["absorbed_terms"], converged
    )
    draw_spectrum(folder / "spectrum", read_tsv(folder / "spectrum.tsv"), converged)
    draws = read_tsv(folder / "signal_to_noise.tsv")["signal_to_noise"].to_numpy()
    draw_signal_to_noise(folder / "signal_to_noise", draws, (truth["signal"] or {}).get("snr"), converged)
    limits = read_tsv(folder / "upper_limits.tsv"), read_tsv(folder / "upper_limits_sky.tsv")
    caveats = [one.text for one in caveats_in(products) if one.kind == "limits"]
    draw_limits(folder / "upper_limits", *limits, positions, caveats, converged)


def draw_scrambles(folder: PathLike) -> None:
    """Write `outputs.SCRAMBLE_FIGURE`, for a summary that holds scrambles."""
    false_alarms.draw_scrambles(Path(folder) / "scrambles", load_result(folder))
