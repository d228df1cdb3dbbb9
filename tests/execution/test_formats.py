"""Results stored by a release open in every later one. Never regenerate a fixture."""

import json
import shutil

import pandas as pd
import pytest

import simpkg
from simpkg.execution.folder import FORMAT_VERSION
from tests.helpers import ROOT, command

JUDGED = ["verdict", "verdict_reason", "rank"]


def copy_of(version, tmp_path):
    return shutil.copytree(ROOT / "tests" / "fixtures" / f"format-{version}", tmp_path / "results")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_opens_whole_and_rebuilds(tmp_path, version):
    folder = copy_of(version, tmp_path)
    results = simpkg.load(folder)
    summary = results.summary
    assert len(results.estimates) == (summary["replicates"] + summary["failures"]).sum() > 0
    assert set(results.draws["cell"]) == set(summary.query("status == 'ok'")["cell"])
    assert set(summary["status"]) == {"ok", "skipped", "failed"}
    (folder / "summary.parquet").unlink()
    command("report", folder)
    rebuilt, kept = simpkg.load(folder).summary, summary.columns.difference(JUDGED)
    pd.testing.assert_frame_equal(rebuilt[kept], summary[kept])
    # A verdict is judged afresh, and trust now takes more evidence than it first did.
    changed = rebuilt["verdict"].fillna("") != summary["verdict"].fillna("")
    assert {*zip(summary["verdict"][changed], rebuilt["verdict"][changed], strict=True)} <= {
        ("trusted", "undetermined")
    }
    assert "data:image/png" in (folder / "report.html").read_text()
    assert len(list((folder / "reports").iterdir())) == 12
    assert len(pd.read_csv(folder / "reports" / "variance.csv")) == summary["variance"].count()


def test_a_newer_format_is_refused(tmp_path):
    record = copy_of(FORMAT_VERSION, tmp_path) / "provenance.json"
    record.write_text(json.dumps({"format_version": FORMAT_VERSION + 1}))
    with pytest.raises(simpkg.StudyError, match="Upgrade simpkg"):
        simpkg.load(record.parent)
    assert "newer" in command("report", record.parent, status=2).stderr
