"""Work in several processes. Each test runs in a process of its own, since pytest's workers have threads."""

import logging
import os
import signal
import threading
import time
from pathlib import Path

import pytest
from running import alone, wait_until

from agnostic_pta.support.progress import bar, in_parallel


def numbers_and_workers():
    return zip(*in_parallel(lambda n: (n, os.getpid()), range(5), 2), strict=True)


def share_pieces():
    list(bar("counting", "sheep", range(3)))  # It must leave no thread behind.
    for _ in range(2):  # Nor must the workers' pool.
        numbers, workers = numbers_and_workers()
        assert numbers == tuple(range(5)) and os.getpid() not in workers


def fail_in_one_piece():
    with pytest.raises(ZeroDivisionError):
        list(in_parallel(lambda n: time.sleep(3600) if n else 1 / n, range(5), 2))


def share_pieces_beside_a_thread():
    logging.basicConfig()
    threading.Thread(target=time.sleep, args=(3600,), daemon=True).start()
    for _ in range(2):
        numbers, workers = numbers_and_workers()
        assert numbers == tuple(range(5)) and set(workers) == {os.getpid()}


def sleep_in_workers():
    def sleep(_):
        with Path("alive").open("wb", buffering=0) as pipe:
            pipe.write(b"x")
            time.sleep(3600)

    list(in_parallel(sleep, range(2), 2))


def test_pieces_run_in_other_processes_and_come_back_in_order(tmp_path):
    assert alone(tmp_path, share_pieces).ends() == ""


def test_a_failed_piece_stops_the_others(tmp_path):
    assert alone(tmp_path, fail_in_one_piece).ends() == ""


def test_nothing_is_forked_beside_another_thread_and_the_user_is_told_once(tmp_path):
    assert alone(tmp_path, share_pieces_beside_a_thread).ends().count("use one core") == 1


def test_workers_end_with_a_parent_that_is_killed(tmp_path):
    os.mkfifo(tmp_path / "alive")
    run = alone(tmp_path, sleep_in_workers)
    with (tmp_path / "alive").open("rb", buffering=0) as pipe:
        assert pipe.read(1) + pipe.read(1) == b"xx"
        os.kill(run.process.pid, signal.SIGKILL)
        os.set_blocking(pipe.fileno(), False)
        wait_until(lambda: pipe.read(1) == b"")  # Once its last writer has gone.
