"""The real commands, through Snakemake."""

import shutil

import numpy as np
import pandas as pd
import pytest

import simpkg
from simpkg.cli.launch import _cores_argument, _with_bundled_profile
from simpkg.execution import sizing
from simpkg.execution.machine import available_cores
from tests.helpers import (
    ROOT,
    command,
    run_here,
    snapshot,
    stored_files,
    study,
    write,
)

SMALL = study(
    method=["rejection", "importance", "sir"], n=[100, 200], ratios=[1, 3], replicates=500
)


def test_a_study_from_start_to_finish(tmp_path):
    folder = tmp_path / "é $(touch x) {a}'s"
    folder.mkdir()
    write(folder / "s.yaml", SMALL | {"name": "my study; v1.0"})
    done = command("run", "s.yaml", "--cores", 2, cwd=folder)
    out = folder / "results" / "my study_ v1.0"
    assert "Simulating p: " in done.stderr
    assert "8 cells: 8 ran, 0 skipped, 0 failed" in done.stdout
    assert "p / e: use importance with g" in done.stdout
    assert f"Report: {out / 'report.html'}" in done.stdout
    assert {path.name for path in folder.iterdir()} == {"s.yaml", "results"}
    summary, figures = (
        pd.read_parquet(out / "summary.parquet"),
        {path.name for path in (out / "figures").iterdir()},
    )
    assert np.all(np.abs(summary["mean"] - 1.1026578) < 4.5 * summary["mean_mcse"])
    assert len(pd.read_parquet(out / "estimates")) == 4000
    assert {
        f"p-{name}.{kind}"
        for name in ("e-variance", "acceptance", "ess", "e-coverage", "e-resampling")
        for kind in ("png", "pdf")
    } <= figures

    # With Snakemake's own records gone, there is still nothing to do.
    files, page = stored_files(out), (out / "report.html").stat().st_mtime_ns
    shutil.rmtree(out / ".snakemake")
    assert "use importance" in command("run", "s.yaml", cwd=folder).stdout
    assert (stored_files(out), (out / "report.html").stat().st_mtime_ns) == (files, page)

    # A damaged report is drawn again, with the page that shows it, and nothing is simulated.
    whole = (pdf := out / "reports" / "ess.pdf").read_bytes()
    pdf.write_bytes(whole[:100])
    command("run", "s.yaml", cwd=folder)
    assert (pdf.read_bytes(), stored_files(out)) == (whole, files)

    # A damaged result is restored, a stale report goes, and the user's own files stay.
    own = [out / "notes.txt", out / "figures" / "mine.png", out / "draws" / "_notes.txt"]
    for path in own:
        path.write_text("mine")
    part = min((out / "estimates").iterdir())
    part.write_bytes(part.read_bytes()[:-20])
    with pytest.raises(simpkg.RunError, match="damaged"):
        simpkg.load(out)
    command("run", "s.yaml", "--no-report", cwd=folder)
    pd.testing.assert_frame_equal(simpkg.load(out).summary, summary)
    assert stored_files(out) == files
    assert not (out / "report.html").exists()
    assert not pdf.exists()
    assert all(path.read_text() == "mine" for path in own)


def test_cores_and_splitting_change_no_estimate(tmp_path, monkeypatch):
    source = study(method={"method": "sir", "pareto_k": False}, n=4000, replicates=1000)
    source["problems"]["p"]["estimands"]["tail"] = "x > 1"
    write(tmp_path / "s.yaml", source | {"ratios": 26})
    command("run", "s.yaml", "--cores", 2, "--out", "split", "--no-report", cwd=tmp_path)
    assert len(list((tmp_path / "split").glob("steps/simulate_part/p/sir/g/*"))) > 1
    monkeypatch.setattr(sizing, "_WORTH_SPLITTING", np.inf)
    whole = run_here(tmp_path / "s.yaml", tmp_path / "whole")
    assert not (tmp_path / "whole" / "steps" / "simulate_part").exists()
    split = simpkg.load(tmp_path / "split")
    pd.testing.assert_frame_equal(split.estimates, whole.estimates, check_exact=True)
    pd.testing.assert_frame_equal(split.draws, whole.draws, check_exact=True)


@pytest.mark.parametrize("flag", [["--profile", "slurm"], ["--profile=slurm"]])
def test_the_users_own_slurm_profile_wins(tmp_path, monkeypatch, flag):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    assert _with_bundled_profile(flag)[-1].endswith(str(ROOT / "profiles" / "slurm"))
    (tmp_path / "snakemake" / "slurm").mkdir(parents=True)
    (tmp_path / "snakemake" / "slurm" / "config.v8+.yaml").write_text("jobs: 3")
    assert _with_bundled_profile(flag) == flag


@pytest.mark.parametrize(
    ("profile", "cores", "expected"),
    [
        ("keep-going: true", None, ["--cores", str(available_cores())]),
        ("keep-going: true", 3, ["--cores", "3"]),
        ("cores: 1", None, []),
        ("jobs: 5", None, []),
    ],
)
def test_cores_are_given_unless_a_profile_has_its_own(tmp_path, profile, cores, expected):
    (tmp_path / "config.yaml").write_text(profile)
    assert _cores_argument(cores, ["--profile", str(tmp_path)]) == expected


def test_bad_input_touches_nothing(tmp_path):
    run_here(SMALL, tmp_path / "out")
    (tmp_path / "theirs").mkdir()
    (tmp_path / "theirs" / "summary.csv").write_text("mine")
    write(tmp_path / "bad.yaml", SMALL | {"ratios": 0.5})
    write(tmp_path / "other.yaml", SMALL | {"name": "other"})
    run_here(SMALL, tmp_path / "mixed")
    (tmp_path / "mixed" / "report.html").write_text("mine")
    (tmp_path / "out" / "reports").mkdir()
    shutil.copytree(tmp_path / "out", tmp_path / "tabled")
    (tmp_path / "tabled" / "reports" / "ess.csv").write_text("mine")
    before = snapshot(tmp_path)
    for arguments, words in [
        (("run", "bad.yaml", "--out", "out"), "ratios[0]: expected a ratio"),
        (("run", "absent.yaml"), "cannot read absent.yaml"),
        (("run", "other.yaml", "--out", "out"), "holds the study 'test'"),
        (("run", "other.yaml", "--out", "theirs", "--replace"), "not written by simpkg"),
        (("run", "other.yaml", "--out", "bad.yaml"), "cannot write"),
        (("run", "other.yaml", "--cores", 0), "--cores"),
        (("report", "mixed"), "report.html was not written by simpkg"),
        (("report", "tabled"), "ess.csv was not written by simpkg"),
        (("report", "theirs"), "no finished study"),
        (("draws", "out", "--cell", "x", "--replicate", 0, "--out", "d.csv"), "unknown cell"),
        (("init", "pump"), "did you mean 'pumps'"),
    ]:
        assert words in command(*arguments, cwd=tmp_path, status=2).stderr
    assert snapshot(tmp_path) == before
    command("run", "other.yaml", "--out", "out", "--replace", "--no-report", cwd=tmp_path)


def test_a_study_with_no_result_exits_with_one_and_still_reports(tmp_path):
    write(tmp_path / "s.yaml", study(method="rejection", proposal="normal"))
    assert "0 ran, 1 skipped" in command("run", "s.yaml", cwd=tmp_path, status=1).stdout
    assert "No finite envelope" in (tmp_path / "results" / "test" / "report.html").read_text()


def test_init_list_and_check(tmp_path):
    command("init", cwd=tmp_path)
    assert "already exists" in command("init", cwd=tmp_path, status=2).stderr
    assert all(word in command("list").stdout for word in ("gibbs", "cauchy", "eight_schools"))
    printed = command("check", "study.yaml", cwd=tmp_path).stdout
    assert all(
        words in printed
        for words in ("0.000516197", "infinite variance", "No finite envelope", "Expected time")
    )
    assert [path.name for path in tmp_path.iterdir()] == ["study.yaml"]
