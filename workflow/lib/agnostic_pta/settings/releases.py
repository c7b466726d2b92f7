"""The public releases in config/releases.yaml, with their published results."""

from typing import Any, Literal

from agnostic_pta.settings.base import Settings

ReleaseName = Literal["ng12_wideband", "ppta_dr3", "epta_dr2"]


class Published(Settings):
    quantity: str
    measure: str
    """How ours is read from a dataset's results."""
    model: str = "published"
    has_default: bool = True
    """Whether our default model gives it too."""
    at: tuple[float, ...] = ()
    """The MJD or the frequency in nHz of each value."""
    values: tuple[float, ...]
    tolerance: float
    paper: str


class Release(Settings):
    title: str
    source: str
    """Where it is to be had."""
    dataset: dict[str, Any]
    models: dict[str, dict[str, Any]]
    """Each one's changes to the `dataset`."""
    results: tuple[Published, ...]

    def dataset_names(self, name: str) -> list[str]:
        return [name, *(f"{name}_{model}" for model in self.models)]
