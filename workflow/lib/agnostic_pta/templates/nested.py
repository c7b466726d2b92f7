"""The evidence by nested sampling with nestle, as in the paper."""

from collections.abc import Mapping
from typing import Any

import nestle
import numpy as np

from agnostic_pta.model.physics import Array
from agnostic_pta.templates.estimate import Estimate, LnLikelihood
from agnostic_pta.templates.prior import CubePrior

REMAINING_LN_EVIDENCE = 0.02
"""Small, since ln Z pauses on the plateau of faint signals before a narrow mode lifts it."""
ENLARGEMENT = 2.0
"""Of each ellipsoid's volume. More than nestle's 1.2, so that less of the posterior is cut off."""
BATCH = 128


class BatchedSampler(nestle.MultiEllipsoidSampler):
    """nestle's `multi`, with the same ellipsoids and the same distribution, drawn many points at a time.

    Most of an ellipsoid lies outside the cube, and rejecting those points singly takes most of nestle's time.
    """

    def set_options(self, options: Mapping[str, Any]) -> None:
        super().set_options(options)
        self.ln_likelihoods = options["ln_likelihoods"]

    def empty_queue(self) -> None:
        self.queue: list[tuple[Array, Array, float]] = []

    def fill_queue(self) -> None:
        """Left until a point is wanted."""

    def get_point_value(self) -> tuple[Array, Array, float]:
        if not self.queue:
            cube = draw_in_ellipsoids(self.ells, BATCH, self.rstate)
            self.queue = list(zip(cube, cube, self.ln_likelihoods(cube).tolist(), strict=True))
        return self.queue.pop()


# nestle has no public way to add a method.
nestle._SAMPLERS["batched"] = BatchedSampler


def draw_in_ellipsoids(
    ellipsoids: list[nestle.Ellipsoid], least: int, random: np.random.RandomState
) -> Array:
    """At least this many independent points, uniform where the ellipsoids cover the unit cube."""
    volumes, dimension = np.array([ellipsoid.vol for ellipsoid in ellipsoids]), ellipsoids[0].n
    kept: list[Array] = []
    while sum(map(len, kept)) < least:
        ball = random.standard_normal((4 * least, dimension))
        ball *= (random.random(len(ball)) ** (1 / dimension) / np.linalg.norm(ball, axis=1))[:, None]
        shares = np.split(ball, np.cumsum(random.multinomial(len(ball), volumes / volumes.sum()))[:-1])
        points = np.vstack([e.ctr + share @ e.axes.T for e, share in zip(ellipsoids, shares, strict=True)])
        points = points[((points > 0) & (points < 1)).all(axis=1)]
        covering = sum(np.sum((points - e.ctr) @ e.a * (points - e.ctr), axis=1) <= 1 for e in ellipsoids)
        kept.append(points[random.random(len(points)) * covering < 1])
    return random.permutation(np.vstack(kept))


def nested_evidence(
    ln_likelihood: LnLikelihood, prior: CubePrior, rng: np.random.Generator, live_points: int, max_calls: int
) -> Estimate:
    """Guides are ignored: they would starve the modes that they do not know of live points."""
    full = CubePrior(prior.priors)

    def parameters(cube: Array) -> Array:
        # nestle has no periodic parameters. A quarter turn keeps its edges away from angles of 0 and π.
        return full.transform((cube + full.angles / 4) % 1)

    def on_cube(cube: Array) -> Array:
        return ln_likelihood(parameters(cube))

    result = nestle.sample(
        lambda cube: on_cube(cube[None])[0],
        lambda cube: cube,
        len(prior.sampled),
        npoints=live_points,
        method="batched",
        ln_likelihoods=on_cube,
        enlarge=ENLARGEMENT,
        dlogz=REMAINING_LN_EVIDENCE,
        maxcall=max_calls,
        # It counts calls. At nestle's default, refitting the ellipsoids takes most of the time.
        update_interval=10 * live_points,
        rstate=np.random.RandomState(rng.integers(2**32)),
    )
    points, finished = parameters(result.samples), result.ncall <= max_calls
    return Estimate(float(result.logz), result.logzerr, points, result.weights, result.ncall, finished)
