"""What is said of intervals that miss too often, on one side, or are too wide."""

import re

import numpy as np

import simpkg
from simpkg.cli import stages
from simpkg.execution.folder import Folder
from simpkg.judging.reports import COVERAGE
from simpkg.report.analysis.findings import closing_lines
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.summary import summarize
from simpkg.report.named import overview
from tests.helpers import SIGMAS, command, normal, run_here, study, write
from tests.report.test_report import orders_of

RARE = ("normal", "x > 4.5", "importance", normal(4.5))


def test_the_n_and_the_interval_that_a_verdict_names_both_mend_it(tmp_path):
    (row,) = run_here(study(*RARE, n=50, replicates=5000), tmp_path).summary.to_dict("records")
    assert row["verdict"] in ("suspect", "unreliable")
    assert re.search(r"Of \d+ misses, \d+ lie below the truth", row["verdict_reason"])
    interval, n = re.search(
        r"Try interval: (\w+), or use n = (\d+)", row["verdict_reason"]
    ).groups()
    assert int(n) == row["n_for_coverage"]
    method = {"method": "importance", "interval": interval}
    for mended in (study(*RARE, n=int(n)), study(*RARE[:2], method, RARE[3], n=50)):
        again = run_here(mended | {"replicates": 2000}, tmp_path).summary
        assert again["verdict"][0] == "trusted"


def test_theory_is_not_blamed_for_a_fault_that_it_did_not_predict(tmp_path):
    source = study(*RARE, n=100, replicates=500)
    source["problems"]["p"]["estimands"]["e"] = {"mean": "x > 4.5", "truth": 5e-6}
    (row,) = run_here(source, tmp_path).summary.to_dict("records")
    assert row["coverage"] < 0.8 < row["theory_coverage"] < 0.94
    assert "Theory predicts" not in row["verdict_reason"]


def test_error_bars_that_are_far_too_wide_are_named_with_their_factor(tmp_path):
    # Systematic picks add no error to equal weights, but the interval allows for as much again.
    methods = [{"method": "sir", "resampling": "systematic"}, "monte_carlo"]
    source = study("normal", "x", methods[:1], "normal", n=100, ratios=1, replicates=2000)
    (row,) = run_here(source, tmp_path).summary.to_dict("records")
    assert abs(row["se_ratio"] - 2**0.5) < SIGMAS * row["se_ratio_mcse"]
    published, words = PublishedStudy(tmp_path), f"{row['se_ratio']:.1f} times too wide"
    stages.rebuild(Folder(tmp_path), 1)
    assert row["verdict"] == "trusted"
    assert words in row["verdict_reason"]
    assert words in "".join(closing_lines(published, summarize(published)))
    assert words in (tmp_path / "report.html").read_text().split("The four reports</h2>")[0]
    honest = run_here(source | {"methods": methods[1:]}, tmp_path).summary
    assert "too wide" not in honest["verdict_reason"][0]


def test_check_and_estimate_warn_before_any_replicate(tmp_path):
    source = study(*RARE, n=[20, 100])
    printed = command("check", write(tmp_path / "s.yaml", source)).stdout
    assert re.search(r"with g +\[1, 2\] +92.9% \[2\] +208\n.*too far from normal", printed)
    assert list(simpkg.check(source)["n_for_coverage"]) == [208, 208]

    def warnings(n):
        rng = np.random.default_rng(0)
        return simpkg.estimate(*RARE[:3], n, rng, proposal=RARE[3]).warnings

    assert "coverage of 92.9% at this n. Try interval: skew_corrected" in warnings(100)[0]
    assert warnings(1000) == []


def test_the_coverage_report_draws_the_predicted_curve(tmp_path):
    summary = run_here(study(*RARE, n=[100, 200, 800]), tmp_path).summary
    (axes,) = overview(COVERAGE, orders_of(tmp_path)[0]).axes
    curve = max((line.get_ydata() for line in axes.lines), key=len)[:-1]
    assert all(np.isclose(curve, value).any() for value in summary["theory_coverage"])
    assert (np.diff(curve) >= 0).all()
    assert len(np.unique(curve)) > 10


def test_check_prints_no_n_that_cannot_be_run(tmp_path):
    source = study("normal", "exp(4*x)", "monte_carlo")
    printed = command("check", write(tmp_path / "s.yaml", source)).stdout
    assert re.search(r"94% from n\n +monte_carlo .* no n that can be run\n", printed)
