"""The four reports: their tables, their pages and the sentences that open them."""

import re
from dataclasses import replace

import pandas as pd
import pytest

from simpkg.cli import stages
from simpkg.execution.folder import Folder
from simpkg.execution.job_plan import plan_jobs
from simpkg.judging.reports import ACCEPTANCE, COVERAGE, ESS, REPORTS, VARIANCE
from simpkg.report.named import overview
from simpkg.study.load import load_study
from tests.helpers import COUNTS, run_here, study
from tests.report.test_report import orders_of, visible_texts


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    methods = ["monte_carlo", "rejection", "importance", {"method": "sir", "interval": "naive"}]
    source = study(method=methods, n=[100, 400], ratios=[1, 20], replicates=600)
    source["problems"]["p"]["proposals"] = {"normal": "normal", "cauchy": "cauchy"}
    source["problems"]["counts"] = {
        "target": COUNTS,
        "estimands": {"rate": "x"},
        "proposals": {"prior": "prior"},
    }
    del source["proposals"]
    found = run_here(source, tmp_path_factory.mktemp("four"))
    stages.compare(Folder(found.path), *REPORTS)
    return found


def test_a_measure_that_is_listed_gets_a_job_and_its_files(tmp_path, monkeypatch):
    monkeypatch.setitem(REPORTS, "fifth", replace(REPORTS["ess"], name="fifth"))
    plan = plan_jobs(load_study(study()), Folder(tmp_path))
    assert "compare/fifth" in plan.jobs["draw_report"].needs
    assert tmp_path / "reports" / "fifth.pdf" in plan.folder.drawn_files


@pytest.mark.parametrize("name", REPORTS)
def test_a_report_has_the_summarys_numbers_and_a_page_for_each_problem(results, name):
    table, column = pd.read_csv(results.path / "reports" / f"{name}.csv"), REPORTS[name].column
    expected = results.summary.dropna(subset=column)
    assert list(table["cell"]) == list(expected["cell"]) != []
    for own in ("n", "ratio", column, f"{column}_mcse", REPORTS[name].theory):
        assert list(table[own]) == pytest.approx(list(expected[own]), nan_ok=True)
    assert re.findall(
        rb"/Count (\d+)", (results.path / "reports" / f"{name}.pdf").read_bytes()
    ) == [b"2"]


def test_the_sentences_follow_from_the_results(results):
    summary = results.summary
    infinite = (summary["theory_variance"] == float("inf")).sum()
    assert f"the variance is infinite in {infinite} of" in VARIANCE.sentence(summary, 0.95)
    assert "the variance of importance with cauchy" in VARIANCE.sentence(summary, 0.95)
    assert re.search(
        r"from 29% \(rejection with prior on counts\) to 77% .* in 4 of 4 cells",
        ACCEPTANCE.sentence(summary, 0.95),
    )
    assert "in 6 cells it misleads" in ESS.sentence(summary, 0.95)
    assert re.search(
        r"with normal.* sir with prior, m/n = 1 covers [78]\d%, and at m/n = 20 it covers 9\d%",
        COVERAGE.sentence(summary, 0.95),
    )
    exact = summary.query("problem == 'counts' and method == 'rejection'")
    assert COVERAGE.sentence(exact, 0.95).startswith("No coverage is clearly under")
    assert VARIANCE.sentence(exact, 0.95).startswith("No two sound cells differ")


def test_a_measure_that_no_method_has_gives_an_empty_table_and_says_so(tmp_path):
    run_here(study(method="monte_carlo", n=50), tmp_path)
    stages.compare(Folder(tmp_path), "acceptance")
    table = pd.read_csv(tmp_path / "reports" / "acceptance.csv")
    assert table.empty
    assert {"cell", "acceptance_rate", "theory_acceptance"} <= set(table)
    (only,) = visible_texts(overview(ACCEPTANCE, orders_of(tmp_path)[0]))
    assert only.get_text().startswith("No cell has an acceptance rate")
