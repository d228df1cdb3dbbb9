"""One run at a time in a results folder. A lock lasts until its process ends, however it ends.

That is `flock`, where the file system has it. Elsewhere it is a file that names its holder, who
touches it now and then so that other machines can tell when it has been abandoned.
"""

import atexit
import contextlib
import errno
import fcntl
import os
import threading
import time
from pathlib import Path
from typing import IO

from simpkg.errors import RunError
from simpkg.execution import owner

_NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL}
_TOUCH_EVERY_SECONDS = 10
_ABANDONED_AFTER_SECONDS = 120  # longer than a network file system caches a file's times
_held: dict[Path, IO[str]] = {}


def hold(path: Path, folder: Path) -> None:
    if path.resolve() in _held:
        return
    stream, holder = path.open("a"), path.with_suffix(".holder")
    try:
        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        taken = not _has_holder(holder)  # on a node that lacks flock
    except BlockingIOError:
        taken = False
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        taken = _hold_by_file(holder)
    if not taken:
        stream.close()
        raise RunError(f"Another run is using {folder}. Wait for it, or choose another --out.")
    _held[path.resolve()] = stream


def _has_holder(file: Path) -> bool:
    try:
        alive = owner.is_alive(file.read_text())
        recent = time.time() - file.stat().st_mtime < _ABANDONED_AFTER_SECONDS
    except FileNotFoundError:
        return False
    return recent if alive is None else alive


def _hold_by_file(file: Path) -> bool:
    if _has_holder(file):
        return False
    file = file.absolute()
    file.unlink(missing_ok=True)
    try:
        with file.open("x") as stream:
            stream.write(owner.identity())
    except FileExistsError:
        return False
    time.sleep(0.2)  # of two runs that both found it abandoned, the later has replaced it by now
    if file.read_text() != owner.identity():
        return False

    def keep_fresh() -> None:
        while True:
            time.sleep(_TOUCH_EVERY_SECONDS)
            with contextlib.suppress(OSError):
                os.utime(file)

    threading.Thread(target=keep_fresh, daemon=True).start()
    atexit.register(file.unlink, missing_ok=True)
    return True
