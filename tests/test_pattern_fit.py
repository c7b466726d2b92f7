"""The search for a loud event's pattern."""

import numpy as np
import pytest

from agnostic_pta.core.patterns import DIPOLE, LINEAR_SOURCE
from agnostic_pta.inference.mixture import from_cube
from agnostic_pta.noise import array_noise
from agnostic_pta.settings.config import Analysis
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.verdict.pattern_fit import best_patterns
from agnostic_pta.verdict.run import make_verdict


@pytest.mark.parametrize("pattern", [LINEAR_SOURCE, DIPOLE], ids=["source", "dipole"])
def test_the_best_pattern_matches_many_draws_from_the_prior_in_pulsars_of_very_unequal_weight(pattern):
    rng, bounds = np.random.default_rng(0), [parameter.bounds for parameter in pattern.parameters]
    for _ in range(20):
        positions = rng.standard_normal((20, 3)) + np.array([0, -1, 0])
        positions /= np.linalg.norm(positions, axis=1, keepdims=True)
        roots = rng.standard_normal((20, 4, 30)) * np.geomspace(1, 0.03, 20)[:, None, None]
        products, waveform = roots @ roots.swapaxes(1, 2), rng.standard_normal(4)
        [[true]] = pattern.weights(positions, from_cube(bounds, rng.random((1, len(bounds)))))
        best = best_patterns(pattern, positions, products, true[:, None] * (products @ waveform), 1, rng)
        weights = pattern.weights(
            positions, from_cube(bounds, np.vstack([best, rng.random((5000, len(bounds)))]))
        )
        powers = products @ waveform @ waveform
        explained = (weights[:, 0] @ (powers * true)) ** 2 / (weights[:, 0] ** 2 @ powers)
        assert 35**2 * (1 - explained[0] / explained.max()) < 1, "in χ², at an S/N of 35"


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "burst"), [(3013, "sinc"), (11, "cusp")])
def test_a_loud_burst_in_an_uneven_array_is_a_source(seed, burst):
    """The first has a false peak on the sky, and the second a waveform that the nulls' bank fits badly."""
    uneven = {
        "years": 15,
        "cadence_days": 21,
        "error_scatter": 0.45,
        "cadence_jitter": 0.5,
        "late_start": 0.6,
    }
    background, trials = {"amplitude": 2.4e-15, "correlation": "hd"}, [{"name": burst, "snr": 100}]
    pulsars = simulate(MockSettings(**uneven, background=background, trials=trials), seed)[0]
    settings = Analysis(seed=seed, noise={"red": {"mode": "sampled"}}, verdict={"null_trials": 200})
    noise = array_noise(pulsars, settings.noise)
    assert make_verdict(noise, settings, with_maps=False, with_correlations=False).verdict == "source"
