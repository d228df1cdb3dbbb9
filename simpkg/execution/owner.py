"""End a process when the one that started the run is gone, as after a SIGKILL."""

import os
import threading
import time

import psutil

_VARIABLE = "SIMPKG_OWNER"


def become_owner(environment: dict[str, str] | None = None) -> None:
    """The start time tells this process from another with its number, here or on a cluster node."""
    (os.environ if environment is None else environment)[_VARIABLE] = (
        f"{os.getpid()} {psutil.Process().create_time()}"
    )


def die_with_owner() -> None:
    try:
        pid, started = os.environ[_VARIABLE].split()
        owner = psutil.Process(int(pid))
        if abs(owner.create_time() - float(started)) > 2:
            return
    except (KeyError, psutil.Error):
        return

    def watch() -> None:
        try:
            while owner.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.25)
        except psutil.Error:
            pass
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
