"""How a job's own process is set up."""

import atexit
import ctypes
import gc
import os
import signal
from collections.abc import Callable
from contextlib import suppress

# A sum in BLAS depends on how many threads share it, and results must not depend on --cores.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
UNNEEDED_PACKAGES = ("arviz", "arviz_base", "xarray")
"""No job uses them, but corner and arviz-stats spend seconds on importing them if they can."""
CHECK_SECONDS = 0.2
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


def tune_memory_management() -> None:
    # Collecting garbage among the many objects of the imports, and again at exit, is much of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # glibc hands each large array back to the system, whose page faults then take a tenth of a job.
    with suppress(AttributeError):  # Other C libraries have no such settings.
        for option, size in ((M_MMAP_THRESHOLD, 32 << 20), (M_TRIM_THRESHOLD, 256 << 20)):
            ctypes.CDLL(None).mallopt(option, size)


def keep_checking(check: Callable[[], None]) -> None:
    """Call it now and then, until the process exits. A thread that did so would make forking unsafe."""
    signal.signal(signal.SIGALRM, lambda *_: check())
    signal.setitimer(signal.ITIMER_REAL, CHECK_SECONDS, CHECK_SECONDS)
    atexit.register(signal.setitimer, signal.ITIMER_REAL, 0)


def discard_output(*descriptors: int) -> None:
    """Once nobody reads them, each write to them would fail, and so would Python's last flush."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for descriptor in descriptors:
        os.dup2(nowhere, descriptor)
    os.close(nowhere)
