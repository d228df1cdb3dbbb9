"""A user's method with the estimand, options of its own, and its own error bar."""

import sys

import pytest

import simpkg
from simpkg.study.load import load_study
from tests.helpers import run_here, study

METHODS = """
import numpy as np

def mean(rng, n, estimand, shrink, spent=7):
    if estimand is None:
        raise NotImplementedError("it has no evidence")
    values = estimand(rng.standard_normal(n))
    se = shrink * values.std(ddof=1) / n**0.5
    return {"estimate": values.mean(), "se": se, "evaluations": spent}

def blind(rng, n):
    return {"estimate": rng.normal(0, 0.1), "se": 0.1}

def shifted(rng, n, estimand, by=0):
    return rng.standard_normal(n) + by

def misspelt(rng, n):
    return {"estimate": 1.0, "sd": 0.1}
"""
LOG_Z = {"log_normalizing_constant": True}


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(METHODS)
    return lambda name, **options: {"python": f"{tmp_path / 'own.py'}:{name}", **options}


def summary_of(tmp_path, method, estimands, **more):
    source = study("normal", method=[method], n=200, **more)
    source["problems"]["p"]["estimands"] = estimands
    return run_here(source, tmp_path / "out").summary


def test_its_own_error_bar_is_judged_and_its_options_are_swept(tmp_path, own):
    method = own("mean", shrink=["1", "0.5"], spent="3")
    summary = summary_of(tmp_path, method, {"a": "x", "b": "x + 5"}, replicates=600)
    assert list(summary["method"].unique()) == ["mean(shrink=1)", "mean(shrink=0.5)"]
    assert summary["verdict"].tolist() == ["trusted"] * 2 + ["unreliable"] * 2
    assert set(summary["evaluations"]) == {3}


def test_it_is_not_asked_for_what_it_cannot_give(tmp_path, own):
    estimands = {"z": LOG_Z, "q": {"quantile": 0.5}, "v": {"of": {"a": "x"}, "value": "a^2"}}
    summary = summary_of(tmp_path, own("mean", shrink=1), estimands)
    assert set(summary["status"]) == {"skipped"}
    assert "it has no evidence" in summary["reason"][0]
    drawn = summary_of(tmp_path, own("shifted", by=3), estimands)
    assert drawn["status"].tolist() == ["skipped", "ok", "skipped"]
    assert drawn["mean"][1] == pytest.approx(3, abs=0.1)


def test_one_estimate_stands_for_one_estimand_only(tmp_path, own):
    assert summary_of(tmp_path, own("blind"), {"z": LOG_Z})["status"][0] == "ok"
    several = summary_of(tmp_path, own("blind"), {"a": "x", "b": "x^2"})
    assert several["reason"].str.contains("an argument named estimand").all()


def test_a_result_with_the_wrong_keys_is_named(tmp_path, own):
    assert (
        "each of estimate and se" in summary_of(tmp_path, own("misspelt"), {"a": "x"})["reason"][0]
    )


@pytest.mark.parametrize(
    ("options", "words"), [({}, "argument 'shrink'"), ({"shrink": 1, "spend": 1}, "spent")]
)
def test_its_options_are_checked(own, options, words):
    with pytest.raises(simpkg.StudyError, match=words):
        load_study(study(method=[own("mean", **options)]))


def test_a_missing_package_gives_the_line_that_installs_it(tmp_path, monkeypatch):
    for name in ("pymc", "arviz", "emcee"):
        monkeypatch.setitem(sys.modules, name, None)
    (tmp_path / "m.py").write_text("import emcee")
    with pytest.raises(simpkg.StudyError, match="pip install pymc"):
        load_study(study({"pymc": f"{tmp_path / 'm.py'}:model"}))
    with pytest.raises(simpkg.StudyError, match="pip install emcee"):
        load_study(study(method=f"{tmp_path / 'm.py'}:run"))
    results = run_here(study(), tmp_path / "out")
    with pytest.raises(simpkg.StudyError, match="pip install arviz"):
        results.to_arviz(results.summary["cell"][0])
    assert 'class="scoreboard"' in results._repr_html_()
