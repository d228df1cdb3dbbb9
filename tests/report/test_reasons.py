"""Code decides by a reason's cause, whatever its words are."""

from dataclasses import replace

import pytest

from simpkg.judging.reasons import Cause, sentence
from simpkg.judging.rows import SummaryRow
from simpkg.report.analysis.cautions import cautions
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.summary import read_summary, summarize
from simpkg.targets.distributions.spec import DistributionSpec
from simpkg.targets.usercode.code import Code
from simpkg.theory.prediction import Caution
from tests.helpers import T3, run_here, study


def flagged(method, finding):
    names = {"cell": method, "problem": "p", "estimand": "e", "method": method, "n": 10}
    row = SummaryRow(**names, algorithm="nuts", status="ok", verdict="suspect")
    return replace(row, main_finding=finding, verdict_reason=sentence([finding]))


def test_cells_share_a_caution_if_they_share_a_cause():
    warning = Cause.METHOD_WARNING.reason
    rows = [
        flagged("a", warning("divergences", warning="One diverged")),
        flagged("b", warning("divergences", warning="Nearly all diverged")),
        flagged("c", warning("max_depth_hits", warning="One diverged")),
    ]
    assert [one.what for one in cautions(rows)] == ["a, b", "c"]


def test_later_clauses_keep_the_capital_only_of_a_name():
    clauses = Cause.LOW_ESS.reason(ess=3), Cause.PARETO_K.reason(k=1, level=0.7)
    assert sentence([*clauses, Cause.BIAS.reason(size=2)]).endswith(
        "only 3; Pareto k is 1.00, above 0.70; the bias is 2 standard errors."
    )


def test_the_stored_summary_keeps_each_cause(tmp_path):
    source = study(T3, "abs(x)", ["importance"], replicates=32)
    source["proposals"] = {"normal": "normal", "cauchy": "cauchy"}
    published = PublishedStudy(run_here(source, tmp_path).path)
    findings = {row.proposal: row.main_finding for row in read_summary(published)}
    assert findings == {row.proposal: row.main_finding for row in summarize(published)}
    assert (findings["normal"].cause, findings["cauchy"]) == (Cause.INFINITE_VARIANCE, None)


@pytest.mark.parametrize(
    ("stored", "caution"),
    [
        ("Target / proposal is unbounded, so the chain can stick for very long", "STICKING_CHAIN"),
        ("The naive interval leaves out 20% of the variance", "NAIVE_INTERVAL"),
        ("The control yardstick^2 has infinite variance", "HEAVY_CONTROL"),
    ],
)
def test_a_caution_is_known_by_the_words_that_releases_have_stored(stored, caution):
    assert Caution.of_stored(stored) is Caution[caution]
    assert Caution.of_stored("") is None


def test_a_variables_name_does_not_make_a_proposal_code():
    normal, own = DistributionSpec("normal"), DistributionSpec(code=Code("own.py:g", "own.py"))
    assert not DistributionSpec(variables={"python_length": normal}).has_code
    assert DistributionSpec(variables={"a": DistributionSpec(mixture=(normal, own))}).has_code
