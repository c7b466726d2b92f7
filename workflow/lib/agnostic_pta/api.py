"""The agnostic model on a list of pulsars: the entry point for scripts."""

from collections.abc import Iterable, Mapping
from typing import Any

from agnostic_pta.likelihood import Likelihood
from agnostic_pta.model.recipes import check_prior_names
from agnostic_pta.noise import compress
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.settings.noise import NoiseSettings
from agnostic_pta.settings.parse import parse
from agnostic_pta.support.storage import PathLike


class AgnosticModel(Likelihood):
    """The likelihood and prior of any enterprise pulsars, with the interface of an enterprise PTA.

    The defaults give the paper's model. Each argument means what the configuration's key of that name does.

    noise: a preset's name or file, a dictionary's file or folder, a list of both, or noise settings.
    background: `uncorrelated`, or `hd` for Hellings-Downs correlations.
    envelope: the shape of the signal's spectrum.
    priors: bounds of uniform priors by parameter, such as `{"log10_q_plus": (-9, -6)}`.
    cutoffs: highest frequencies, such as `{"common": 14, "signal_nhz": 60}`.
    """

    def __init__(
        self,
        pulsars: Iterable[Any],
        *,
        noise: PathLike | list[PathLike] | Mapping[str, Any] | NoiseSettings | None = None,
        background: str = "uncorrelated",
        envelope: str = "lorentzian",
        priors: Mapping[str, tuple[float, float]] | None = None,
        cutoffs: Mapping[str, float] | None = None,
    ) -> None:
        given = {"background": background, "envelope": envelope, "priors": priors, "cutoffs": cutoffs}
        settings = parse(ModelSettings, {k: v for k, v in given.items() if v is not None}, "model")
        check_prior_names(settings)  # before the compression, which can take a while
        noise = parse(NoiseSettings, {} if noise is None else noise, "noise")
        super().__init__(compress(pulsars, noise, settings.cutoffs), settings)
