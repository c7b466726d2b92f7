"""Import the large packages once for a local run, and fork each job from the process that did.

Snakemake starts a Python for each script. With the server, each of SINC's jobs after the sampler took 3 s
of CPU less (summarise: 0.5 s, not 3.6), and the paper has some 20 such jobs; compare the logs of a run with
AGNOSTIC_PTA_PRELOAD set to nothing. Merging those jobs would make a new figure cost a new sampler.

A job's own process hands its script over, and stands in for the fork that runs it: it passes signals on,
and ends with the same status. Without a server that has the same Python, a job runs by itself.
"""

import atexit
import gc
import hashlib
import importlib
import json
import os
import runpy
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

VARIABLE = "AGNOSTIC_PTA_PRELOAD"
"""The folder of the server's socket. A user who sets it to nothing gets no server."""
# A sum in BLAS depends on how many threads share it, and results must not depend on --cores.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
MODULES = (
    "snakemake.iocontainers",
    "pydantic.main",
    "pyarrow.feather",
    "scipy.stats",
    "arviz_stats.base",
    "corner",
    "enterprise.pulsar",
    "enterprise.signals.white_signals",
    "healpy",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
    "numba.np.linalg",
)


def spare_collector() -> None:
    """Collecting garbage among the many objects of the imports, and again at exit, is much of a short run."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def address(folder: str) -> Path:
    return Path(folder, hashlib.sha256(sys.prefix.encode()).hexdigest()[:8])


def start_server() -> None:
    """It serves the jobs that this process starts, and ends with it."""
    if VARIABLE in os.environ or sys.platform != "linux":  # macOS's libraries are not safe to fork
        return
    os.environ[VARIABLE] = tempfile.mkdtemp(prefix="agnostic-pta-")
    server = subprocess.Popen(
        [sys.executable, "-P", __file__],
        env=os.environ | ONE_THREAD,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    atexit.register(shutil.rmtree, os.environ[VARIABLE], ignore_errors=True)
    atexit.register(server.wait)
    atexit.register(server.kill)


def hand_over() -> None:
    """Have the server run this process's script, and exit. Returns if there is no server."""
    if not (folder := os.environ.pop(VARIABLE, "")):
        return
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(str(address(folder)))
            socket.send_fds(connection, [b"\0"], [0, 1, 2])
            connection.sendall(json.dumps([sys.argv, str(Path.cwd()), dict(os.environ)]).encode() + b"\n")
            if not connection.recv(1):
                return
        except OSError:
            return
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # The terminal sends it to the fork as well.
        signal.signal(signal.SIGTERM, lambda number, _: connection.send(bytes([number])))
        status = connection.recv(1)
    os._exit(status[0] if status else 1)


def _preload() -> None:
    gc.disable()
    # No job needs ArviZ, but corner imports it if it can.
    sys.modules["arviz"] = None  # type: ignore[assignment]
    with warnings.catch_warnings():
        for module in MODULES:
            with suppress(ImportError):
                importlib.import_module(module)
        with suppress(ImportError):  # Numba does most of its importing on first use.
            importlib.import_module("numba").njit(lambda: 0)()
    del sys.modules["arviz"]
    gc.freeze()
    gc.enable()


def _reap(*_: object) -> None:
    """Waiting for them, unlike ignoring them, counts the jobs' CPU time as the run's."""
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _next_fork(folder: str) -> socket.socket:
    """Returns in a fork for each job. The server itself exits when its input closes."""
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(address(folder)))
        listener.listen()  # An early job waits, since its own imports would end no sooner.
        _preload()
        signal.signal(signal.SIGCHLD, _reap)
        while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
            connection, _ = listener.accept()
            if not os.fork():
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                return connection
            connection.close()
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _watch(job: int, connection: socket.socket) -> NoReturn:
    """Pass signals on to the job, and its status back. It dies with the process that stands in for it."""

    def relay() -> None:
        with suppress(OSError):
            while numbers := connection.recv(1):
                os.kill(job, numbers[0])
        os.kill(job, signal.SIGKILL)

    threading.Thread(target=relay, daemon=True).start()
    status = os.waitstatus_to_exitcode(os.waitpid(job, 0)[1])
    with suppress(OSError):
        connection.send(bytes([status if status >= 0 else 128 - status]))
    os._exit(0)


def _serve() -> None:
    usual = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)}
    with _next_fork(os.environ[VARIABLE]) as connection, connection.makefile("rb") as request:
        streams = socket.recv_fds(connection, 1, 3)[1]
        sys.argv, folder, environment = json.loads(request.readline())
        connection.send(b"\0")  # From here on, the job's own process must not run it.
        if job := os.fork():
            _watch(job, connection)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    for number, handler in usual.items():
        signal.signal(number, handler)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    runpy.run_path(sys.argv[0], run_name="__main__")


if __name__ == "__main__":
    _serve()
