"""Parameters of a problem, lists of a method's options, and ranking."""

import re
from dataclasses import replace

import pytest
import yaml
from scipy import stats

import simpkg
from simpkg.cli import stages
from simpkg.execution.folder import Folder
from simpkg.report.analysis.questions import questions
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.summary import summarize
from simpkg.study.load import load_study
from simpkg.study.plan import plan_cells
from simpkg.study.resolved import ReportSettings
from tests.helpers import T3, command, normal, run_here, stored_files, study, write


def swept(parameters, target, estimand="x > c", **more):
    source = study(target, estimand, **more)
    source["problems"]["p"]["parameters"] = parameters
    return source


def tails(nu, c=(2,), **more):
    return swept({"nu": nu, "c": list(c)}, {"family": "t", "df": "nu"}, **more)


def test_every_combination_is_the_problem_that_could_have_been_pasted(tmp_path):
    summary = run_here(tails([3, 5], [-1, 2.5]), tmp_path).summary
    assert summary["problem"].tolist()[:2] == ["p(nu=3, c=-1)", "p(nu=3, c=2.5)"]
    expected = stats.t(summary["param_nu"]).sf(summary["param_c"])
    assert summary["truth"].tolist() == pytest.approx(expected)
    (pasted,) = plan_cells(load_study(study({"family": "t", "df": 5}, "x > 2.5")))
    assert plan_cells(load_study(tails([3, 5], [-1, 2.5])))[-1].work == pasted.work


def test_another_value_computes_only_what_is_new(tmp_path):
    run_here(tails([3, 5]), tmp_path)
    before = stored_files(tmp_path)
    run_here(tails([3, 4, 5]), tmp_path)
    after = stored_files(tmp_path)
    assert before.items() < after.items()
    assert len(after) == 1.5 * len(before)


def test_a_parameter_stands_wherever_a_number_can():
    source = yaml.safe_load("""
        sample_sizes: 100
        methods: [{method: metropolis, burn_in: 10*d}]
        proposals: {t: {family: t, df: t, scale: 1/d}}
        problems:
          family:
            parameters: {d: [1, 3], t: 4}
            target: {family: exponential, dim: d}
            estimands: {first: "x[0]", all: {mean: sum(x), truth: d}}
          model:
            parameters: {d: 2, t: 5, rate: -2}
            target: {model: "z[d] ~ gamma(k, rate=rate^2)  # not t", data: {k: t}}
            estimands: {first: "z[0]"}
    """)
    frame = simpkg.check(source)
    assert frame["truth"].tolist() == pytest.approx([1, 1, 1, 3, 1.25])
    assert frame["param_d"].tolist() == [1, 1, 3, 3, 2]
    last = load_study(source).problems["model(d=2, t=5, rate=-2)"]
    assert last.methods[0].options.burn_in == 20
    assert last.proposals["t"].distribution.parameters == {"df": 5, "loc": 0, "scale": 0.5}


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"nu": [3], "c": [1], "k": [1]}, "parameters.k: nothing in the problem uses it"),
        ({"nu": [3]}, "unknown name 'c'"),
        ({"c": [1]}, "target.df: .*nu"),
        ({"nu": [3, -1], "c": [1]}, "target.df: expected a positive"),
        ({"nu": [3], "c": ["big"]}, "parameters.c"),
        ({"nu": [3], "c": []}, "at least one value"),
        ({"nu": [3], "c": [1], "x": [1]}, "that no variable has"),
        ({"nu": list(range(1, 1000)), "c": list(range(1000))}, "999,000 problems"),
        ([3, 5], "names with their values"),
    ],
)
def test_a_bad_sweep_is_refused(parameters, words):
    with pytest.raises(simpkg.StudyError, match=words):
        load_study(swept(parameters, {"family": "t", "df": "nu"}))


def test_too_many_cells_are_refused_from_the_first_member():
    with pytest.raises(simpkg.StudyError, match="limit of 200,000 cells"):
        load_study(tails(list(range(1, 301)), range(300), n=[10, 20, 30]))


def test_a_list_of_an_option_is_a_method_for_each_value():
    methods = [
        {"method": "metropolis", "burn_in": [0, 500], "start": [1.5]},
        {
            "method": "importance",
            "label": "is",
            "stop": {"width": [0.1, 0.2]},
            "antithetic": [True],
        },
    ]
    entries = load_study(study(method=methods)).problems["p"].methods
    assert [entry.label for entry in entries] == [
        "metropolis(burn_in=0)",
        "metropolis(burn_in=500)",
        "is(width=0.1, antithetic=true)",
        "is(width=0.2, antithetic=true)",
    ]
    assert (entries[0].options.burn_in, entries[3].options.stop.width) == (0, 0.2)


def test_the_findings_say_where_trust_ends(tmp_path):
    source = swept(
        {"s": [0.4, 0.6, 1, 1.5]}, "normal", "x", proposal=normal(0, "s"), replicates=600
    )
    findings = stages.run_in_process(Folder(tmp_path), load_study(source))["findings"]
    expected = "importance with g: unreliable from s = 0.4 to 0.6, trusted from s = 1 to 1.5"
    assert expected in "\n".join(findings)


def test_where_theory_is_borne_out_it_decides_the_rank(tmp_path):
    source = study(estimand="x > 4.5", method=["importance", "self_normalized"], replicates=500)
    source["proposals"] = {"c": {"family": "cauchy", "scale": [3, 3.1, 3.2, 3.3, 3.4, 3.5]}}
    summary = run_here(source, tmp_path).summary.dropna(subset="rank").sort_values("rank")
    assert len(summary) >= 5
    assert summary["theory_variance"].is_monotonic_increasing
    assert not summary["mse"].is_monotonic_increasing


def test_rank_by_and_the_remark_on_time(tmp_path):
    methods = ["monte_carlo", "importance"]
    run_here(
        study(estimand="x > 1", method=methods, proposal=T3 | {"loc": 1}, replicates=600), tmp_path
    )
    published = PublishedStudy(tmp_path)
    published.cells = [replace(cell, seconds=100.0**k) for k, cell in enumerate(published.cells)]
    (answer,) = questions(published, summarize(published))[0].answers
    assert answer.best.method == "importance"
    assert answer.by_time.startswith("By time on this machine, monte_carlo is")
    published.study = replace(published.study, report=ReportSettings(None, 110, "seconds"))
    assert [row.rank for row in summarize(published)] == [1, 2]


def test_check_has_a_line_for_each_method_and_says_each_reason_once(tmp_path, monkeypatch):
    source = study(method=["rejection", "importance", "sir"], proposal="normal", n=[10, 100])
    source["problems"]["p"]["estimands"]["f"] = "x^2"
    monkeypatch.setenv("COLUMNS", "72")
    printed = command("check", write(tmp_path / "s.yaml", source | {"ratios": [1, 5]})).stdout
    assert max(map(len, printed.splitlines())) <= 72
    assert len(re.findall(r"^  (rejection|importance|sir) with g", printed, re.MULTILINE)) == 6
    assert printed.count("No finite envelope") == 1
    assert "standard error of 3.4 points" in " ".join(printed.split())
