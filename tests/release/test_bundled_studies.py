"""Every bundled study, at a reduced size."""

import pytest
import yaml

import simpkg
from tests.helpers import ROOT, command, write
from tests.report.test_report import overlaps

pytestmark = pytest.mark.release

NAMES = ["default", *sorted(path.stem for path in (ROOT / "config" / "studies").glob("*.yaml"))]
MEANT_TO_FAIL = {"envelopes": "too low", "dimension": "budget", "hierarchical": "never moved"}
PICTURES = {
    "envelopes": "normal-envelopes",
    "adaptive": "rare_event-adaptation",
    "pumps": "pumps-chains",
    "generators": "cube-lattices",
    "dimension": "independent-first-against_d",
    "tails": "student-tail-nested_loop",
    "modes": "mirror-marginals",
    "search": "sweep-abs_mean-parameters",
    "stopping": "t3-abs_mean-stopping",
}


@pytest.mark.parametrize("name", NAMES)
def test_it_runs_and_its_safe_cells_are_right(tmp_path, name):
    command("init", name, cwd=tmp_path)
    source = yaml.safe_load((tmp_path / f"{name}.yaml").read_text()) | {"replicates": 32}
    source["sample_sizes"] = (
        source["sample_sizes"][-2:] if name == "coverage" else source["sample_sizes"][:2]
    )
    if name == "outside_samplers":  # they take a second for each replicate at their usual sizes
        source["sample_sizes"], source["methods"][1]["live_points"] = [300], 30
    command("run", write(tmp_path / "small.yaml", source), "--out", "out", cwd=tmp_path)
    summary = simpkg.load(tmp_path / "out").summary
    failed = summary.query("failures > 0")
    assert (
        failed["reason"].str.contains(MEANT_TO_FAIL[name]).all()
        if name in MEANT_TO_FAIL
        else failed.empty
    )
    assert summary["truth"].notna().all()
    safe = summary[summary["verdict_reason"].str.contains("would settle it", na=False)]
    assert len(safe)
    assert (safe["bias"].abs() < 5 * safe["bias_mcse"]).all()
    assert name not in PICTURES or (tmp_path / "out" / "figures" / f"{PICTURES[name]}.pdf").exists()
    assert overlaps(tmp_path / "out") == []
