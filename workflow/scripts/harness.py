"""What every script shares. Importing it finds the library, starts the log and loads the plugins."""

import atexit
import fcntl
import gc
import hashlib
import logging
import os
import resource
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import TracebackType
from typing import IO, Any

# A checkout's library goes first. An installed one goes last, since its folder holds other packages too,
# and those of a rule's own environment must win.
_workflow = Path(__file__).resolve().parents[1]
if (_workflow / "lib").is_dir():
    sys.path.insert(0, str(_workflow / "lib"))
else:
    sys.path.append(str(_workflow.parents[2]))

from agnostic_pta.orchestration.preloading import ONE_THREAD, hand_over  # noqa: E402
from agnostic_pta.support.errors import InputError  # noqa: E402
from agnostic_pta.support.provenance import provenance  # noqa: E402

os.environ.update(ONE_THREAD)
hand_over()
# Collecting garbage among the many objects of the imports, and again at exit, is much of a short job.
gc.set_threshold(100_000)
atexit.register(gc.freeze)

job: Any = sys.modules["__main__"].snakemake
settings: dict[str, Any] = dict(job.params.get("settings", {}))
"""The settings that the rule declared, as plain data."""
log = logging.getLogger("agnostic_pta")
_log_file = Path(job.log[0])


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        log.warning("%s", line)


def origin() -> dict[str, Any]:
    """The provenance keys of a summary."""
    record = provenance(settings, settings["seed"], [job.input.array])
    return record | {"input_hashes": job.params.files | record["input_hashes"]}


@contextmanager
def atomic_folder(path: str) -> Iterator[Path]:
    """Yield a hidden folder, which becomes `path` only if the block succeeds."""
    aside = Path(path).with_name(f".partial-{Path(path).name}")
    shutil.rmtree(aside, ignore_errors=True)
    try:
        yield aside
        shutil.rmtree(path, ignore_errors=True)
        aside.rename(path)
    finally:
        shutil.rmtree(aside, ignore_errors=True)


def drop_old_summary() -> None:
    """Before a sampler writes its posterior: an earlier run's summary must not be read beside it."""
    Path(job.output.posterior).with_name("summary.json").unlink(missing_ok=True)


def checkpoint_folder() -> Path:
    """This job's side folder. A checkpoint itself says which data and settings it belongs to."""
    name = "-".join(_log_file.with_suffix("").parts[_log_file.parts.index("logs") + 1 :])
    folder = Path(job.input.array).parent / "checkpoints" / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def drop_checkpoints() -> None:
    folder = checkpoint_folder()
    shutil.rmtree(folder)
    with suppress(OSError):  # Other jobs' checkpoints are still there.
        folder.parent.rmdir()


def checkpoint_seconds() -> float:
    """It is not among the rule's parameters, so that changing it reruns nothing."""
    return job.config["datasets"][job.wildcards.dataset]["sampler"]["checkpoint_seconds"]


def _start_log() -> None:
    """Everything goes to the job's log; our own warnings and errors go to the terminal as well."""
    logging.raiseExceptions = False  # On a full disk the job's own error is the one to show.
    sys.stdout = _log_file.open("a", buffering=1, encoding="utf-8")
    logging.basicConfig(stream=sys.stdout, format="%(asctime)s %(levelname)s %(message)s", force=True)
    logging.captureWarnings(True)
    for level in (logging.INFO, logging.WARNING, logging.ERROR):
        logging.addLevelName(level, logging.getLevelName(level).lower())
    terminal = logging.StreamHandler(sys.stderr)
    terminal.setLevel(logging.WARNING)
    label = {"label": job.wildcards.get("dataset") or job.rule}
    terminal.setFormatter(logging.Formatter("%(levelname)s: %(label)s: %(message)s", defaults=label))
    log.addHandler(terminal)
    log.setLevel(logging.INFO)
    if os.environ.get("AGNOSTIC_PTA_ANNOUNCE_JOBS"):  # in place of Snakemake's own account
        print(f"{label['label']}: {job.rule} ...", file=sys.stderr)


def _report_failure(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    if isinstance(error, InputError):
        log.error("%s", error)
    elif isinstance(error, KeyboardInterrupt):
        log.info("interrupted")
    elif isinstance(error, OSError | MemoryError):
        log.info("in full:", exc_info=error)
        log.error("%s failed: %s. Mend that, then run the same command.", job.rule, str(error) or "no memory")
    else:
        log.error("%s failed unexpectedly", job.rule, exc_info=error)


def _report_cost(start: float) -> None:
    usage = resource.getrusage(resource.RUSAGE_SELF)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    cpu = usage.ru_utime + usage.ru_stime
    log.info("%s took %.1f s, %.1f s of CPU and %.0f MB", job.rule, time.monotonic() - start, cpu, megabytes)
    with suppress(OSError):
        sys.stdout.close()


def _wait_for_twin() -> IO[str]:
    """When Snakemake alone is killed its jobs live on, and two of one job must not share a checkpoint."""
    path = Path(".snakemake", "jobs", hashlib.sha256(bytes(_log_file)).hexdigest())
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = path.open("a")
    with suppress(OSError):  # a file system without locks
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            log.warning("%s is waiting for the same job of an earlier run to end", job.rule)
            fcntl.flock(lock, fcntl.LOCK_EX)
    return lock


def _remove_partial_files() -> None:
    """Those that a killed run of this job left."""
    for output in map(Path, job.output):
        for partial in output.parent.glob(".partial-*"):
            if partial.name.split("-", 2)[-1] == output.name and partial.is_file():
                partial.unlink()


_start_log()
sys.excepthook = _report_failure
atexit.register(_report_cost, time.monotonic())
_lock = _wait_for_twin()
_remove_partial_files()
if settings.get("plugins"):
    from agnostic_pta.orchestration.plugins import load_plugins

    load_plugins(settings["plugins"])
