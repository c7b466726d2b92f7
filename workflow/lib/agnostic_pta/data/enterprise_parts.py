"""What we take from enterprise, imported without its notices about timing packages that we do not need."""

import logging
import warnings

_level = logging.root.manager.disable
logging.disable(logging.WARNING)
try:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import enterprise.pulsar  # noqa: F401 (it gives the notices)
        from enterprise.signals import (
            deterministic_signals,
            gp_bases,
            gp_signals,
            parameter,
            selections,
            signal_base,
            utils,
            white_signals,
        )
finally:
    logging.disable(_level)

__all__ = [
    "deterministic_signals",
    "gp_bases",
    "gp_signals",
    "parameter",
    "selections",
    "signal_base",
    "utils",
    "white_signals",
]
