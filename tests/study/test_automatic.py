"""A study that names no methods, sizes or estimands."""

import re

import pytest
import yaml

from simpkg.study.load import load_study
from simpkg.study.plan import plan_cells
from tests.helpers import command, run_here, write
from tests.problems import RARE_EVENTS, TWO_MODES, like_radon


def automatic(target, **more):
    return {"problems": {"p": {"target": target, **more}}}


@pytest.mark.parametrize(
    ("source", "among"),
    [
        (automatic(like_radon()), {"nuts", "self_normalized"}),
        (automatic(TWO_MODES), {"nuts", "smc"}),
        (automatic({"log_density": "-x^4"}), {"inversion", "rejection"}),
        (automatic({"family": "poisson", "rate": 3}), {"monte_carlo"}),
        (
            automatic({"model": "a ~ poisson(3); b ~ normal(a, 1); target += -b^2"}),
            {"self_normalized"},
        ),
        (
            automatic({"model": RARE_EVENTS["RP8"][0]}, estimands={"fails": RARE_EVENTS["RP8"][1]}),
            {"subset_simulation", "adaptive_importance"},
        ),
    ],
)
def test_the_panel_suits_the_problem(source, among):
    (problem,) = load_study(source).problems.values()
    assert among <= {entry.label for entry in problem.methods}
    assert len(problem.sample_sizes) == 1


def test_the_estimands_are_the_variables():
    assert list(load_study(automatic(like_radon())).problems["p"].estimands) == [
        "mu",
        "beta",
        "tau",
        "sigma",
        "z[0]",
        "z[42]",
        "z[84]",
    ]


def test_more_replicates_extend_it():
    few, many = (
        plan_cells(load_study(automatic(like_radon()) | {"replicates": r})) for r in (50, 5000)
    )
    assert few == many


def test_the_printed_panel_is_the_same_study(tmp_path):
    model, event, _ = RARE_EVENTS["four branches"]
    for source in (
        automatic({"model": model}, estimands={"e": event}),
        automatic({"log_density": "-x^4"}),
    ):
        printed = command("check", write(tmp_path / "s.yaml", source | {"methods": "auto"})).stdout
        pasted = yaml.safe_load(re.search(r"sample_sizes:.*?\n\n", printed, re.DOTALL)[0])
        explicit = {"problems": {"p": source["problems"]["p"] | pasted}}
        assert plan_cells(load_study(explicit)) == plan_cells(load_study(source))


def test_a_one_line_integral_ends_in_a_trusted_cell(tmp_path):
    source = automatic({"log_density": "-x^4"}, estimands={"square": "x^2"}, sample_sizes=250)
    summary = run_here(source | {"replicates": 500}, tmp_path).summary
    assert (summary["verdict"] == "trusted").sum() >= 4
