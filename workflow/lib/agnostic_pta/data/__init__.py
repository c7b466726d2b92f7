"""Pulsars, and reading them from users' files.

The names are imported on first use, so that reading a configuration through `data.text` stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agnostic_pta.data.feather import save_pulsars
    from agnostic_pta.data.load import load_pulsars
    from agnostic_pta.data.pulsar import Pulsar

__all__ = ["Pulsar", "load_pulsars", "save_pulsars"]
_MODULES = {"Pulsar": "pulsar", "load_pulsars": "load", "save_pulsars": "feather"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
