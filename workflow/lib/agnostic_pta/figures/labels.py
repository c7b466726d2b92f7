"""Symbols of the parameters, and their groups."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from agnostic_pta.figures.style import plain
from agnostic_pta.results.result import Result

SYMBOLS = {
    "crn_gamma": r"$\gamma_\mathrm{crn}$",
    "crn_log10_A": r"$\log_{10}A_\mathrm{crn}$",
    "cos_theta": r"$\cos\theta$",
    "phi": r"$\varphi$",
    "log10_q_plus": r"$\log_{10}(q_+/\mathrm{s})$",
    "log10_q_cross": r"$\log_{10}(q_{\times}/\mathrm{s})$",
    "f_c": r"$3Tf_c$",
    "log10_f_w": r"$\log_{10}(3Tf_w)$",
    "signal_gamma": r"$\gamma_\mathrm{signal}$",
}
BACKGROUND_AND_SKY = ["crn_gamma", "crn_log10_A", "cos_theta", "phi"]
AMPLITUDES = ["log10_q_plus", "log10_q_cross"]


def symbol(name: str) -> str:
    if knot := re.fullmatch(r"log10_knot_(\d+)", name):
        return rf"$\log_{{10}}$ knot {knot[1]}"
    return SYMBOLS.get(name, plain(name))


def spectrum_parameters(result: Result) -> list[str]:
    """The amplitudes, and the parameters of whichever envelope was used."""
    names = result.param_names
    return names[names.index(AMPLITUDES[0]) :]


class Frequency(NamedTuple):
    label: str
    hertz: float
    is_bandwidth: bool = False


def injected_frequency(truth: Mapping[str, Any]) -> Frequency | None:
    """The signal's, or else the one that all transients share."""
    if signal := truth["signal"]:
        if "log10_f" not in signal["parameters"]:
            return None
        is_sinc = signal["waveform"] == "sinc"  # whose spectrum is flat up to this frequency
        return Frequency("injected frequency", 10 ** signal["parameters"]["log10_f"], is_sinc)
    shared = {transient["log10_f"] for transient in truth["transients"].values()}
    return Frequency("frequency of the transients", 10 ** shared.pop()) if len(shared) == 1 else None


def plain_log_ticks(axis: Axis) -> None:
    """1, 2, 5, 10 on a logarithmic axis."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=12))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())
