"""Keep a `fork_server` going for the length of a run."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from simpkg.cli.job import ADDRESS, COMPUTING, ONE_THREAD, REPORTING
from simpkg.execution.job_plan import JobPlan
from simpkg.formulas.compiler.fusing import KERNEL_ROWS
from simpkg.labels import size_of
from simpkg.numerics.elementary import NUMPY_IS_QUICK

_LONG_BLOCKS = 0.02  # planned seconds, of a job whose blocks may be long enough for a kernel
# Each job faults its arrays in afresh. Where glibc can use huge pages, that takes half the faults.
_HUGE_PAGES = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}


def _needs(plan: JobPlan) -> list[str]:
    """What the server is to load ahead, since each of many jobs would otherwise load it."""
    problems, jobs = plan.study.problems.values(), plan.jobs.values()
    methods = (entry for one in problems for entry in one.methods)
    rows = (size_of(column) for one in problems for column in one.data.values())
    busy = sum(job.seconds > _LONG_BLOCKS for job in jobs if job.blocks)
    fits = any(job.rule == "fit" for job in jobs)  # a pilot run may use NUTS too
    needs = {
        "nuts": fits or any(entry.kind.uses_gradient for entry in methods),
        "kernels": busy > 2 and (not NUMPY_IS_QUICK or max(rows, default=0) >= KERNEL_ROWS),
        "report": plan.with_report,
    }
    return [name for name, is_needed in needs.items() if is_needed]


@contextlib.contextmanager
def serving(plan: JobPlan) -> Iterator[None]:
    """Jobs that start meanwhile find a server. Only this user can enter their folder."""
    with (
        tempfile.TemporaryDirectory(prefix="simpkg-") as folder,
        socket.socket(socket.AF_UNIX) as computing,
        socket.socket(socket.AF_UNIX) as reporting,
    ):
        try:
            for listener, name in ((computing, COMPUTING), (reporting, REPORTING)):
                listener.bind(os.path.join(folder, name))
                listener.listen(socket.SOMAXCONN)
        except OSError:  # as when the path is too long; each job then does its own imports
            yield
            return
        numbers = [computing.fileno(), reporting.fileno()]
        command = [sys.executable, "-P", "-m", "simpkg.cli.fork_server"]
        command += [*map(str, numbers), *_needs(plan)]
        with subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            pass_fds=numbers,
            env=_HUGE_PAGES | os.environ | ONE_THREAD,
        ):
            computing.close()  # so that no job waits for a server that has died
            reporting.close()
            os.environ[ADDRESS] = folder
            try:
                yield
            finally:
                del os.environ[ADDRESS]
