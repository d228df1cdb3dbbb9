"""Start each local job by forking a process that has already imported what it needs.

Imports and Numba's loading take one to three seconds, which is as long as many jobs. One server has
the code that computes and one the code that reports, since both together take a third more memory.
Neither reads a study or runs users' code, so every job still starts clean.
"""

import contextlib
import gc
import importlib
import json
import os
import select
import shutil
import signal
import socket
import sys
import traceback
from pathlib import Path

from simpkg.cli.supervisor import supervise
from simpkg.execution.owner import end_descendants
from simpkg.garbage import collecting_seldom

_SHARED = (
    "simpkg.cli.work",
    *(f"simpkg.execution.rules.{rule}" for rule in ("fit", "predict", "simulate", "settle")),
    "pyarrow.compute",
    "scipy.optimize",
)
_DRAWING = ("simpkg.report.named", "simpkg.report.page")


def _run_forked(connection: socket.socket, streams: list[int], request: dict) -> None:
    status = 1
    try:
        for number, stream in enumerate([os.open(os.devnull, os.O_RDONLY), *streams]):
            os.dup2(stream, number)
        os.chdir(request["folder"])
        os.environ.update(request["environment"])
        status = supervise(request["arguments"], connection.fileno())
    except Exception:
        traceback.print_exc()
    finally:
        with contextlib.suppress(OSError):
            connection.send(bytes([status]))
        os._exit(status)


@collecting_seldom()
def _import(*modules: str) -> None:
    for name in modules:
        importlib.import_module(name)


@collecting_seldom()
def _load_computing(needs: list[str]) -> None:
    if "nuts" in needs:
        importlib.import_module("simpkg.samplers.nuts").load_compiled_code()
    if "kernels" in needs:
        import numpy as np

        from simpkg.numerics import kernels

        for kernel in (kernels.exp, kernels.log):
            kernel(np.ones(1), np.empty(1))


def _load_reporting(needs: list[str]) -> None:
    _import("simpkg.cli.stages", *(_DRAWING if "report" in needs else ()))


def _start_job(listener: socket.socket) -> None:
    with listener.accept()[0] as connection, connection.makefile("rb") as lines:
        streams = socket.recv_fds(connection, 1, 2)[1]
        with contextlib.suppress(ValueError):  # the caller was killed before it had asked
            request = json.loads(lines.readline())
            if os.fork() == 0:
                listener.close()
                _run_forked(connection, streams, request)
        for stream in streams:
            os.close(stream)


def _serve(listener: socket.socket) -> None:
    """Until standard input closes, as it does when the run ends or is killed."""
    gc.freeze()  # or each job's collections would copy every page
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        _start_job(listener)
        with contextlib.suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
    end_descendants()
    with contextlib.suppress(ChildProcessError):
        while True:
            os.wait()  # so that the jobs' CPU time counts as the run's


def _run_servers(computing: socket.socket, reporting: socket.socket, needs: list[str]) -> None:
    folder, servers = Path(computing.getsockname()).parent, []

    def tidy_up_and_exit(*_: object) -> None:
        shutil.rmtree(folder, ignore_errors=True)  # a killed run cannot
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # each job ends with its caller
    signal.signal(signal.SIGTERM, tidy_up_and_exit)
    _import(*_SHARED)
    importlib.import_module("simpkg.study.identity").code_digest()  # once, for every job
    for listener, load in ((computing, _load_computing), (reporting, _load_reporting)):
        if not (server := os.fork()):
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            (reporting if listener is computing else computing).close()
            load(needs)
            _serve(listener)
            os._exit(0)  # skips a slow collection
        listener.close()
        servers.append(server)
    for server in servers:
        os.waitpid(server, 0)
    tidy_up_and_exit()


if __name__ == "__main__":
    first, second = (socket.socket(fileno=int(number)) for number in sys.argv[1:3])
    _run_servers(first, second, sys.argv[3:])
