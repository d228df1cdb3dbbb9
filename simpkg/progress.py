"""A line on standard error while a long step runs, so that it is not taken for a hang."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 2.0


@contextmanager
def announcing(first: str) -> Iterator[Callable[[str], None]]:
    """Yields a function that is told what is being done now."""
    doing, stop, began = [first], threading.Event(), time.monotonic()
    terminal = sys.stderr.isatty()

    def follow() -> None:
        while not stop.wait(_QUIET_SECONDS if terminal else 2 * _QUIET_SECONDS):
            line = f"{doing[-1]} ({time.monotonic() - began:.0f} s)"
            print(
                f"\r\x1b[K{line}" if terminal else f"{line}\n", end="", file=sys.stderr, flush=True
            )

    thread = threading.Thread(target=follow, daemon=True)
    thread.start()
    try:
        yield doing.append
    finally:
        stop.set()
        thread.join()
        print("\r\x1b[K" if terminal else "", end="", file=sys.stderr, flush=True)
