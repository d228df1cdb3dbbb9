"""replicates: auto, and the budget."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simpkg
from simpkg.judging.rows import SummaryRow
from simpkg.judging.verdicts import Judge
from simpkg.study.costs import cell_seconds
from simpkg.study.load import load_study
from simpkg.study.looks import looks
from simpkg.study.plan import plan_cells
from simpkg.theory.exact import Truth
from tests.helpers import command, normal, run_here, stored_files, study, write

PROPOSALS = {"cauchy": "cauchy", "normal": "normal", "wide": {"family": "cauchy", "scale": 40}}
RACE = study(replicates="auto", proposals=PROPOSALS)


def chance_of_trust(coverage, confidence):
    """Of a cell that goes on until the judge trusts it, summed over every path of its misses."""
    judge, truth = Judge(confidence, 1, sequential=True), Truth(direct_variance=1)
    names = {"cell": "c", "problem": "p", "estimand": "e", "method": "m", "algorithm": "importance"}
    chances, trusted, before = np.ones(1), 0.0, 0
    for count in looks(confidence):
        more = count - before
        chances = np.convolve(chances, stats.binom.pmf(np.arange(more + 1), more, 1 - coverage))
        for misses in range(count):
            measured = {"replicates": count, "coverage": 1 - misses / count, "truth": 0.0}
            row = SummaryRow(**names, n=100, status="ok", **measured)
            if judge.verdict(row, truth)[0] != "trusted":
                break
            trusted, chances[misses] = trusted + chances[misses], 0.0
        before = count
    return trusted


@pytest.mark.parametrize("confidence", [0.9, 0.95, 0.99])
def test_looking_repeatedly_buys_no_trust(confidence):
    misses = 1 - confidence
    assert chance_of_trust(1 - 2 * misses, confidence) < 0.05
    assert chance_of_trust(1 - 3 * misses, confidence) < 0.005
    assert chance_of_trust(confidence, confidence) > 0.999


def test_the_contender_goes_on_and_the_others_say_why_they_stopped(tmp_path):
    best, infinite, behind = run_here(RACE, tmp_path).summary.to_dict("records")
    assert (best["verdict"], best["replicates"] >= 256) == ("trusted", True)
    assert (infinite["verdict"], infinite["replicates"]) == ("unreliable", 32)
    assert infinite["verdict_reason"].endswith("It stopped early, at 32 replicates.")
    assert (behind["verdict"], behind["replicates"]) == ("undetermined", 32)
    assert "far less efficient than importance with cauchy" in behind["verdict_reason"]


def test_a_cell_that_waited_goes_on_when_the_leader_is_found_out(tmp_path):
    (tmp_path / "m.py").write_text(
        "import numpy as np\n"
        "def bold(rng, n):\n"
        "    return {'estimate': 0.001 * rng.normal(), 'se': 0.0008}\n"
    )
    methods = [{"python": f"{tmp_path}/m.py:bold"}, "monte_carlo"]
    summary = run_here(
        study("normal", "x", methods, n=100, replicates="auto"), tmp_path / "o"
    ).summary
    assert summary["verdict"][0] in ("suspect", "unreliable")
    assert summary["replicates"][0] > 32
    assert summary["verdict"][1] == "trusted"


def test_cores_and_lost_work_change_nothing(tmp_path):
    source = RACE | {"methods": ["importance", "self_normalized"], "sample_sizes": 5000}
    expected = run_here(source, tmp_path / "here").estimates
    write(tmp_path / "s.yaml", source)
    for _ in range(2):
        command("run", "s.yaml", "--cores", 2, "--out", "out", "--no-report", cwd=tmp_path)
        pd.testing.assert_frame_equal(
            simpkg.load(tmp_path / "out").estimates, expected, check_exact=True
        )
        for file in sorted(stored_files(tmp_path / "out"))[::3]:  # as a kill might leave it
            file.unlink()
        shutil.rmtree(tmp_path / "out" / "steps" / "settle")


def test_a_budget_is_kept_and_named(tmp_path):
    source = study(n=20_000, replicates="auto", budget=0.25)
    (row,) = run_here(source, tmp_path).summary.to_dict("records")
    resolved = load_study(source)
    (cell,) = plan_cells(resolved)
    assert (
        cell_seconds(resolved, cell, row["replicates"]) <= 0.25 < cell_seconds(resolved, cell, 256)
    )
    assert "would settle it. It stopped early, at 128 replicates, to keep" in row["verdict_reason"]


def test_auto_is_the_default_only_where_the_methods_are_automatic():
    source = study()
    source["problems"]["q"] = source["problems"]["p"] | {"methods": "auto"}

    def sequential(source):
        return [one.sequential for one in load_study(source).problems.values()]

    assert sequential(source) == [False, False]
    del source["replicates"]
    assert sequential(source) == [False, True]


def test_a_vector_ends_with_one_cell_that_is_trusted_for_all_of_it(tmp_path):
    # Each proposal is far ahead on the elements of its own side, and sound on the others.
    source = study("normal", n=2000, replicates="auto")
    source["proposals"] = {name: normal(at, 1.5) for name, at in (("left", -1), ("right", 1))}
    sides = [f"{sign}x > {edge}" for sign in "+-" for edge in (1.0, 1.2, 1.4, 1.6)]
    source["problems"]["p"]["estimands"] = {f"e[{k}]": one for k, one in enumerate(sides)}
    summary = run_here(source, tmp_path).summary
    assert (summary["verdict"] == "trusted").groupby(summary["proposal"]).all().any()
