"""Run Snakemake or the command in a process of its own, forked from one that has run preloaded.py."""

import multiprocessing.forkserver
import os
import re
import resource
import signal
import sys
import tempfile
import time
from functools import partial
from importlib import import_module
from pathlib import Path
from unittest import mock

from forked_jobs import forget_the_library, with_forked_jobs

ROOT = Path(__file__).parents[1]
TEST_CONFIG = ROOT / "config" / "test.yaml"
PATIENCE = 900  # s; a first run compiles

_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(["preloaded"])


def _start_server():
    """It does not get this process's search path by itself."""
    with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path)):
        multiprocessing.forkserver.ensure_running()


def _program(module, words):
    sys.argv = [module, *words]
    return import_module(module).main(words)


def _with_its_own_library(program):
    forget_the_library()
    return program()


def _main(function, folder, environment, output, file_size):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job ignores it.
    os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = os.environ["TMPDIR"] = str(output.parent)  # A killed run tidies nothing.
    with output.open("a") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    if file_size:
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_size, file_size))
    sys.exit(function())


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


class Run:
    def __init__(self, function, folder, environment=None, file_size=None):
        self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._output = Path(self._scratch.name, "output")
        self._output.touch()
        arguments = (function, folder, os.environ | (environment or {}), self._output, file_size)
        _start_server()
        self.process = _forks.Process(target=_main, args=arguments)
        self.process.start()

    @property
    def output(self):
        return self._output.read_text(encoding="utf-8")

    def ends(self, status=0):
        """Wait for that exit status, and return all that was printed."""
        self.process.join(PATIENCE)
        if self.process.is_alive():
            self.stop()
        assert self.process.exitcode == status, self.output
        assert "Traceback" not in self.output, self.output
        return self.output

    def until(self, condition):
        wait_until(lambda: condition() or not self.process.is_alive())
        assert self.process.is_alive(), self.output
        return self

    def send(self, number):
        """To the run and all its jobs, as a terminal or a scheduler would."""
        os.killpg(self.process.pid, number)

    def stop(self, number=signal.SIGKILL):
        self.send(number)
        self.process.join(PATIENCE)


def snakemake(folder, *words, root=ROOT, forks_jobs=True, **options):
    """Without `forks_jobs`, each job is a new Python, as it is for users."""
    own = ["--snakefile", root / "Snakefile", "--cores", 1]
    program = partial(_program, "snakemake.cli", [*map(str, [*own, *words])])
    if root != ROOT and (root / "workflow" / "lib").is_dir():
        program = partial(_with_its_own_library, program)
    elif forks_jobs:
        program = partial(with_forked_jobs, program)
    return Run(program, folder, **options)


def command(folder, *words, forks_jobs=True, **options):
    program = partial(_program, "agnostic_pta.cli.main", [*map(str, words)])
    return Run(partial(with_forked_jobs, program) if forks_jobs else program, folder, **options)


def _with_library_in(folder, code):
    forget_the_library()
    sys.path.insert(0, str(folder))
    exec(code, {})


def with_a_copy(folder, code):
    """Run Python code with the copy of the library in `folder`."""
    return Run(partial(_with_library_in, folder, code), folder)


def alone(folder, function):
    """Call a test module's function in a process without threads."""
    return Run(function, folder)


def jobs_in(output):
    """The jobs that Snakemake printed, as `rule` or `rule dataset`."""
    jobs = set()
    for rule, details in re.findall(r"^(?:local)?rule (\w+):\n((?:    .*\n)*)", output, re.M):
        dataset = re.search(r"wildcards: .*?dataset=([^,\n]+)", details)
        jobs.add(f"{rule} {dataset[1]}" if dataset else rule)
    return jobs
