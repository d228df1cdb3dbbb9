"""What the report recommends, and what it says where it cannot."""

from dataclasses import replace

import pytest

from simpkg.report.analysis.questions import questions
from simpkg.report.analysis.remedies import with_remedies
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.summary import summarize
from simpkg.report.analysis.sweeps import shown_members
from simpkg.report.sections import sections
from tests.helpers import COUNTS, T3, normal, run_here, study


def asked(source, folder):
    run_here(source, folder)
    published = PublishedStudy(folder)
    return published, questions(published, summarize(published))


def test_a_vector_has_one_recommendation_that_holds_for_every_element(tmp_path):
    source = study(normal(), "x", "importance", n=2000, replicates=1000)
    source["problems"]["p"]["estimands"] = {"e[0]": "x > 2", "e[1]": "x < -2"}
    source["proposals"] = {"right": normal(2.3), "left": normal(-2.3), "wide": normal(0, 2.5)}
    published, (question,) = asked(source, tmp_path)
    assert {row.proposal for row in question.rows if row.rank == 1} == {"right", "left"}
    assert (question.caption, question.elements) == ("e", 2)
    assert question.answers[0].best.label == "importance with wide"

    def doubted(row):
        hit = (row.proposal, row.estimand) == ("wide", "e[1]")
        return replace(row, verdict="undetermined", rank=float("nan")) if hit else row

    (answer,) = questions(published, list(map(doubted, question.rows)))[0].answers
    assert answer.best is None
    assert answer.candidate.proposal == "wide"
    assert "trusted for 1 of 2 elements" in answer.instead


@pytest.mark.parametrize(
    ("case", "step"),
    [
        ((T3, "abs(x)", "importance", "normal"), "Try the proposal {"),
        ((T3, "x^2", "monte_carlo"), "Ask for a quantile"),
        (("normal", "x > 6", "monte_carlo"), "Try adaptive_importance or subset_simulation"),
    ],
)
def test_where_no_cell_can_be_trusted_the_next_step_is_given(tmp_path, case, step):
    published = PublishedStudy(run_here(study(*case, n=100), tmp_path).path)
    (question,) = questions(published, with_remedies(published, summarize(published)))
    assert question.answers[0].instead.startswith("No cell can be trusted. ")
    assert step in question.answers[0].instead


def test_the_scoreboard_shows_each_ratio_and_only_a_problems_own_proposals(tmp_path):
    methods = ["inversion", {"method": "sir", "interval": "naive"}]
    source = study(COUNTS, "x", methods, "prior", 200, ratios=[1, 30], replicates=1000)
    source["problems"]["q"] = {"target": T3, "estimands": {"e": "x"}, "proposals": {"h": "cauchy"}}
    source["problems"]["p"]["proposals"] = source.pop("proposals")
    published, found = asked(source, tmp_path)
    first, second = sections(published.study, found)
    assert (first.board.proposals, second.board.proposals) == (["g"], ["h"])
    assert {line: entry.outcome for line, entry in first.board.columns[0].entries.items()} == {
        ("inversion", None): "trusted",
        ("sir, m/n = 1", "g"): "unreliable",
        ("sir, m/n = 30", "g"): "trusted",
    }
    assert first.cautions[0].instead == "sir with g, m/n = 30"


def test_a_sweep_is_shown_on_both_sides_of_a_change_of_verdict(tmp_path):
    # The variance is finite only while the target's variance is under twice the proposal's.
    source = study(normal(0, "s"), "x^2", "importance", "normal", n=2000)
    source["problems"]["p"]["parameters"] = {"s": [0.6, 0.7, 0.8, 1.5, 2, 3]}
    published, (question,) = asked(source, tmp_path)
    members = published.study.groups["p"]
    assert shown_members(members, question.rows) == [members[2], members[3], members[5]]
