"""Which process started a run, so that its jobs end when it is gone, as after a SIGKILL."""

import multiprocessing
import os
import socket
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil

_VARIABLE = "SIMPKG_OWNER"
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


def die_with_owner() -> None:
    owner = os.environ.get(_VARIABLE, "")

    def end_if_orphaned() -> None:
        if is_alive(owner) is False:
            os._exit(1)

    def watch() -> None:
        while True:
            time.sleep(0.25)
            end_if_orphaned()

    end_if_orphaned()
    if is_alive(owner) is not None:
        threading.Thread(target=watch, daemon=True).start()


def _end_with_parent() -> None:
    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def workers(count: int) -> ProcessPoolExecutor:
    """Forked when they are first needed, so they share all that this process has by then loaded."""
    return ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _end_with_parent)
