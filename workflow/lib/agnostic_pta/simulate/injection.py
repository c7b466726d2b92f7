"""Adds a source to the residuals of an existing array."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from agnostic_pta.data import Pulsar
from agnostic_pta.model.physics import Array
from agnostic_pta.noise import array_noise, fit_noise
from agnostic_pta.noise.array import PAPER_CUTOFFS, PAPER_NOISE
from agnostic_pta.noise.compression import compress_model
from agnostic_pta.noise.held import held_covariance
from agnostic_pta.settings.mock import InjectionSettings
from agnostic_pta.settings.model import Cutoffs
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.simulate.truth import Truth, empty_truth, injected_signal, with_signal
from agnostic_pta.support.errors import InputError


def inject(
    pulsars: Iterable[Any],
    injection: InjectionSettings,
    noise: NoiseSettings = PAPER_NOISE,
    cutoffs: Cutoffs = PAPER_CUTOFFS,
    truth: Truth | None = None,
) -> tuple[list[Pulsar], Truth]:
    """New pulsars with the source added, and its record; `truth` is what they are known to hold already.

    The S/N is against the noise that best fits the residuals before the injection, with an uncorrelated
    common process.
    """
    if truth and truth["signal"]:
        raise InputError("inject: this array holds an injected signal already, and a search looks for one")
    model = array_noise(pulsars, noise, cutoffs)
    data = [member.pulsar for member in model.pulsars]

    def signal_to_noise(signals: list[Array]) -> float:
        values = fit_noise(compress_model(model))
        whitened = [
            held_covariance(member, (model.common, *member.processes), values).whiten(signal)
            for member, signal in zip(model.pulsars, signals, strict=True)
        ]
        return float(np.linalg.norm(np.concatenate(whitened)))

    truth = with_signal(truth or empty_truth(), injection, data, signal_to_noise)
    return [replace(p, residuals=p.residuals + injected_signal(truth, p.pos, p.toas)) for p in data], truth
