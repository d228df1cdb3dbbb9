"""Real processes, stopped in the middle of one long cell."""

import contextlib
import os
import resource
import signal
import subprocess
import time

import pandas as pd
import psutil
import pytest

import simpkg
from tests.helpers import COMMAND, command, run_here, stored_files, study, write

# The estimand holds the run at a known point, so that no test depends on the machine's speed.
GATE = """\
import pathlib, time
import simpkg.execution.simulate

simpkg.execution.simulate.SAVE_EVERY_SECONDS = 0
HERE, blocks = pathlib.Path(__file__).parent, 0

def size(x):
    global blocks
    blocks += x.size % 1000 == 0
    while blocks > 3 and (HERE / "hold").exists():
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
    [(os.killpg, signal.SIGINT), (os.killpg, signal.SIGKILL), (os.kill, signal.SIGKILL)],
    ids=["ctrl-c", "kill all", "kill the parent alone"],
)
def test_a_stopped_run_resumes(folder, monkeypatch, send, number):
    (folder / "hold").touch()
    with subprocess.Popen(
        [*COMMAND, *RUN], cwd=folder, start_new_session=True, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            wait_until((folder / "held").exists)
            assert "Another run is using" in command(*RUN, cwd=folder, status=1).stderr
            family = psutil.Process(process.pid).children(recursive=True)
            send(process.pid, number)
            printed = process.communicate(timeout=120)[1]
            wait_until(lambda: all(map(is_gone, family)))
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    if number == signal.SIGINT:
        assert (process.returncode, "same command resumes" in printed, "Traceback" in printed) == (
            1,
            True,
            False,
        )
    assert len(stored_files(folder / "out")) >= 3
    (folder / "hold").unlink()
    assert_resumes(folder, monkeypatch)


def test_a_run_that_cannot_write_says_so_and_resumes(folder, monkeypatch):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    printed = command(*RUN, cwd=folder, status=1, preexec_fn=limit_files).stderr
    assert "File too large" in printed
    assert "same command resumes" in printed
    assert_resumes(folder, monkeypatch)
