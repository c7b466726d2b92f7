"""Progress bars, and independent pieces of work on several cores."""

import logging
import multiprocessing
import os
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

from agnostic_pta.support.process import keep_checking

if TYPE_CHECKING:
    from tqdm import tqdm

logger = logging.getLogger(__name__)

Value = TypeVar("Value")
SHOWN = ContextVar("progress", default=True)
CORES = ContextVar("cores", default=1)
_TASK: ContextVar[Callable[[Any], Any]] = ContextVar("task")


@cache
def _bar_class() -> type["tqdm"]:
    from tqdm import tqdm  # Only the environments of long jobs have it.

    class Bar(tqdm):
        monitor_interval = 0  # tqdm's monitor is a thread that outlives its bar, and would forbid forking.

    return Bar


def bar(desc: str, unit: str, items: Iterable | None = None, hidden: bool = False, **options: Any) -> "tqdm":
    """It shows in a terminal and in a notebook, and stays out of a log."""
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    hidden = hidden or not (watched and SHOWN.get())
    return _bar_class()(items, desc, unit=f" {unit}", disable=hidden, leave=False, miniters=1, **options)


def in_threads(task: Callable[[Any], Value], items: Sequence[Any], cores: int) -> Iterator[Value]:
    """As `map`, for short tasks that spend their time in compiled code."""
    if min(cores, len(items)) < 2:
        yield from map(task, items)
        return
    pool = ThreadPoolExecutor(min(cores, len(items)))
    try:
        yield from pool.map(task, items)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def using(cores: int) -> Iterator[None]:
    """Let `side_by_side` and `in_forks` have so many cores."""
    before = CORES.set(cores)
    try:
        yield
    finally:
        CORES.reset(before)


def side_by_side(task: Callable[..., Value], *arguments: Iterable[Any]) -> list[Value]:
    """As `map`, in threads. The arguments are made first and in order, so they may be random."""
    return list(in_threads(lambda own: task(*own), list(zip(*arguments, strict=True)), CORES.get()))


@cache
def _warn_of_threads() -> None:
    logger.warning(
        "This program has other threads, as a notebook does, so the stages that need processes use one core."
    )


def _may_fork() -> bool:
    """A fork would inherit the locks that other threads hold, and macOS's libraries are not safe to fork."""
    if sys.platform != "linux":
        return False
    if threading.active_count() > 1:
        _warn_of_threads()
        return False
    return True


def in_parallel(task: Callable[[Any], Value], items: Sequence[Any], cores: int) -> Iterator[Value]:
    """As `map`. Workers are forks, which know the user's envelopes and need no `__main__` guard."""
    if min(cores, len(items)) < 2 or not _may_fork():
        yield from map(task, items)
        return
    forks, others = multiprocessing.get_context("fork"), set(multiprocessing.active_children())
    with ProcessPoolExecutor(min(cores, len(items)), forks, _start_worker, (task, os.getpid())) as pool:
        try:
            with warnings.catch_warnings():
                # Python 3.12 also counts Arrow's idle threads, which cannot be ended but prepare for a fork.
                warnings.filterwarnings("ignore", "This process .* is multi-threaded", DeprecationWarning)
                # Not `pool.map`: it cancels what is left, and a pool whose workers end then fails on that.
                waiting = deque(pool.submit(_work, item) for item in items)
            while waiting:
                yield waiting.popleft().result()
        except BaseException:  # Or the pool would wait for what it has begun, which can take hours.
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def in_forks(task: Callable[[Any], Value], items: Sequence[Any]) -> Iterator[Value]:
    """`in_parallel` on the cores in use, for tasks that hold Python's lock, as SciPy's LAPACK does."""
    return in_parallel(task, items, CORES.get())


def _start_worker(task: Callable[[Any], Any], parent: int) -> None:
    def end_with_parent() -> None:
        if os.getppid() != parent:
            os._exit(1)

    _TASK.set(task)
    SHOWN.set(False)
    keep_checking(end_with_parent)  # Or it would wait for ever after a `kill -9` of its parent.


def _work(item: Any) -> Any:
    try:
        return _TASK.get()(item)
    except (KeyboardInterrupt, SystemExit):  # Or it would go on to the next item.
        os._exit(1)
