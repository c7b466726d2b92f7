"""How a job ends with the run that started it, even if that run was killed.

The run holds the lock of a file, which the system releases when the run dies. Its jobs watch that lock.
"""

import fcntl
import os
import signal
import tempfile
import threading
import time
from contextlib import suppress
from functools import cache
from typing import IO

from agnostic_pta.support.process import keep_checking

VARIABLE = "AGNOSTIC_PTA_LIFELINE"
GRACE_SECONDS = 30
"""For a job to write its checkpoint in."""


@cache  # The file must stay open: closing it gives the lock up.
def hold() -> IO[bytes]:
    """Tie the jobs that this process starts to it. On a cluster, each node's Snakemake holds its own."""
    file = tempfile.NamedTemporaryFile(prefix="agnostic-pta-")  # noqa: SIM115
    os.environ.pop(VARIABLE, None)
    with suppress(OSError):  # a file system without locks
        fcntl.flock(file, fcntl.LOCK_EX)
        os.environ[VARIABLE] = file.name
    return file


def cut() -> None:
    """Have the jobs of this process end."""
    with suppress(OSError):
        fcntl.flock(hold(), fcntl.LOCK_UN)


def _is_cut(lifeline: int) -> bool:
    try:
        fcntl.flock(lifeline, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


class JobEnding:
    """Making it has this process unwind and exit on Ctrl-C, on SIGTERM, and when its lifeline is cut."""

    def __init__(self) -> None:
        self.is_interrupted = False
        self._deadline: float | None = None
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._stop)
        with suppress(KeyError, OSError):  # A job in a container may not see the file.
            self._lifeline = os.open(os.environ[VARIABLE], os.O_RDONLY)
            keep_checking(self._check_lifeline)

    def _stop(self, number: int, _: object) -> None:
        if self.is_interrupted or not threading.main_thread().is_alive():
            return
        self.is_interrupted = True
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # It would break into the writing of a checkpoint.
        raise SystemExit(128 + number)

    def _check_lifeline(self) -> None:
        if self._deadline is None and _is_cut(self._lifeline):
            self._deadline = time.monotonic() + GRACE_SECONDS
            signal.raise_signal(signal.SIGTERM)  # A sampler has a handler of its own.
        elif self._deadline is not None and time.monotonic() > self._deadline:
            os._exit(128 + signal.SIGTERM)
