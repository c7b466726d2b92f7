"""The array that injections go into: the user's, with all that the verdict finds there in its model."""

from pathlib import Path
from typing import NamedTuple, Self

from agnostic_pta.core.array import CompressedArray
from agnostic_pta.model.array_io import load_compressed, save_compressed
from agnostic_pta.noise import ArrayNoise
from agnostic_pta.results import outputs
from agnostic_pta.reweighting.weights import Weights
from agnostic_pta.settings.config import Analysis
from agnostic_pta.simulate.truth import distances_kpc
from agnostic_pta.support.storage import read_json, write_json
from agnostic_pta.verdict.again import find_again
from agnostic_pta.verdict.features import count_glitching


class Quiet(NamedTuple):
    array: CompressedArray
    """On splines, and achromatic."""
    glitching: int
    """How many of its pulsars had a glitch, which sets the odds of another."""
    distances_kpc: dict[str, float]

    @classmethod
    def of(cls, noise: ArrayNoise, weights: Weights | None, settings: Analysis) -> Self:
        *_, found = find_again(noise, weights, settings)
        distances = distances_kpc({}, [member.pulsar for member in noise.pulsars])
        return cls(found.left, count_glitching(found.features), distances)

    def write(self, dataset: Path) -> None:
        save_compressed(self.array, dataset / outputs.QUIET_ARRAY)
        record = {"glitching": self.glitching, "distances_kpc": self.distances_kpc}
        write_json(dataset / outputs.QUIET_RECORD, record)

    @classmethod
    def read(cls, dataset: Path) -> Self:
        record = read_json(dataset / outputs.QUIET_RECORD)
        return cls(
            load_compressed(dataset / outputs.QUIET_ARRAY), record["glitching"], record["distances_kpc"]
        )
