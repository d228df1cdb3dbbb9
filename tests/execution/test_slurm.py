import re
import subprocess

import pandas as pd
import pytest

import simpkg
from tests.helpers import COMMAND, ROOT, command, study, write

pytestmark = pytest.mark.slurm


def test_slurm_gives_the_local_estimates(tmp_path):
    write(
        tmp_path / "s.yaml",
        study(method=["importance", "sir", "metropolis"], n=4000, replicates=2000),
    )
    command("run", "s.yaml", "--out", "local", "--no-report", cwd=tmp_path)
    without_accounting = [
        "--slurm-status-command",
        "squeue",
        "--slurm-no-account",
        "--slurm-init-seconds-before-status-checks",
        "3",
    ]
    run = [
        *COMMAND,
        "run",
        "s.yaml",
        "--out",
        "cluster",
        "--",
        "--profile",
        "slurm",
        *without_accounting,
    ]
    subprocess.run(
        ["bash", ROOT / "tests" / "one_node_slurm.sh", tmp_path / "slurm", *run],
        cwd=tmp_path,
        check=True,
        timeout=900,
    )
    local, cluster = (simpkg.load(tmp_path / name).estimates for name in ("local", "cluster"))
    pd.testing.assert_frame_equal(cluster, local, check_exact=True)
    assert (tmp_path / "cluster" / "report.html").exists()
    jobs = (tmp_path / "slurm" / "jobs.txt").read_text().splitlines()
    assert all("JobState=COMPLETED" in job for job in jobs)
    simulations = [job for job in jobs if "rule_simulate" in job]
    assert len(simulations) > 1
    assert all(re.search(r"TimeLimit=00:1\d:00.*MinMemoryNode=\d+M", job) for job in simulations)
