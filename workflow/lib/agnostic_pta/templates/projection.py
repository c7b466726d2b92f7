"""Measures what a projection does to ln L, against the likelihood from every TOA."""

import numpy as np

from agnostic_pta.model.physics import Array
from agnostic_pta.support.errors import InputError
from agnostic_pta.templates.likelihood import TemplateLikelihood
from agnostic_pta.templates.prior import CubePrior

TOLERANCE = 0.05
"""On the points that are checked. It is half the 0.1 that we promise, as a margin for those that are not."""
POSTERIOR_POINTS = 200
PRIOR_POINTS = 64
THRESHOLD_SNR = 5.0
INVISIBLE_SNR = 0.01


class ProjectionCheck:
    """A narrow basis can hide a mode altogether, and then the posterior that it gives looks accurate.

    So a basis must first be accurate for signals from all over the prior, each just loud enough to matter.
    """

    def __init__(
        self, exact: TemplateLikelihood, prior: CubePrior, background: Array, rng: np.random.Generator
    ) -> None:
        """`background` holds posterior samples of the background-only model."""
        self._exact = exact
        amplitude, psi = exact.names.index("log10_A"), exact.names.index("psi")
        points = prior.transform(rng.random((PRIOR_POINTS, len(prior.sampled))))
        points[:, len(exact.names) - background.shape[1] :] = rng.choice(background, PRIOR_POINTS)
        points[:, amplitude] = prior.transform(np.ones((1, len(prior.sampled))))[0, amplitude]

        # ln L is quadratic in the signal, so its values at s, -s and 0 give <s|s>.
        opposite, silent = points.copy(), points.copy()
        opposite[:, psi] += np.pi
        silent[:, amplitude] = -np.inf
        snr_squared = 2 * exact(silent) - exact(points) - exact(opposite)
        if snr_squared.max() < INVISIBLE_SNR**2:
            raise InputError(
                "template.priors: even the loudest signals that they allow leave no trace in these data. "
                "Times are in s on the scale of the TOAs, or in days as t0_mjd, and frequencies are in Hz."
            )
        points[:, amplitude] -= 0.5 * np.log10(np.maximum(snr_squared / THRESHOLD_SNR**2, 1))
        self.points, self._ln_likelihoods = points, exact(points)

    def across_prior(self, projected: TemplateLikelihood) -> float:
        return float(np.abs(projected(self.points) - self._ln_likelihoods).max())

    def across_posterior(self, projected: TemplateLikelihood, samples: Array) -> float:
        points = samples[:POSTERIOR_POINTS]
        return float(np.abs(projected(points) - self._exact(points)).max())
