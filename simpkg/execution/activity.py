"""What a job's process is doing, kept in a file so that it can still be told after a crash."""

import contextlib
import os
import signal
from collections.abc import Iterator
from pathlib import Path

_CRASH = "a crash in compiled code"
_USUAL_CAUSES = {
    "SIGKILL": "often for lack of memory",
    "SIGXCPU": "the limit on CPU time",
    **dict.fromkeys(("SIGSEGV", "SIGABRT", "SIGBUS", "SIGFPE", "SIGILL"), _CRASH),
}
_job: Path | None = None
_current = ""


def _note(job: Path, pid: int) -> Path:
    return job.with_suffix(f".{pid}.doing")


@contextlib.contextmanager
def recording(job: Path) -> Iterator[None]:
    """Keep a note beside the job's file, which only a sudden end leaves behind."""
    global _job
    _job = job
    try:
        _note(job, os.getpid()).touch()
        yield
    finally:
        _note(job, os.getpid()).unlink(missing_ok=True)
        _job = None


def doing(what: str) -> None:
    """Note the problem, and the method if there is one, that this process turns to."""
    global _current
    if _job and (what != _current or not _note(_job, os.getpid()).exists()):
        _note(_job, os.getpid()).write_text(what, "utf-8")
        _current = what


def blamed(reason: str) -> str:
    """The reason for an error in this process, after what it was doing."""
    return f"{_current}: {reason}" if _current else reason


def ended_suddenly(job: Path, pid: int) -> bool:
    return _note(job, pid).exists()


def last_words(pid: int, exit_code: int, job: Path | None = None) -> str:
    """What a process of this job or of `job` was doing, and how it ended."""
    what = ""
    if job := job or _job:
        with contextlib.suppress(OSError):
            what = _note(job, pid).read_text("utf-8", "replace")
    if exit_code >= 0:
        how = f"exited with status {exit_code} before its work was done"
    else:
        name = {int(one): one.name for one in signal.Signals}.get(
            -exit_code, f"signal {-exit_code}"
        )
        how = f"was ended by {name}" + (f", {_USUAL_CAUSES[name]}" if name in _USUAL_CAUSES else "")
    return f"{what}: its process {how}" if what else f"a process {how}"
