"""The workflow as Snakemake's own users meet it."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import simpkg
from simpkg.execution.folder import Folder
from tests.execution.test_pipeline import SMALL
from tests.helpers import ROOT, command, run_here, snapshot, stored_files, study, write

TINY = study(method="monte_carlo", n=50)
MODULE = """
import simpkg
module study:
    snakefile: simpkg.SNAKEFILE
    config: {"study": "s.yaml", "out": "mc", "no_report": True}
use rule * from study as study_*
"""
HOST = """
rule all:
    input: "mine.txt"
rule mine:
    output: "mine.txt"
    shell: "touch {output}"
onsuccess:
    print("MINE DONE")
"""
ASKING = """
rule count:
    input: "mc/summary.parquet", "mc/estimates", "mc/draws", "mc/figures", "mc/report.html"
    output: "listed.txt"
    shell: "ls -R {input} > {output}"
"""


def snakemake(*arguments, cwd, status=0):
    done = subprocess.run(
        [sys.executable, "-m", "snakemake", *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        text=True,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def test_snakemake_itself_runs_the_users_study_and_nothing_else(tmp_path):
    text = write(tmp_path / "s.yaml", SMALL).read_text()
    (tmp_path / "s.yaml").write_text(
        text.replace("  p:", "  no:").replace("replicates: 500", "replicates: 5e2")
    )
    arguments = [
        "-s",
        ROOT / "Snakefile",
        "--cores",
        "all",
        "--configfile",
        "s.yaml",
        "--config",
        "no_report=true",
    ]
    assert "no / e: use importance" in snakemake(*arguments, cwd=tmp_path).stdout
    estimates = simpkg.load(tmp_path / "results" / "test").estimates
    assert set(estimates["problem"]) == {"no"}
    np.testing.assert_array_equal(
        estimates["estimate"], run_here(SMALL, tmp_path / "here").estimates["estimate"]
    )
    assert "Nothing to be done" in snakemake(*arguments, cwd=tmp_path).stderr
    failure = snakemake(*arguments, "replicates=-1", cwd=tmp_path, status=2).stderr
    assert "replicates: expected a whole number" in failure
    assert "Traceback" not in failure
    assert "the braces in a{b}" in snakemake(*arguments, "out=a{b}", cwd=tmp_path, status=2).stderr


def test_a_dry_run_of_the_default_study_reads_as_the_study(tmp_path):
    planned = snakemake("-s", ROOT / "Snakefile", "--dry-run", cwd=tmp_path).stdout
    assert "Simulating t3, with importance and cauchy" in planned
    assert "results/default/steps/simulate/t3/importance/cauchy/estimates.parquet" in planned
    graph = snakemake("-s", ROOT / "Snakefile", "--dag", cwd=tmp_path).stdout
    assert r"simulate\nmethod: sir\nproblem: cos2\nproposal: box" in graph
    assert not (tmp_path / "results").exists()


def test_a_host_reads_one_jobs_table_even_where_the_study_packs_it(tmp_path):
    sweep = {"c": {"family": "cauchy", "scale": [1 + k / 10 for k in range(100)]}, "提案": "normal"}
    write(tmp_path / "s.yaml", study(n=20, proposals=sweep))
    table = "mc/steps/simulate/p/importance/提案/estimates.parquet"
    own = f"rule copy:\n    input: {table!r}\n    output: 'mine.parquet'\n"
    (tmp_path / "Snakefile").write_text(own + "    shell: 'cp {input} {output}'\n" + MODULE)
    snakemake("--cores", 1, cwd=tmp_path)
    mine = pd.read_parquet(tmp_path / "mine.parquet")
    assert (len(mine), set(mine["proposal"]), len(stored_files(tmp_path / "mc"))) == (
        40,
        {"提案"},
        2,
    )
    assert "Nothing to be done" in snakemake("--cores", 1, cwd=tmp_path).stderr
    write(tmp_path / "s.yaml", study(n=20, proposals=sweep, replicates=50))
    snakemake("--cores", 1, cwd=tmp_path)
    assert len(pd.read_parquet(tmp_path / "mine.parquet")) == 50
    absent = snakemake("-n", table.replace("importance", "importanse"), cwd=tmp_path, status=2)
    assert "did you mean 'simulate/p/importance/提案'" in absent.stderr


def test_the_workflow_is_a_module_and_has_a_snakemake_report(tmp_path):
    write(tmp_path / "s.yaml", study(method="monte_carlo", n=50))
    (tmp_path / "outer.yaml").write_text("unrelated: 1\n")
    (tmp_path / "Snakefile").write_text(
        "import simpkg\nmodule study:\n    snakefile: simpkg.SNAKEFILE\n    config: {'study':"
        " 's.yaml', 'out': 'inner'}\nuse rule * from study as study_*\nrule copy:\n    input:"
        " 'inner/summary.csv'\n    output: 'copy.csv'\n    shell: 'cp {input} {output}'\n"
    )
    snakemake("copy.csv", "study_all", "--cores", 2, "--configfile", "outer.yaml", cwd=tmp_path)
    assert len(pd.read_csv(tmp_path / "copy.csv")) == 1
    snakemake("study_all", "--report", "workflow.html", cwd=tmp_path)
    page = (tmp_path / "workflow.html").read_text()
    assert all(
        words in page for words in ("report.html", "ess.pdf", "The acceptance rate, for each")
    )


def test_one_report_is_built_alone_and_drawn_again_without_simulation(tmp_path):
    write(tmp_path / "s.yaml", TINY)
    (tmp_path / "Snakefile").write_text(
        "rule paper:\n    input: 'mc/reports/coverage.png'\n    output: 'mine.png'\n"
        "    shell: 'cp {input} {output}'\n" + MODULE
    )
    snakemake("--cores", 1, cwd=tmp_path)
    reports, simulated = tmp_path / "mc" / "reports", stored_files(tmp_path / "mc")
    assert {path.stem for path in reports.iterdir()} == {"coverage"}
    assert not (tmp_path / "mc" / "report.html").exists()
    (reports / "coverage.png").unlink()
    again = snakemake("mc/reports/coverage.png", "--cores", 1, cwd=tmp_path).stderr
    assert "Drawing the coverage report" in again
    assert "Collecting" not in again
    assert stored_files(tmp_path / "mc") == simulated
    assert (reports / "coverage.png").read_bytes() == (tmp_path / "mine.png").read_bytes()


@pytest.mark.parametrize("snakefile", [HOST + MODULE, MODULE + HOST], ids=["before", "after"])
def test_a_module_leaves_the_hosts_target_and_handlers(tmp_path, snakefile):
    write(tmp_path / "s.yaml", TINY)
    (tmp_path / "Snakefile").write_text(snakefile)
    assert "MINE DONE" in snakemake("--cores", 1, cwd=tmp_path).stdout
    assert (tmp_path / "mine.txt").exists()
    assert not (tmp_path / "mc").exists()


def test_only_forcing_the_studys_own_simulate_simulates_again(tmp_path):
    write(tmp_path / "s.yaml", TINY)
    own = "rule simulate:\n    input: 'mc/summary.csv'\n    output: touch('mine.txt')\n"
    (tmp_path / "Snakefile").write_text(own + MODULE)
    run_here(TINY, tmp_path / "mc")
    simulated = stored_files(tmp_path / "mc")
    theory = {path: path.stat().st_mtime_ns for path in tmp_path.glob("mc/.simpkg/store/theory/*")}
    forced = snakemake("--cores", 1, "--forcerun", "simulate", "study_predict", cwd=tmp_path).stderr
    assert ("Theory for p" in forced, "Simulating" in forced) == (True, False)
    assert stored_files(tmp_path / "mc") == simulated
    assert theory
    assert all(path.stat().st_mtime_ns > before for path, before in theory.items())
    snakemake("--cores", 1, "--forcerun", "study_simulate", cwd=tmp_path)
    assert stored_files(tmp_path / "mc").items().isdisjoint(simulated.items())


def test_a_module_alone_is_the_default_target(tmp_path):
    write(tmp_path / "s.yaml", TINY)
    (tmp_path / "Snakefile").write_text(MODULE)
    assert "Simulating p, with monte_carlo" in snakemake("-n", cwd=tmp_path).stdout


def test_a_users_rule_can_ask_for_every_result_and_never_gets_a_stale_one(tmp_path):
    (tmp_path / "Snakefile").write_text(ASKING + MODULE)
    run_here(TINY | {"replicates": 7}, tmp_path / "mc")
    (tmp_path / "mc" / "draws" / "_notes.txt").write_text("mine")
    write(tmp_path / "s.yaml", TINY)
    snakemake("--cores", 2, cwd=tmp_path)
    assert len(pd.read_parquet(tmp_path / "mc" / "estimates")) == 40
    assert all(word in (tmp_path / "listed.txt").read_text() for word in ("_notes.txt", ".png"))
    assert "Nothing to be done" in snakemake("-n", cwd=tmp_path).stdout


def test_a_dry_run_writes_nothing_and_takes_no_lock(tmp_path):
    write(tmp_path / "s.yaml", TINY)
    assert (
        "Simulating p" in command("run", "s.yaml", "--out", "mc", "--", "-n", cwd=tmp_path).stdout
    )
    assert [path.name for path in tmp_path.iterdir()] == ["s.yaml"]
    run_here(TINY, tmp_path / "mc")
    Folder(tmp_path / "mc").claim("test", False)
    before = snapshot(tmp_path / "mc")
    (tmp_path / "Snakefile").write_text(MODULE)
    write(tmp_path / "s.yaml", TINY | {"methods": ["monte_carlo", "inversion"]})
    planned = snakemake("-n", "mc/summary.parquet", cwd=tmp_path).stdout
    assert all(words in planned for words in ("Collecting", "Simulating p, with inversion"))
    assert "with monte_carlo" not in planned
    listed = snakemake("--summary", cwd=tmp_path).stdout
    assert re.search(r"p/monte_carlo/none/estimates.parquet\t.*\tno update", listed)
    assert re.search(r"p/inversion/none/estimates.parquet\t.*\tupdate pending", listed)
    assert snapshot(tmp_path / "mc") == before


@pytest.mark.parametrize("how", [["--fresh"], ["--", "--forceall"]])
def test_a_forced_run_computes_afresh(tmp_path, how):
    first = run_here(TINY, tmp_path / "mc").estimates
    before = stored_files(tmp_path / "mc")
    command("run", write(tmp_path / "s.yaml", TINY), "--out", tmp_path / "mc", "--no-report", *how)
    assert min(stored_files(tmp_path / "mc").values()) > max(before.values())
    pd.testing.assert_frame_equal(simpkg.load(tmp_path / "mc").estimates, first)
