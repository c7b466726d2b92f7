"""The evidence by nested sampling with nestle, as in the paper."""

import nestle
import numpy as np

from agnostic_pta.templates.estimate import Estimate, LnLikelihood, effective_size
from agnostic_pta.templates.prior import CubePrior

REMAINING_LN_EVIDENCE = 0.1


def nested_evidence(
    ln_likelihood: LnLikelihood, prior: CubePrior, rng: np.random.Generator, live_points: int, max_calls: int
) -> Estimate:
    result = nestle.sample(
        lambda cube: ln_likelihood(prior.transform(cube[None]))[0],
        lambda cube: cube,
        len(prior.sampled),
        npoints=live_points,
        method="multi",
        dlogz=REMAINING_LN_EVIDENCE,
        maxcall=max_calls,
        # It counts calls. At nestle's default, refitting the ellipsoids takes most of the time.
        update_interval=5 * live_points,
        rstate=np.random.RandomState(rng.integers(2**32)),
    )
    # nestle integrated over the guided draws; this average takes the result to the full prior.
    correction = np.exp(prior.ln_weight(result.samples))
    mean = np.average(correction, weights=result.weights)
    spread = np.average((correction / mean - 1) ** 2, weights=result.weights)
    return Estimate(
        ln_evidence=float(result.logz + np.log(mean)),
        error=float(np.sqrt(result.logzerr**2 + spread / effective_size(result.weights))),
        points=prior.transform(result.samples),
        weights=result.weights * correction,
        calls=result.ncall,
        finished=result.ncall <= max_calls,
    )
