"""Fit the outliers, levels and scatters of an array, by turns."""

from dataclasses import dataclass

import numpy as np

from agnostic_pta.core.physics import Array
from agnostic_pta.noise.array import ArrayNoise
from agnostic_pta.noise.member import PulsarNoise
from agnostic_pta.reweighting import levels, outliers
from agnostic_pta.reweighting.activity import SIGNAL_VARIANCES, signal_probabilities
from agnostic_pta.reweighting.levels import Correction
from agnostic_pta.reweighting.misses import Misses, misses
from agnostic_pta.reweighting.units import Units
from agnostic_pta.support.progress import in_forks

MOST_TURNS = 4
SAME_NOISE = 0.05
"""A pulsar's misses are found again once its white variances have changed by this share, in the rms."""


@dataclass
class WhiteFit:
    """Of one pulsar, while it is being fitted."""

    noise: PulsarNoise
    units: Units
    level: Correction
    scatter: Correction
    """In s²."""
    found: Misses
    found_with: Array
    """The value of `added` under which they were found."""
    shares: Array
    """(units, factors): the prior of each unit's factor."""
    of_signals: Array
    """(units, signal variances): their probabilities."""

    @classmethod
    def start(cls, noise: PulsarNoise) -> "WhiteFit":
        """With the given white noise, and no misses yet."""
        units = Units.of(noise)
        none, nothing = np.zeros(len(units.backends)), np.zeros(len(units.is_toa))
        shares = np.tile(outliers.USUAL_SHARES, (len(nothing), 1))
        quiet = np.tile(SIGNAL_VARIANCES == 0, (len(nothing), 1)).astype(float)
        given = Correction(none + 1, none), Correction(none, none)
        return cls(noise, units, *given, Misses(nothing, nothing, nothing), nothing, shares, quiet)

    @property
    def added(self) -> Array:
        """What the levels and scatters add to each unit's variance."""
        level, scatter = (correction.values[self.units.backend] for correction in (self.level, self.scatter))
        return (level - 1) * self.units.scalable + scatter * self.units.is_epoch

    @property
    def misses(self) -> Misses:
        return self.found.with_more(np.maximum(self.added - self.found_with, -0.99 * self.found.own))

    @property
    def has_changed(self) -> bool:
        return bool(np.sqrt(np.mean(((self.added - self.found_with) / self.found.own) ** 2)) > SAME_NOISE)

    def new_misses(self) -> Misses:
        return misses(self.noise, self.units.white_noise(self.added), self.units.members)

    def _ln_likelihoods(self, slopes: Array, changes: Array) -> Array:
        """(backends, changes), where the units' variances grow by `slopes` times their backend's changes."""
        found, rows = self.misses, []
        for backend, own_changes in enumerate(changes):
            own = np.flatnonzero((self.units.backend == backend) & (slopes > 0))
            quiet = self.of_signals[own, 0]
            rows.append(
                levels.ln_likelihoods(found.at(own), self.shares[own], quiet, slopes[own], own_changes)
            )
        return np.array(rows)

    def level_likelihoods(self) -> Array:
        return self._ln_likelihoods(self.units.scalable, levels.LEVELS - self.level.values[:, None])

    @property
    def epoch_variances(self) -> Array:
        """Of each backend's median epoch, without its scatter."""
        units = self.units
        own = self.misses.own - self.scatter.values[units.backend]
        return np.array(
            [np.median(own[units.is_epoch & (units.backend == b)]) for b in range(len(units.backends))]
        )

    def scatter_likelihoods(self) -> Array:
        changes = np.outer(self.epoch_variances, levels.SCATTERS) - self.scatter.values[:, None]
        return self._ln_likelihoods(self.units.is_epoch.astype(float), changes)

    def judged(self) -> outliers.Judged:
        return outliers.judged(self.misses, self.shares, SIGNAL_VARIANCES, self.of_signals)


def _renew_misses(fits: list[WhiteFit]) -> None:
    for fit, found in zip(fits, in_forks(lambda a: fits[a].new_misses(), range(len(fits))), strict=True):
        fit.found, fit.found_with = found, fit.added


def _correct_levels(fits: list[WhiteFit]) -> None:
    found = levels.corrections([fit.level_likelihoods() for fit in fits], levels.LEVELS, levels.LEVEL_SLAB)
    for fit, level in zip(fits, found, strict=True):
        fit.level = level
    found = levels.corrections(
        [fit.scatter_likelihoods() for fit in fits], levels.SCATTERS, levels.SCATTER_SLAB
    )
    for fit, scatter in zip(fits, found, strict=True):
        fit.scatter = scatter._replace(values=scatter.values * fit.epoch_variances)


def _find_activity(fits: list[WhiteFit]) -> None:
    epochs = [np.flatnonzero(fit.units.is_epoch) for fit in fits]
    times = [fit.units.times[own] for fit, own in zip(fits, epochs, strict=True)]
    ln_likelihoods = [
        outliers.ln_likelihoods(fit.misses.at(own), fit.shares[own], SIGNAL_VARIANCES)
        for fit, own in zip(fits, epochs, strict=True)
    ]
    for fit, own, found in zip(fits, epochs, signal_probabilities(times, ln_likelihoods), strict=True):
        fit.of_signals = found[np.searchsorted(own, fit.units.epoch)]


def _learn_shares(fits: list[WhiteFit]) -> None:
    """TOAs have theirs, and epochs of several TOAs have others."""
    found = Misses(*map(np.concatenate, zip(*(fit.misses for fit in fits), strict=True)))
    is_toa = np.concatenate([fit.units.is_toa for fit in fits])
    quiet = np.concatenate([fit.of_signals[:, 0] for fit in fits])
    of_toas, of_epochs = (outliers.learnt_shares(found.at(own), quiet[own]) for own in (is_toa, ~is_toa))
    for fit in fits:
        fit.shares = np.where(fit.units.is_toa[:, None], of_toas, of_epochs)


def fit_white_noise(model: ArrayNoise, with_levels: bool = True) -> list[WhiteFit]:
    """It takes no random numbers."""
    fits = [WhiteFit.start(noise) for noise in model.pulsars]
    _renew_misses(fits)
    for turn in range(MOST_TURNS):
        # The levels come first, or a chain would stay active wherever the errors are too small.
        if with_levels:
            _correct_levels(fits)
        changed = [fit for fit in fits if fit.has_changed]
        _renew_misses(changed)
        _find_activity(fits)
        _learn_shares(fits)
        if turn and not changed:
            break
    return fits
