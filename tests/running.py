"""Run Snakemake or the command in a process of its own, forked from one that has imported Snakemake."""

import multiprocessing
import os
import re
import resource
import signal
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[1]
TEST_CONFIG = ROOT / "config" / "test.yaml"
PATIENCE = 900  # s; a first run compiles

_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(["snakemake.cli"])


def _main(module, words, folder, environment, output, file_size):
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
    sys.argv = [module, *words]
    sys.exit(import_module(module).main(words))


class Run:
    def __init__(self, module, folder, words, environment=None, file_size=None):
        self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._output = Path(self._scratch.name, "output")
        self._output.touch()
        arguments = (module, [*map(str, words)], folder, os.environ | (environment or {}), self._output)
        self.process = _forks.Process(target=_main, args=(*arguments, file_size))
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
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert self.process.is_alive() and time.monotonic() < deadline, self.output
            time.sleep(0.01)
        return self

    def send(self, number):
        """To the run and all its jobs, as a terminal or a scheduler would."""
        os.killpg(self.process.pid, number)

    def stop(self, number=signal.SIGKILL):
        self.send(number)
        self.process.join(PATIENCE)


def snakemake(folder, *words, root=ROOT, **options):
    own = ["--snakefile", root / "Snakefile", "--cores", 1]
    return Run("snakemake.cli", folder, [*own, *words], **options)


def command(folder, *words, **options):
    return Run("agnostic_pta.cli.main", folder, words, **options)


def jobs_in(output):
    """The jobs that Snakemake printed, as `rule` or `rule dataset`."""
    jobs = set()
    for rule, details in re.findall(r"^(?:local)?rule (\w+):\n((?:    .*\n)*)", output, re.M):
        dataset = re.search(r"wildcards: .*?dataset=([^,\n]+)", details)
        jobs.add(f"{rule} {dataset[1]}" if dataset else rule)
    return jobs
