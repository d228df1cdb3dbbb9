"""Do a job in a child process, so that this one lives to say how a crash ended it."""

import contextlib
import faulthandler
import os
import select
import sys
import threading
import traceback
from pathlib import Path
from typing import NoReturn

from simpkg.execution import activity


def _end_with(lifelines: list[int]) -> None:
    """Nothing is sent down a lifeline, so it wakes only when its other end has gone."""
    from simpkg.execution.owner import end_descendants

    select.select(lifelines, [], [])
    end_descendants()
    os._exit(1)


def _work_and_exit(arguments: list[str], lifelines: list[int]) -> NoReturn:
    status = 1
    try:
        from simpkg.cli.work import work
        from simpkg.execution.owner import die_with_owner

        if len(lifelines) == 1:  # a fork server would itself end the job with its run
            die_with_owner()
        threading.Thread(target=_end_with, args=[lifelines], daemon=True).start()
        faulthandler.enable()  # the log then shows the line that crashed
        status = work(*arguments)
    except Exception:
        traceback.print_exc()
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(status)


def supervise(arguments: list[str], *lifelines: int) -> int:
    """Run a job, and give its exit status. It ends with this process, or when a lifeline closes."""
    theirs, ours = os.pipe()
    if not (pid := os.fork()):
        os.close(ours)
        _work_and_exit(arguments, [theirs, *lifelines])
    code, job = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), Path(arguments[0])
    if code < 0 or activity.ended_suddenly(job, pid):
        print(f"error: {activity.last_words(pid, code, job)}", file=sys.stderr, flush=True)
        return 1
    return code
