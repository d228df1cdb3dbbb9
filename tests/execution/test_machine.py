"""Cores, threads and memory."""

import os
import subprocess
import sys

import pytest

from simpkg.execution import machine
from simpkg.execution.folder import Folder
from simpkg.execution.job_plan import plan_jobs
from simpkg.study.load import load_study
from simpkg.targets.specs import TOOLS, TargetSpec
from tests.helpers import study

OLD = {"cpu/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, 2),
        ("0::/", {"cpu.max": "10000 100000\n"}, 1),
        ("0::/", {"cpu.max": "max 100000\n"}, 8),
        ("0::/", {"cpu.max": "6400000 100000\n"}, 8),
        ("0::/pod/job", {"pod/cpu.max": "300000 100000", "pod/job/cpu.max": "max 100000"}, 3),
        ("5:memory:/\n4:cpu,cpuacct:/docker/x", OLD | {"cpu/cpu.cfs_quota_us": "400000\n"}, 4),
        ("4:cpu:/", OLD | {"cpu/cpu.cfs_quota_us": "-1\n"}, 8),
        ("not Linux", {}, 8),
    ],
)
def test_a_containers_quota_limits_the_cores(tmp_path, monkeypatch, membership, files, cores):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(8), raising=False)
    assert machine.available_cores() == cores


def test_a_job_has_one_thread_in_every_blas():
    names = [f"{blas}_NUM_THREADS" for blas in ("OPENBLAS", "OMP", "MKL")]
    names.append("VECLIB_MAXIMUM_THREADS")
    script = (
        "import os, sys; from simpkg.cli import job, supervisor\n"
        "supervisor.supervise = lambda _: print(*map(os.getenv, sys.argv[1:]))\n"
        "job.main(['job'])"
    )
    environment = os.environ | dict.fromkeys(names, "8")
    printed = subprocess.check_output([sys.executable, "-c", script, *names], env=environment)
    assert printed.split() == [b"1"] * 4


@pytest.mark.parametrize("tool", TOOLS)
def test_every_job_that_loads_a_tool_asks_for_its_memory(tmp_path, monkeypatch, tool):
    source = study({"log_density": "-sum(x^4)", "variables": {"x": {"size": 3}}}, "x[0]", "nuts")
    resolved = load_study(source)
    plain = plan_jobs(resolved, Folder(tmp_path))
    monkeypatch.setattr(TargetSpec, "tool", tool)
    adapted = plan_jobs(resolved, Folder(tmp_path))
    needed = {"stan": 1800, "pymc": 700, "numpyro": 450}[tool]  # as measured, compilers included
    for name in ("fit/p", "predict/p", "simulate/p/nuts/none", "settle/p", "collect"):
        assert adapted.jobs[name].megabytes >= plain.jobs[name].megabytes + needed
