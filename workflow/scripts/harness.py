"""What every script shares: its settings, its log, and errors without a traceback.

A script imports this before the library, since it sets the process up for the imports that follow.
"""

import atexit
import fcntl
import gc
import hashlib
import logging
import os
import resource
import sys
import time
from collections.abc import Iterable
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from types import TracebackType
from typing import IO, Any

from agnostic_pta.results import outputs
from agnostic_pta.results.folder import checkpoint_folder, writing_in
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.lifeline import JobEnding
from agnostic_pta.support.ownership import PARTIAL
from agnostic_pta.support.process import ONE_THREAD, UNNEEDED_PACKAGES, tune_memory_management
from agnostic_pta.support.progress import CORES
from agnostic_pta.support.provenance import provenance

log = logging.getLogger("agnostic_pta")


def _take_snakemakes_path() -> list[str]:
    """Snakemake appends its own search path to a conda job's, with packages built for another Python."""
    taken = []
    if os.environ.get("AGNOSTIC_PTA_SNAKEMAKE_PREFIX", sys.prefix) != sys.prefix:
        first_appended = str(Path(str(sys.modules["snakemake"].__file__)).parents[1])
        with suppress(ValueError):  # A container mounts it elsewhere.
            start = sys.path.index(first_appended)
            taken, sys.path[start:] = sys.path[start:], []
    return taken


_STARTED = time.monotonic()
_ENDING = JobEnding()
_SNAKEMAKES_PATH = _take_snakemakes_path()
_HIDDEN = [package for package in UNNEEDED_PACKAGES if package not in sys.modules]
sys.modules.update(dict.fromkeys(_HIDDEN))  # type: ignore[arg-type]  # None makes an import fail at once.
os.environ.update(ONE_THREAD)
tune_memory_management()
gc.disable()  # Imports make no garbage, so the collector waits for the job.


class Job:
    """Snakemake's `snakemake` object, and more. Making it starts the job's log and loads its plugins."""

    def __init__(self, snakemake: Any) -> None:
        self._snakemake, self._log_file = snakemake, Path(snakemake.log[0])
        self.settings: dict[str, Any] = dict(self.params.get("settings", {}))
        """The settings that the rule declared, as plain data."""
        for package in _HIDDEN:
            sys.modules.pop(package, None)
        gc.freeze()
        gc.enable()
        CORES.set(self.threads)
        self._start_log()
        sys.excepthook = self._report_failure
        atexit.register(self._report_cost)
        self._lock = self._wait_for_twin()
        self._remove_partial_files()
        if self.wildcards.get("dataset"):
            atexit.register((until_exit := ExitStack()).close)
            until_exit.enter_context(writing_in(self.folder))
        if self.settings.get("plugins"):
            from agnostic_pta.orchestration.plugins import load_plugins

            sys.path += _SNAKEMAKES_PATH  # They may import anything that the user has installed.
            load_plugins(self.settings["plugins"])

    def __getattr__(self, name: str) -> Any:
        return getattr(self._snakemake, name)

    @property
    def dataset(self) -> dict[str, Any]:
        """All the dataset's settings, for those whose change should rerun nothing."""
        return self.config["datasets"][self.wildcards.dataset]

    @property
    def folder(self) -> Path:
        """Of the dataset's results."""
        return Path("results", self.wildcards.dataset)

    def only(self, *keys: str) -> dict[str, Any]:
        """Those of the declared settings that have these keys."""
        return {key: self.settings[key] for key in keys}

    def warn(self, lines: Iterable[object]) -> None:
        for line in lines:
            log.warning("%s", line)

    def warn_unless_at_end(self, lines: Iterable[object]) -> None:
        """A run with hooks gives a result's warnings when it ends, beside the result."""
        at_end = (
            os.environ.get("AGNOSTIC_PTA_WARNS_AT_END")
            and self.wildcards.get("search", outputs.AGNOSTIC) == outputs.AGNOSTIC
        )
        for line in lines:
            log.log(logging.INFO if at_end else logging.WARNING, "%s", line)

    def origin(self, *inputs: str) -> dict[str, Any]:
        """The provenance keys of a summary, with the hashes of the array and of these further `inputs`."""
        record = provenance(self.settings, self.settings["seed"], [self.input.array, *inputs])
        return record | {"input_hashes": self.params.files | record["input_hashes"]}

    def checkpoints(self, stage: str) -> AbstractContextManager[Path]:
        """The stage's folder in `checkpoints`. It is no output, since Snakemake deletes a failed job's."""
        search = Path(self.wildcards.get("search", "")).parts
        return checkpoint_folder(self.folder, "-".join([*search, stage]))

    def _start_log(self) -> None:
        """Everything goes to the job's log; our own warnings and errors go to the terminal as well."""
        logging.raiseExceptions = False  # On a full disk the job's own error is the one to show.
        sys.stdout = self._log_file.open("a", buffering=1, encoding="utf-8")
        logging.basicConfig(stream=sys.stdout, format="%(asctime)s %(levelname)s %(message)s", force=True)
        logging.captureWarnings(True)
        for level in (logging.INFO, logging.WARNING, logging.ERROR):
            logging.addLevelName(level, logging.getLevelName(level).lower())
        terminal = logging.StreamHandler(sys.stderr)
        terminal.setLevel(logging.WARNING)
        label = {"label": self.wildcards.get("dataset") or self.rule}
        terminal.setFormatter(logging.Formatter("%(levelname)s: %(label)s: %(message)s", defaults=label))
        log.addHandler(terminal)
        log.setLevel(logging.INFO)
        log.info("%s starts", self.rule)
        if os.environ.get("AGNOSTIC_PTA_ANNOUNCE_JOBS"):  # in place of Snakemake's own account
            print(f"{label['label']}: {self.rule} ...", file=sys.stderr)

    def _report_failure(self, _: type, error: BaseException, trace: TracebackType | None) -> None:
        if isinstance(error, InputError):
            log.error("%s", error)
        elif _ENDING.is_interrupted:  # Its workers may have ended first.
            log.info("while stopping:", exc_info=error)
        elif isinstance(error, OSError | MemoryError):
            log.info("in full:", exc_info=error)
            cause = str(error) or "no memory"
            log.error("%s failed: %s. Mend that, then run the same command.", self.rule, cause)
        else:
            log.error("%s failed unexpectedly", self.rule, exc_info=error)

    def _report_cost(self) -> None:
        usages = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
        megabytes = max(usage.ru_maxrss for usage in usages) / (1e6 if sys.platform == "darwin" else 1e3)
        wall, cpu = time.monotonic() - _STARTED, sum(usage.ru_utime + usage.ru_stime for usage in usages)
        if _ENDING.is_interrupted:
            log.info("%s was interrupted", self.rule)
        log.info("%s took %.1f s, %.1f s of CPU and %.0f MB", self.rule, wall, cpu, megabytes)
        with suppress(OSError):
            sys.stdout.close()

    def _wait_for_twin(self) -> IO[str]:
        """The job of a killed run takes a moment to end, and two of one job must not share a checkpoint."""
        path = Path(".snakemake", "jobs", hashlib.sha256(bytes(self._log_file)).hexdigest())
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = path.open("a")
        with suppress(OSError):  # a file system without locks
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                log.warning("%s is waiting for the same job of an earlier run to end", self.rule)
                fcntl.flock(lock, fcntl.LOCK_EX)
        return lock

    def _remove_partial_files(self) -> None:
        """Those that a killed run of this job left."""
        for output in map(Path, self.output):
            for partial in output.parent.glob(f"{PARTIAL}*"):
                if partial.name.split("-", 2)[-1] == output.name and partial.is_file():
                    partial.unlink()
