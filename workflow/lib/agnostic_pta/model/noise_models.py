"""Users' own enterprise models, by name. Quick to import: the Snakefile does."""

from collections.abc import Callable
from typing import Any

from agnostic_pta.support.errors import InputError

_REGISTERED: dict[str, Callable[..., Any]] = {}


def register_noise_model(name: str, model: Callable[..., Any]) -> None:
    """Make an enterprise model available to the setting `noise.model`.

    Args:
        name: What the setting calls it.
        model: A sum of enterprise signals, for all pulsars; or a function from the list of pulsars to such a
            sum or to a `PTA`. The function may return a pair of that and a dictionary of its values.

    Example:
        >>> register_noise_model("mine", lambda pulsars: models.model_2a(pulsars, noisedict=values))
    """
    if not callable(model):
        raise InputError(f"noise model {name}: give a sum of signals, or a function of the pulsars")
    _REGISTERED[name] = model


def registered_noise_models() -> dict[str, Callable[..., Any]]:
    return dict(_REGISTERED)
