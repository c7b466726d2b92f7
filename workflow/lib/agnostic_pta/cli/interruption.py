"""Stopping a run and its jobs: on Ctrl-C, on SIGTERM, and when nobody reads its output any more.

By itself Snakemake lets its jobs finish after SIGTERM, reports them as failed after Ctrl-C, and waits for
ever for a job whose end it could not print.
"""

import os
import select
import signal
import stat
import sys
import threading
from contextlib import suppress
from typing import Any

from agnostic_pta.cli import snakemake_internals
from agnostic_pta.support import lifeline
from agnostic_pta.support.process import discard_output


def _is_pipe(descriptor: int) -> bool:
    try:
        return stat.S_ISFIFO(os.fstat(descriptor).st_mode)
    except OSError:
        return False


class Interruption:
    """It listens while the jobs of a `workflow` run.

    A thread does the stopping, since an exception from a signal's handler can leave Snakemake hanging.
    """

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self._cause: signal.Signals | None = None
        self._earlier_handlers: dict[signal.Signals, Any] = {}
        self._listener = threading.Thread(target=self._stop_when_asked, daemon=True)

    def listen(self) -> None:
        self._woken, self._wake = os.pipe()
        self._listener.start()
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) != signal.SIG_IGN:
                    self._earlier_handlers[number] = signal.signal(number, self._on_signal)

    def stop_listening(self) -> None:
        if self._listener.ident is None:  # A user's own `onstart` has replaced ours.
            return
        while self._earlier_handlers:
            signal.signal(*self._earlier_handlers.popitem())
        os.close(self._wake)
        self._listener.join()
        os.close(self._woken)

    def exit_if_interrupted(self) -> None:
        """With the status that a shell gives a program which that signal has ended."""
        if self._cause:
            sys.exit(128 + self._cause)

    def _on_signal(self, number: int, _: object) -> None:
        if number == signal.SIGINT:  # A second Ctrl-C does not wait.
            signal.signal(number, signal.SIG_DFL)
        self._cause = self._cause or signal.Signals(number)
        snakemake_internals.hide_failures()
        os.write(self._wake, b"!")

    def _stop_when_asked(self) -> None:
        watch = select.poll()
        watch.register(self._woken, select.POLLIN)
        for pipe in filter(_is_pipe, (1, 2)):
            watch.register(pipe, select.POLLERR | select.POLLHUP)
        if unread := [pipe for pipe, _ in watch.poll() if pipe != self._woken]:
            self._cause = self._cause or signal.SIGPIPE
            snakemake_internals.hide_failures()
            discard_output(*unread)
        if self._cause is None:
            return
        if self._cause != signal.SIGPIPE:
            with suppress(OSError):
                os.write(2, b"Interrupted. The jobs are stopping; run the same command to go on.\n")
        snakemake_internals.cancel_jobs(self._workflow)
        lifeline.cut()
