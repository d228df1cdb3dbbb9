"""Stop on a signal, and go on when only the output has gone."""

import os
import signal
import sys
from typing import TextIO

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_received: list[signal.Signals] = []


def _stop(number: int, frame: object) -> None:
    from simpkg.execution.owner import disown, end_descendants

    _received.append(signal.Signals(number))
    disown()
    end_descendants()
    raise KeyboardInterrupt


def stop_on_signals() -> None:
    """Make SIGTERM and SIGHUP act as Ctrl-C does: end every job and compiler, and unwind."""
    for number in _SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, _stop)


def was_stopped() -> bool:
    return bool(_received)


def interruption() -> str:
    cause = f" by {_received[0].name}" if _received else ""
    return f"Interrupted{cause}. Finished work is kept, and the same command resumes."


def open_closed_streams() -> None:
    """Or the next file to be opened would take a standard stream's number."""
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, os.O_RDWR), number)
            os.set_inheritable(number, True)
            setattr(sys, name, os.fdopen(number, "w" if number else "r", closefd=False))


def tell(text: str, stream: TextIO) -> bool:
    """Print, and say whether anyone still reads the stream."""
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return False
    return True
