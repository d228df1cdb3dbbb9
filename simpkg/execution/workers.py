"""A pool of forked processes, which end with their parent and explain their own crashes."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from contextlib import contextmanager

from simpkg.errors import RunError
from simpkg.execution import activity


def _start_worker() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL)  # the parent says why the run stopped
    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def workers(count: int) -> Iterator[ProcessPoolExecutor]:
    """They share all that this process has loaded. Raises RunError if one of them dies."""
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _start_worker)
    processes = []
    try:
        pool.submit(int).result()  # forks now, before users' code can start a thread
        processes = multiprocessing.active_children()
        yield pool
    except BrokenProcessPool:
        pool.shutdown()
        # The pool itself ends the other workers, with SIGTERM.
        ends = [(one.pid or 0, one.exitcode or 0) for one in processes]
        first = min(ends, key=lambda end: end[1] == -signal.SIGTERM, default=None)
        raise RunError(activity.last_words(*first) if first else "a worker died at once") from None
    finally:
        pool.shutdown(cancel_futures=True)
