"""A waveform-agnostic search for localised gravitational waves in pulsar timing arrays.

The names in `__all__` are the public interface. Each is imported on first use, so that the command line
and the Snakefile start without NumPy, Numba or enterprise.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agnostic_pta.api import AgnosticModel, efficiency, judge, search
    from agnostic_pta.core.envelopes import register_envelope
    from agnostic_pta.core.waveforms import register_waveform
    from agnostic_pta.data import load_pulsars, save_pulsars
    from agnostic_pta.model.noise_models import register_noise_model
    from agnostic_pta.orchestration.sources import SNAKEFILE
    from agnostic_pta.releases.compare import compare_releases
    from agnostic_pta.results.efficiency import Efficiency
    from agnostic_pta.results.result import Result, load_result
    from agnostic_pta.results.verdict import Verdict, load_verdict
    from agnostic_pta.support.errors import InputError

__version__ = "0.3.0"
_MODULES = {
    "SNAKEFILE": "orchestration.sources",
    "AgnosticModel": "api",
    "Efficiency": "results.efficiency",
    "InputError": "support.errors",
    "Result": "results.result",
    "Verdict": "results.verdict",
    "compare_releases": "releases.compare",
    "efficiency": "api",
    "judge": "api",
    "load_pulsars": "data",
    "load_result": "results.result",
    "load_verdict": "results.verdict",
    "register_envelope": "core.envelopes",
    "register_noise_model": "model.noise_models",
    "register_waveform": "core.waveforms",
    "save_pulsars": "data",
    "search": "api",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
