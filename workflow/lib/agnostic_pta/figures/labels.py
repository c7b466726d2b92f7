"""Symbols of the parameters, and their groups."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from agnostic_pta.figures.style import plain
from agnostic_pta.results import Result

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
    return SYMBOLS.get(name, plain(name))


def spectrum_parameters(result: Result) -> list[str]:
    """The amplitudes, and the parameters of whichever envelope was used."""
    own = tuple(f"{pulsar}_" for pulsar in result.pulsars)
    others = [name for name in result.param_names if name not in BACKGROUND_AND_SKY + AMPLITUDES]
    return AMPLITUDES + [name for name in others if not name.startswith(own)]


def injected_frequency(truth: Mapping[str, Any]) -> tuple[str, float] | None:
    """A label and a value in Hz: the signal's frequency, or else the one that all transients share."""
    if truth["signal"]:
        log10_f = truth["signal"]["parameters"].get("log10_f")
        return None if log10_f is None else ("injected frequency", 10**log10_f)
    shared = {transient["log10_f"] for transient in truth["transients"].values()}
    return ("frequency of the transients", 10 ** shared.pop()) if len(shared) == 1 else None


def plain_log_ticks(axis: Axis) -> None:
    """1, 2, 5, 10 on a logarithmic axis."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=12))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())
