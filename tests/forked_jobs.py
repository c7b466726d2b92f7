"""Snakemake's jobs as forks of a process that has imported other people's packages, as preloaded.py has.

Each job still imports our own library by itself, so a script cannot lean on a module that it does not import.
"""

import atexit
import os
import runpy
import signal
import sys
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Client, Listener
from pathlib import Path
from subprocess import CalledProcessError


def forget_the_library():
    for name in [name for name in sys.modules if name.partition(".")[0] == "agnostic_pta"]:
        del sys.modules[name]


def _status_of(script):
    """Run it as `python script` would, up to the handlers of its exit."""
    sys.argv = [script]
    try:
        runpy.run_path(script, run_name="__main__")
    except SystemExit as stop:
        return stop.code or 0
    except BaseException:
        sys.excepthook(*sys.exc_info())
        return 1
    finally:
        atexit._run_exitfuncs()
    return 0


def _job(connection):
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    script, folder, environment = connection.recv()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    connection.send(_status_of(script))


def _in_a_fork(function):
    if pid := os.fork():
        return pid
    try:
        function()
    finally:
        os._exit(0)


def _serve(listener):
    forget_the_library()
    atexit._clear()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # Nobody waits for a job: it sends its status.
    while True:
        with listener.accept() as connection:
            _in_a_fork(partial(_job, connection))


def _submit(address, script):
    status = -signal.SIGKILL  # unless the job lives to send its own
    with Client(address) as connection, suppress(EOFError):
        connection.send((str(script), Path.cwd(), dict(os.environ)))
        status = connection.recv()
    if status:
        raise CalledProcessError(status, script)


def with_forked_jobs(program):
    """The jobs' parent is forked first, while Snakemake has no threads and holds no locks."""
    from snakemake.script import PythonScript

    with Listener() as listener:
        server = _in_a_fork(partial(_serve, listener))
        PythonScript.execute_script = lambda _, script, edit=False: _submit(listener.address, script)
        try:
            return program()
        finally:
            os.kill(server, signal.SIGKILL)
