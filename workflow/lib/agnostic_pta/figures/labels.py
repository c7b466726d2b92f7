"""Symbols of the parameters, and their groups."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from agnostic_pta.core.parameters import Parameter
from agnostic_pta.figures.style import plain
from agnostic_pta.model.recipes import shared_parameters
from agnostic_pta.results.result import Result


def symbol(parameter: Parameter) -> str:
    return parameter.label or plain(parameter.name)


def shared(result: Result) -> tuple[list[Parameter], list[Parameter]]:
    """The background's and the sky's, in the paper's order; and the source's amplitudes and envelope's."""
    parameters = shared_parameters(result.summary["priors"], result.summary["envelope"])
    sky = [i for i, parameter in enumerate(parameters) if parameter.role == "sky"]
    background = sorted(parameters[: sky[0]], key=lambda parameter: parameter.role == "amplitude")
    return background + [parameters[i] for i in sky], parameters[sky[-1] + 1 :]


class Frequency(NamedTuple):
    label: str
    hertz: float
    is_bandwidth: bool = False


def injected_frequency(truth: Mapping[str, Any] | None) -> Frequency | None:
    """The signal's, or else the one that all transients share."""
    if not truth:
        return None
    if signal := truth["signal"]:
        if "log10_f" not in signal["parameters"]:
            return None
        is_sinc = signal["waveform"] == "sinc"  # whose spectrum is flat up to this frequency
        return Frequency("injected frequency", 10 ** signal["parameters"]["log10_f"], is_sinc)
    shared = {transient["log10_f"] for transient in truth["transients"].values()}
    return Frequency("frequency of the transients", 10 ** shared.pop()) if len(shared) == 1 else None
