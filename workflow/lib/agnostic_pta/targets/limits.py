"""Upper limits on a circular binary at each target."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.core.terms import Model
from agnostic_pta.core.waveforms import heaviest_chirp_mass
from agnostic_pta.limits import shapes
from agnostic_pta.limits.inspiral import MASS_POWER, Inspiral, Terms
from agnostic_pta.limits.likelihood import ShapeLikelihood
from agnostic_pta.limits.posterior import Cells, Posterior
from agnostic_pta.limits.sinusoids import distance_mpc
from agnostic_pta.limits.sources import WHOLE_BINARY
from agnostic_pta.limits.summary import limit_noise
from agnostic_pta.limits.upper_limit import limits_of
from agnostic_pta.settings.sampler import SamplerSettings
from agnostic_pta.settings.targets import Target
from agnostic_pta.targets.catalogue import sky_of
from agnostic_pta.verdict.weigh import products_under

HEAVIEST = 1e11
"""In suns: the bound of the chirp mass's prior, unless it would merge within a span of the data's middle."""


class BinaryLimits:
    """For these targets, which have frequencies, in an array on splines with nothing taken out of it."""

    def __init__(
        self,
        array: CompressedArray,
        model: Model,
        targets: Sequence[Target],
        sampler: SamplerSettings,
        rng: np.random.Generator,
    ) -> None:
        self._array, self._targets = array, list(targets)
        self._frequencies = 1e-9 * np.array([target.frequency_nhz for target in targets])
        waves = shapes.sinusoids(array, self._frequencies)
        self._bounds, self._masses = waves.table["bound"].to_numpy(copy=True), np.full(len(targets), np.nan)
        for i, (target, frequency) in enumerate(zip(targets, self._frequencies, strict=True)):
            if target.distance_mpc:
                mass = heaviest_chirp_mass(frequency, array.span, HEAVIEST)
                strain = distance_mpc(mass, target.frequency_nhz, 1.0) / target.distance_mpc
                self._bounds[i] = min(strain, self._bounds[i])
                self._masses[i] = mass * (self._bounds[i] / strain) ** (1 / MASS_POWER)
        self._sinusoids = waves.functions * (self._bounds / waves.table["bound"].to_numpy())[:, None, None]
        noise = limit_noise(array, model, [waves], sampler, rng)._replace(correlated_columns=0)
        self._likelihood = ShapeLikelihood.of(noise, self._sinusoids)
        self._typical = products_under(array, noise.typical)

    def posterior(self, target: Target) -> Posterior:
        """Without a distance, the binary does not evolve."""
        i, sky = self._targets.index(target), sky_of(target)
        given = self._likelihood, WHOLE_BINARY, Cells.towards(np.array([sky]), i)
        if not target.distance_mpc:
            return Posterior(*given)
        frequency = self._frequencies[i]
        binary = sky, frequency, self._masses[i], self._bounds[i] / (2 * np.pi * frequency)
        terms = Terms.of(self._array, self._typical, self._sinusoids[i], *binary)
        return Inspiral(*given, terms=terms)

    def of(self, target: Target, rng: np.random.Generator) -> dict[str, Any]:
        """Its columns of targets.tsv."""
        i, posterior = self._targets.index(target), self.posterior(target)
        found = [limits_of(posterior, rng).iloc[0]]
        h0 = self._bounds[i] * found[0]["limit"]
        row = {"h0_limit": h0, "h0_limit_error": h0 * found[0]["error"]}
        if isinstance(posterior, Inspiral):
            found.append(limits_of(replace(posterior, is_uniform_in_mass=True), rng).iloc[0])
            mass = self._masses[i] * found[1]["limit"] ** (1 / MASS_POWER)
            row |= {"chirp_mass_limit": mass, "chirp_mass_limit_error": mass * found[1]["error"] / MASS_POWER}
        return row | {
            "prior_bound": any(one["prior_bound"] for one in found),
            "undersampled": any(one["rough"] for one in found),
        }
