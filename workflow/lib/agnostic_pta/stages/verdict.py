"""Find an array's events, and judge them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from agnostic_pta.noise import ArrayNoise
from agnostic_pta.results import outputs
from agnostic_pta.results.verdict import Verdict
from agnostic_pta.reweighting.weights import Weights
from agnostic_pta.settings.config import Analysis
from agnostic_pta.verdict.run import make_verdict


def find_verdict(
    noise: ArrayNoise,
    weights: Weights | None,
    settings: Analysis,
    truth: Mapping[str, Any],
    checkpoints: Path | None,
) -> Verdict:
    """The verdict with its maps. It goes on from any checkpoint in the folder `checkpoints`."""
    checkpoint = checkpoints and checkpoints / outputs.CHECKPOINT
    return make_verdict(noise, settings, truth, with_maps=True, checkpoint=checkpoint, weights=weights)
