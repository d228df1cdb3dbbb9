"""Start each local job by forking a process that has already imported what it needs.

Imports and Numba's loading take one to three seconds, which is as long as many jobs. The server
never reads a study or runs users' code, so every job still starts clean.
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
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Iterator
from pathlib import Path

import psutil

from simpkg.cli.job import ADDRESS, ONE_THREAD

_COMPUTING = ("simpkg.cli.work", "simpkg.execution.simulate", "scipy.special", "scipy.optimize")
_SUMMARISING = ("simpkg.cli.stages",)
_DRAWING = (*_SUMMARISING, "simpkg.report.named", "simpkg.report.page")
_BY_RULE = {
    "fit": (),
    "predict": (),
    "simulate": (),
    "settle": _SUMMARISING,
    "collect": _SUMMARISING,
}


@contextlib.contextmanager
def serving(needs: list[str]) -> Iterator[None]:
    """Jobs that start meanwhile find the server. Only this user can enter its folder.

    `needs` may hold "nuts" and "report", whose code is then loaded ahead.
    """
    with (
        tempfile.TemporaryDirectory(prefix="simpkg-") as folder,
        socket.socket(socket.AF_UNIX) as listener,
    ):
        try:
            listener.bind(address := os.path.join(folder, "jobs"))
        except OSError:  # as when the path is too long; each job then does its own imports
            yield
            return
        listener.listen(socket.SOMAXCONN)
        command = [sys.executable, "-P", "-m", __name__, str(listener.fileno()), *needs]
        with subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env=os.environ | ONE_THREAD,
        ):
            listener.close()  # so that no job waits for a server that has died
            os.environ[ADDRESS] = address
            try:
                yield
            finally:
                del os.environ[ADDRESS]


def _end_with(connection: socket.socket) -> None:
    """The caller sends nothing more, so this returns only when it has been killed."""
    with contextlib.suppress(OSError):
        connection.recv(1)
    os._exit(1)


def _run_forked(connection: socket.socket, streams: list[int], request: dict) -> None:
    status = 1
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        for number, stream in enumerate([os.open(os.devnull, os.O_RDONLY), *streams]):
            os.dup2(stream, number)
        os.chdir(request["folder"])
        os.environ.update(request["environment"])
        threading.Thread(target=_end_with, args=[connection], daemon=True).start()
        status = sys.modules["simpkg.cli.work"].work(*request["arguments"])
    except BaseException:
        traceback.print_exc()
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
            connection.send(bytes([status]))
        os._exit(status)


def _load(modules: tuple[str, ...]) -> None:
    for name in modules:
        importlib.import_module(name)
    gc.freeze()  # or each job's collections would copy every page


def _start_job(listener: socket.socket, with_report: bool) -> None:
    with listener.accept()[0] as connection, connection.makefile("rb") as lines:
        streams = socket.recv_fds(connection, 1, 2)[1]
        with contextlib.suppress(ValueError):  # the caller was killed before it had asked
            request = json.loads(lines.readline())
            rule = Path(request["arguments"][0]).stem.partition("-")[0]
            _load(_BY_RULE.get(rule, _DRAWING))
            if os.fork() == 0:
                listener.close()
                _run_forked(connection, streams, request)
            _load(_DRAWING if rule == "collect" and with_report else ())  # on an idle core
        for stream in streams:
            os.close(stream)


def _serve(listener: socket.socket, needs: list[str]) -> None:
    """Until standard input closes, as it does when the run ends or is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _load(_COMPUTING)
    if "nuts" in needs:
        importlib.import_module("simpkg.samplers.nuts").load_compiled_code()
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        _start_job(listener, "report" in needs)
        with contextlib.suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass


if __name__ == "__main__":
    jobs = socket.socket(fileno=int(sys.argv[1]))
    _serve(jobs, sys.argv[2:])
    for job in psutil.Process().children():
        job.kill()
        job.wait()
    shutil.rmtree(Path(jobs.getsockname()).parent, ignore_errors=True)  # a killed run cannot
    os._exit(0)  # skips a slow collection
