"""A line on standard error while a long step runs, so that it is not taken for a hang."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS, _SECONDS_BETWEEN_LINES = 2.0, 10.0
_steps: list[str] = []  # a step may lie inside another, and the innermost is shown


def _follow(stop: threading.Event) -> None:
    began, terminal = time.monotonic(), sys.stderr.isatty()
    pause = _QUIET_SECONDS if terminal else 2 * _QUIET_SECONDS
    while not stop.wait(pause):
        line = f"{_steps[-1]} ({time.monotonic() - began:.0f} s)"
        print(f"\r\x1b[K{line}" if terminal else f"{line}\n", end="", file=sys.stderr, flush=True)
        pause = pause if terminal else _SECONDS_BETWEEN_LINES
    print("\r\x1b[K" if terminal else "", end="", file=sys.stderr, flush=True)


@contextmanager
def announcing(first: str) -> Iterator[Callable[[str], None]]:
    """Yields a function that is told what is being done now."""
    depth, stop = len(_steps), threading.Event()
    _steps.append(first)
    thread = threading.Thread(target=_follow, args=[stop], daemon=True)
    if not depth:
        thread.start()
    try:
        yield _steps.append
    finally:
        if not depth:
            stop.set()
            thread.join()
        del _steps[depth:]
