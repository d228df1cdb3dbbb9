"""Which process started a run, so that its jobs end when it is gone, as after a SIGKILL."""

import contextlib
import os
import socket
import threading
import time
from pathlib import Path

import psutil

_VARIABLE = "SIMPKG_OWNER"
_NOBODY = "nobody"
_SECONDS_TO_TIDY_UP = 2.0
_SAME_START = 2.0  # seconds; the time of booting is known only to a second


def _machine() -> str:
    """Where a process number means something: a container may share its host's name."""
    namespace = Path("/proc/self/ns/pid")
    return socket.gethostname() + (os.readlink(namespace) if namespace.is_symlink() else "")


def _started(process: psutil.Process) -> float:
    """Since booting, so that setting the clock changes nothing."""
    return process.create_time() - psutil.boot_time()


def identity() -> str:
    """The start time tells this process from a later one with its number."""
    return f"{os.getpid()} {_started(psutil.Process())} {_machine()}"


def is_alive(owner: str) -> bool | None:
    """None where that cannot be seen, as from another node of a cluster."""
    if owner == _NOBODY:
        return False
    try:
        pid, started, machine = owner.split(" ", 2)
        if machine != _machine():
            return None
        process = psutil.Process(int(pid))
        same = abs(_started(process) - float(started)) < _SAME_START
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except (ValueError, psutil.Error):
        return None


def owner_environment() -> dict[str, str]:
    """The variable that makes a child, and its own children, end with this process."""
    return {_VARIABLE: identity()}


def disown() -> None:
    """Make any job that is still about to start end at once."""
    os.environ[_VARIABLE] = _NOBODY


def _is_running(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.Error):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def end_descendants() -> None:
    """End every process below this one. SIGTERM comes first, so that a compiler tidies up."""
    family = psutil.Process().children(recursive=True)
    for end in (psutil.Process.terminate, psutil.Process.kill):
        for process in family:
            with contextlib.suppress(psutil.Error):
                end(process)
        deadline = time.monotonic() + _SECONDS_TO_TIDY_UP
        # psutil's own wait would take the exit statuses from those who are waiting for them.
        while (family := list(filter(_is_running, family))) and time.monotonic() < deadline:
            time.sleep(0.01)


def die_with_owner() -> None:
    owner = os.environ.get(_VARIABLE, "")

    def end_if_orphaned() -> None:
        if is_alive(owner) is False:
            end_descendants()
            os._exit(1)

    def watch() -> None:
        while True:
            time.sleep(0.25)
            end_if_orphaned()

    end_if_orphaned()
    if is_alive(owner) is not None:
        threading.Thread(target=watch, daemon=True).start()
