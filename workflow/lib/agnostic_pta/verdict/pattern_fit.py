"""The patterns that fit a loud event best. No evidence rests on them: they only steer the proposal.

In an uneven array many directions suit the best few pulsars. A climb can settle on the wrong one, and its
draws would then never find the narrow peak of the right one.
"""

import numpy as np

from agnostic_pta.core.patterns import Pattern
from agnostic_pta.core.physics import Array
from agnostic_pta.inference.mixture import from_cube
from agnostic_pta.verdict.scan import sobol_points

POINTS_PER_AXIS, MOST_POINTS = 16, 4096
CLIMBERS, TRIES, STEPS = 32, 16, 6
"""So many of a grid's best points each try so many neighbours, at distances that halve so many times."""
RIDGE = 1e-3
"""Of the products' trace: a function with less of the envelope's power cannot lead the waveform."""


def _along_one_waveform(products: Array, overlaps: Array) -> tuple[Array, Array]:
    """Each pulsar's <h|h> and <h|r>, for the waveform h that holds most power whatever the pattern."""
    total, powers = products.sum(axis=0), np.einsum("aii->a", products)
    whitening = np.linalg.inv(np.linalg.cholesky(total + RIDGE * powers.sum() * np.eye(len(total))))
    scores = overlaps @ whitening.T / np.sqrt(powers + RIDGE * powers.mean())[:, None]
    waveform = np.linalg.svd(scores, full_matrices=False)[2][0] @ whitening
    return products @ waveform @ waveform, overlaps @ waveform


def best_patterns(
    pattern: Pattern, positions: Array, products: Array, overlaps: Array, count: int, rng: np.random.Generator
) -> Array:
    """Points of the pattern's unit cube, for one envelope's <L|L> and <L|r> in each pulsar."""
    powers, along = _along_one_waveform(products.astype(float), overlaps.astype(float))
    bounds, size = [parameter.bounds for parameter in pattern.parameters], len(pattern.parameters)

    def explained(cube: Array) -> Array:
        weights = pattern.weights(positions, from_cube(bounds, cube))
        normal, projected = weights * powers @ weights.swapaxes(1, 2), weights @ along
        normal += 1e-9 * powers.sum() * np.eye(weights.shape[1])
        return np.sum(projected * np.linalg.solve(normal, projected[..., None])[..., 0], axis=1)

    grid = sobol_points(size, min(POINTS_PER_AXIS**size, MOST_POINTS))
    points = grid[np.argsort(-explained(grid))[:CLIMBERS]]
    for step in 0.5 ** np.arange(1, STEPS + 1) / POINTS_PER_AXIS:
        moves = step * rng.standard_normal((len(points), TRIES, size)) * (np.arange(TRIES) > 0)[:, None]
        tried = (points[:, None] + moves) % 1
        best = explained(tried.reshape(-1, size)).reshape(len(points), TRIES).argmax(axis=1)
        points = tried[np.arange(len(points)), best]
    return points[np.argsort(-explained(points))[:count]]
