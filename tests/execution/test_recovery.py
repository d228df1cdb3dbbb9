"""Real processes, stopped in the middle of one long cell."""

import contextlib
import errno
import operator
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time

import pandas as pd
import psutil
import pytest

import simpkg
from simpkg.cli import launch
from simpkg.execution import activity, owner
from simpkg.execution.workers import workers
from tests.helpers import COMMAND, command, run_here, stored_files, study, write

# The estimand holds the run at a known point, so that no test depends on the machine's speed.
GATE = """\
import pathlib, subprocess, time
import simpkg.execution.simulate

simpkg.execution.simulate.SAVE_EVERY_SECONDS = 0
HERE, blocks = pathlib.Path(__file__).parent, 0

def size(x):
    global blocks
    blocks += x.size % 1000 == 0
    while blocks > 3 and (HERE / "hold").exists():
        if not (HERE / "held").exists():
            subprocess.Popen(["sh", "-c", "sleep 600; :"])  # as a compiler, with a child of its own
            (HERE / "held").touch()
        time.sleep(0.05)
    return abs(x)
"""
RUN = ["run", "s.yaml", "--out", "out", "--no-report"]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "gate.py").write_text(GATE)
    write(tmp_path / "s.yaml", study(estimand="gate.py:size", replicates=1000))
    return tmp_path


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def assert_resumes(folder, monkeypatch):
    saved = stored_files(folder / "out")
    command(*RUN, cwd=folder)
    assert saved.items() <= stored_files(folder / "out").items()
    monkeypatch.setattr(
        "simpkg.execution.simulate.SAVE_EVERY_SECONDS", 15
    )  # undoes the gate's change
    expected = run_here(folder / "s.yaml", folder / "uninterrupted").estimates
    pd.testing.assert_frame_equal(simpkg.load(folder / "out").estimates, expected, check_exact=True)


def is_gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize(
    ("send", "number"),
    [
        (os.killpg, signal.SIGINT),
        (os.kill, signal.SIGTERM),
        (os.killpg, signal.SIGKILL),
        (os.kill, signal.SIGKILL),
    ],
    ids=["ctrl-c", "terminate", "kill all", "kill the parent alone"],
)
def test_a_stopped_run_leaves_nothing_behind_and_resumes(folder, monkeypatch, send, number):
    (folder / "hold").touch()
    options = {"cwd": folder, "start_new_session": True, "stderr": subprocess.PIPE, "text": True}
    # A shell starts its background jobs with Ctrl-C ignored, and their children inherit that.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with (
        tempfile.TemporaryDirectory() as sockets,  # tmp_path is too long for a socket's name
        subprocess.Popen(
            [*COMMAND, *RUN], env=os.environ | {"TMPDIR": sockets}, **options
        ) as process,
    ):
        try:
            wait_until((folder / "held").exists)
            if number == signal.SIGINT:
                assert "Another run is using" in command(*RUN, cwd=folder, status=1).stderr
            family = psutil.Process(process.pid).children(recursive=True)
            assert any(name.startswith("simpkg-") for name in os.listdir(sockets))
            send(process.pid, number)
            printed = process.communicate(timeout=120)[1]
            wait_until(lambda: all(map(is_gone, family)))
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        if (send, number) != (os.killpg, signal.SIGKILL):
            assert not [name for name in os.listdir(sockets) if name.startswith("simpkg-")]
    if number != signal.SIGKILL:
        assert (process.returncode, "Traceback" in printed) == (1, False)
        assert f"Interrupted by {number.name}. Finished work is kept" in printed
    assert len(stored_files(folder / "out")) >= 3
    (folder / "hold").unlink()
    assert_resumes(folder, monkeypatch)


def test_sigterm_while_a_study_is_read_ends_what_it_started(tmp_path):
    (tmp_path / "m.py").write_text(
        "import subprocess\nsubprocess.run(['sh', '-c', 'sleep 600 & touch held; wait'])\n"
    )
    write(tmp_path / "s.yaml", study(estimand="m.py:size"))
    options = {"cwd": tmp_path, "start_new_session": True, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, "check", "s.yaml"], **options) as process:
        try:
            wait_until((tmp_path / "held").exists)
            family = psutil.Process(process.pid).children(recursive=True)
            process.terminate()
            assert "Interrupted by SIGTERM" in process.communicate(timeout=120)[1]
            assert [is_gone(one) for one in family] == [True, True]
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_a_run_that_cannot_write_says_so_and_resumes(folder, monkeypatch):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    printed = command(*RUN, cwd=folder, status=1, preexec_fn=limit_files).stderr
    assert "File too large" in printed
    assert "same command resumes" in printed
    assert_resumes(folder, monkeypatch)


OUTAGES = """\
import os
import numpy as np

def outage(error):
    if os.environ.get("OUTAGE"):
        raise error("a passing shortage")

def draw(rng, n):
    outage(MemoryError)
    return rng.standard_normal(n)

def square(x):
    if x.size > 10:
        outage(OSError)
    return x * x
"""


def test_a_passing_failure_is_tried_again(tmp_path):
    (tmp_path / "m.py").write_text(OUTAGES)
    source = study("normal", "x", ["monte_carlo", "m.py:draw"], n=50)
    source["problems"]["q"] = {"target": "normal", "estimands": {"e": "m.py:square"}}
    write(tmp_path / "s.yaml", source)
    printed = command(*RUN, cwd=tmp_path, env=os.environ | {"OUTAGE": "1"}).stdout
    assert "failed: p / draw: m.py, line 6: MemoryError: a passing shortage" in printed
    assert list(simpkg.load(tmp_path / "out").summary["status"]) == ["ok", *["failed"] * 3]
    saved = stored_files(tmp_path / "out")
    command(*RUN, cwd=tmp_path)
    summary = simpkg.load(tmp_path / "out").summary
    assert list(summary["replicates"]) == [40] * 4
    assert list(summary["truth"]) == pytest.approx([0, 0, 1, 1])
    assert saved.items() < stored_files(tmp_path / "out").items()


def test_a_job_whose_parent_died_while_it_started_ends_at_once():
    print_owner = "from simpkg.execution.owner import identity; print(identity(), end='')"
    gone = subprocess.check_output([sys.executable, "-c", print_owner], text=True)
    job = [sys.executable, "-c", "from simpkg.execution import owner; owner.die_with_owner()"]
    for named, status in ((gone, 1), (f"{gone} on another node", 0), (owner.identity(), 0)):
        assert subprocess.run(job, env=os.environ | {"SIMPKG_OWNER": named}).returncode == status


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_flock_still_locks(tmp_path, code):
    script = f"""
import fcntl, sys
from simpkg.execution.folder import Folder
def flock(*_):
    raise OSError({code}, "no locks here")
fcntl.flock = flock
Folder(".").claim("test", False)
print("held", flush=True)
sys.stdin.read()
"""
    claim, pipes = [sys.executable, "-c", script], {"cwd": tmp_path, "text": True}
    with subprocess.Popen(claim, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **pipes) as first:
        assert first.stdout.readline() == "held\n"
        second = subprocess.run(claim, input="", capture_output=True, **pipes)
        first.kill()
    assert "Another run is using" in second.stderr
    assert subprocess.check_output(claim, input="", **pipes) == "held\n"


def test_progress_never_runs_backwards(monkeypatch, capsys):
    shares = iter([0.35, 0.1, 0.55])
    monkeypatch.setattr(launch, "_status", lambda run: (next(shares, 0.0), "Simulating"))
    with launch._progress(None):
        wait_until(lambda: not operator.length_hint(shares))
    assert capsys.readouterr().err == "Simulating: 30%\nSimulating: 50%\n"


CRASH = """\
import ctypes, os, pathlib, psutil, resource
def size(x):
    if x.size % 777 == 0:
        parent = ' '.join(psutil.Process().parent().cmdline())
        pathlib.Path(__file__).with_name('parent').write_text(parent)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        {}
    return abs(x)
"""


@pytest.mark.parametrize(
    ("crash", "how"),
    [("ctypes.string_at(0)", "was ended by SIGSEGV"), ("os._exit(0)", "exited with status 0")],
)
def test_jobs_are_forked_from_one_server_and_a_crash_is_explained(tmp_path, crash, how):
    (tmp_path / "m.py").write_text(CRASH.format(crash))
    write(tmp_path / "s.yaml", study(estimand="m.py:size", n=777))
    printed = command(*RUN, cwd=tmp_path, status=1).stderr
    assert f"simulating p / importance with g: its process {how}" in printed
    assert "fork_server" in (tmp_path / "parent").read_text()


def killed_while(what):
    activity.doing(what)
    signal.raise_signal(signal.SIGKILL)


def test_a_worker_that_dies_is_explained(tmp_path):
    with (
        pytest.raises(simpkg.RunError, match="p / sir: its process was ended by SIGKILL"),
        activity.recording(tmp_path / "job"),
        workers(2) as pool,
    ):
        pool.submit(killed_while, "p / sir").result()


def test_a_run_needs_neither_a_home_to_write_in_nor_a_reader(tmp_path):
    home = write(tmp_path / "s.yaml", study(n=20))  # not even root can make a folder in a file
    environment = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
    closed = command(*RUN, cwd=tmp_path, env=environment, preexec_fn=lambda: os.close(1))
    assert "Simulating" in closed.stderr
    assert len(simpkg.load(tmp_path / "out").estimates) == 40
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer) as pipe:
        again = subprocess.run([*COMMAND, *RUN], cwd=tmp_path, stdout=pipe, stderr=subprocess.PIPE)
    assert (again.returncode, again.stderr[:27]) == (0, b"The output pipe was closed.")
