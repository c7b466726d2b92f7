"""Sources of one waveform at evenly spread strains, dates and places, and their signals on the splines."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.stats import qmc

from agnostic_pta.core.localised import LONGEST
from agnostic_pta.core.physics import DAY, Array
from agnostic_pta.core.products import InnerProducts
from agnostic_pta.core.waveforms import Waveform, get_waveform
from agnostic_pta.settings.efficiency import PopulationSettings
from agnostic_pta.simulate.truth import Truth, empty_truth, injected_signal
from agnostic_pta.studies.efficiency.quiet import Quiet
from agnostic_pta.support.errors import InputError

SURVEYED, SURVEY_TAIL = 64, 0.1
FAINT_SNR, LOUD_SNR = 3.0, 30.0
"""The default strains run from where all but a tail of the sources are fainter than the first, to where all
but a tail are louder than the second."""
PEAK_TIMES, PEAK_ZOOMS = 4001, 3


def unit_strain(waveform: Waveform, values: Mapping[str, float], start: float, span: float) -> float:
    """The strain of a source whose amplitude is 1: that amplitude if it is a strain, or else the peak."""
    if waveform.amplitude_is_strain:
        return 1.0
    first, last = start, start + span
    for _ in range(PEAK_ZOOMS):  # A cusp's peak is sharp.
        times = np.linspace(first, last, PEAK_TIMES)
        residuals = waveform.polarisations(times, {**values, "log10_A": 0.0})
        strains = np.hypot(*np.diff(residuals)) / np.diff(times)
        peak = int(strains.argmax())
        first, last = times[max(peak - 10, 0)], times[min(peak + 11, PEAK_TIMES - 1)]
    return float(strains[peak])


class Population:
    """A source's number fixes it, so more can always be added."""

    def __init__(self, settings: PopulationSettings, quiet: Quiet, noise: InnerProducts, seed: int) -> None:
        self.settings, self._quiet, self._noise, self._seed = settings, quiet, noise, seed
        self._waveform, array = get_waveform(settings.waveform), quiet.array
        priors: dict[str, Any] = dict(self._waveform.priors(array.start, array.span))
        if self._waveform.is_built_in and "log10_width" in priors:
            priors["log10_width"] = priors["log10_width"][0], math.log10(LONGEST * array.span)
        priors |= self._waveform.check_priors(settings.priors)
        del priors["log10_A"]
        # The first dimensions of a Halton sequence are the evenest, and the strain has the very first.
        self._bounds = {
            name: np.broadcast_to(priors[name], 2) for name in sorted(priors, key=lambda n: n != "t0")
        }

    @property
    def dates(self) -> list[float] | None:
        """The first and the last MJD of a burst. A lasting signal has none."""
        bounds = self._bounds.get("t0", np.zeros(2))
        return (bounds / DAY).tolist() if np.ptp(bounds) else None

    def _point(self, number: int) -> Array:
        return qmc.Halton(1 + len(self._bounds), rng=self._seed).fast_forward(number).random(1)[0]

    def _at_strain(self, number: int, strain: float) -> Truth:
        shares, array = self._point(number)[1:], self._quiet.array
        values = {
            name: float(low + share * (high - low))
            for (name, (low, high)), share in zip(self._bounds.items(), shares, strict=True)
        }
        unit = unit_strain(self._waveform, values, array.start, array.span)
        if not 0 < unit < math.inf:
            raise InputError(
                f"efficiency: {self.settings.label} with {values} has no finite strain in the span"
            )
        source = {
            "waveform": self.settings.waveform,
            "parameters": values | {"log10_A": math.log10(strain / unit)},
        }
        terms = {"pulsar_distances_kpc": self._quiet.distances_kpc} if self.settings.pulsar_terms else {}
        return empty_truth() | {"signal": source | terms | {"strain": strain}}

    def source(self, number: int) -> Truth:
        """Its record, as in truth.json. The strains are uniform in their logarithm."""
        low, high = self.strains
        return self._at_strain(number, float(low * (high / low) ** self._point(number)[0]))

    def signal(self, source: Truth) -> Array:
        """(pulsars, knots)."""
        array = self._quiet.array
        return array.knots.fitted(
            lambda times: np.array(
                [injected_signal(source, p.position, times, p.name) for p in array.pulsars]
            )
        )

    def snr(self, signal: Array) -> float:
        return float(np.linalg.norm(self._noise.snrs(signal)))

    @cached_property
    def strains(self) -> tuple[float, float]:
        """The lowest and the highest, to two digits, so that rounding in the survey changes no source."""
        if self.settings.strains:
            return self.settings.strains
        typical = 1e-14
        snrs = [self.snr(self.signal(self._at_strain(number, typical))) for number in range(SURVEYED)]
        faint, loud = np.quantile(snrs, [SURVEY_TAIL, 1 - SURVEY_TAIL])
        if not faint > 0:
            raise InputError(f"efficiency: many sources of {self.settings.label} lie outside the data")
        return float(f"{typical * FAINT_SNR / loud:.2g}"), float(f"{typical * LOUD_SNR / faint:.2g}")
