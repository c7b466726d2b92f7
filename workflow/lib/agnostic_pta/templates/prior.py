"""The template's uniform prior as a map from the unit cube, which an agnostic result may bend."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from agnostic_pta.model.physics import SIGNAL_PERIOD_IN_SPANS, Array
from agnostic_pta.model.waveforms import Priors

GUIDE_BINS = 48
UNGUIDED_SHARE = 0.5
"""The part of each guided parameter's draws that stays uniform, in case the guide is wrong."""


class CubePrior:
    """Samplers draw uniformly in the cube. With guides that is not the prior, and `ln_weight` makes up."""

    def __init__(self, priors: Priors, guides: Mapping[str, Array] | None = None) -> None:
        """`guides` holds, for some parameters, samples of where to look first."""
        self.priors, self.names = priors, list(priors)
        bounds = np.array([np.broadcast_to(prior, 2) for prior in priors.values()], float).reshape(-1, 2)
        self._low, widths = bounds[:, 0], bounds[:, 1] - bounds[:, 0]
        self._stretch = np.diag(widths)[widths > 0]
        self.sampled = [name for name, width in zip(self.names, widths, strict=True) if width > 0]
        # Axes that span a circle. Half a turn in ψ changes the signal's sign, and half a turn in a phase
        # changes it back, so their modes come in equal pairs.
        self.angles = np.isclose(widths[widths > 0], 2 * np.pi, 1e-3) & (np.array(self.sampled, str) != "phi")
        self._edges = np.linspace(0, 1, GUIDE_BINS + 1)
        self._cumulative = {}
        for axis, name in enumerate(self.sampled):
            if guides and name in guides:
                counts, _ = np.histogram(guides[name], GUIDE_BINS, tuple(bounds[self.names.index(name)]))
                if counts.any():
                    smooth = gaussian_filter1d(counts / counts.sum(), 1.0)
                    mass = (1 - UNGUIDED_SHARE) * smooth + UNGUIDED_SHARE / GUIDE_BINS
                    self._cumulative[axis] = np.append(0, np.cumsum(mass) / mass.sum())

    @property
    def guided(self) -> list[str]:
        return [self.sampled[axis] for axis in self._cumulative]

    def bend(self, cube: Array) -> Array:
        """The same points in the cube of the prior without guides."""
        cube = cube.copy()
        for axis, cumulative in self._cumulative.items():
            cube[:, axis] = np.interp(cube[:, axis], cumulative, self._edges)
        return cube

    def transform(self, cube: Array) -> Array:
        """From (points, sampled) to (points, names)."""
        return self._low + self.bend(cube) @ self._stretch

    def ln_weight(self, cube: Array) -> Array:
        """ln of the prior's density over that of the draws."""
        weight = np.zeros(len(cube))
        for axis, cumulative in self._cumulative.items():
            bins = np.searchsorted(cumulative[1:-1], cube[:, axis])
            weight -= np.log(np.diff(cumulative)[bins] * GUIDE_BINS)
        return weight


def agnostic_guides(posterior: pd.DataFrame, span: float, rng: np.random.Generator) -> dict[str, Array]:
    """The sky position, and frequencies under the Lorentzian if that was the envelope."""
    guides = {name: posterior[name].to_numpy() for name in ("cos_theta", "phi")}
    if {"f_c", "log10_f_w"} <= set(posterior):
        scatter = 10.0 ** posterior["log10_f_w"].to_numpy() * rng.normal(size=len(posterior))
        guides["log10_f"] = np.log10(
            np.abs(posterior["f_c"].to_numpy() + scatter) / (SIGNAL_PERIOD_IN_SPANS * span)
        )
    return guides
