"""A cell that shows no fault of its own, and disagrees with the reference."""

import math
from dataclasses import replace

import pytest

from simpkg.truth.reference.pooling import Finding
from simpkg.truth.reference.route import Route
from tests.helpers import SIGMAS, run_here, study

OWN_ESTIMATE = """
def method(rng, n, value, se):
    return {"estimate": rng.normal(value, se), "se": se}
"""
SPIKE = """
import numpy as np

def log_density(x):
    far = -((x - [40, -70, 55]) ** 2).sum(axis=1) / 0.02 + 3 * np.log(10)
    return np.logaddexp(-(x**2).sum(axis=1) / 2, far)
"""
SUM = {"family": "exponential", "dim": 4}
BEYOND_20 = math.exp(-20) * (1 + 20 + 20**2 / 2 + 20**3 / 6)


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    for module in ("run", "second_look"):
        monkeypatch.setattr(f"simpkg.truth.reference.{module}.SHORT", 0.3)
        monkeypatch.setattr(f"simpkg.truth.reference.{module}.LONG", 1.0)
    monkeypatch.setattr("simpkg.truth.reference.refining.BUDGET_SECONDS", 0.0)


def row_of(folder, target, estimand, value, se):
    """Of a user's method whose estimates scatter about this value, as its own errors say."""
    (folder / "own.py").write_text(OWN_ESTIMATE)
    method = {"python": f"{folder / 'own.py'}:method", "value": value, "se": se}
    source = study(target, estimand, method, n=100, replicates=400)
    return run_here(source, folder / "out").summary.iloc[0]


def test_a_biased_method_is_caught_where_two_routes_rule_it_out(tmp_path):
    row = row_of(tmp_path, SUM, "sum(x) > 20", 1.3 * BEYOND_20, 0.1 * BEYOND_20)
    assert abs(row["truth"] - BEYOND_20) < SIGMAS * row["truth_error"]
    assert row["verdict"] == "unreliable"


def test_so_it_is_on_a_formula_whose_routes_all_start_from_the_fit(tmp_path):
    target = {"variables": {"x": {"size": 3}}, "log_density": "-sum(x^4)"}
    row = row_of(tmp_path, target, "x[0]", 0.1, 0.05)
    assert abs(row["truth"]) < SIGMAS * row["truth_error"]
    assert row["verdict"] == "unreliable"


def test_a_cell_that_may_know_of_a_mode_is_not_blamed(tmp_path):
    (tmp_path / "model.py").write_text(SPIKE)
    target = {"variables": {"x": {"size": 3}}, "python": f"{tmp_path / 'model.py'}:log_density"}
    row = row_of(tmp_path, target, "x[0]", 20, 0.5)
    assert math.isnan(row["truth"])
    assert row["verdict"] == "undetermined"
    assert "shows no fault of its own" in row["verdict_reason"]


@pytest.mark.parametrize(("check_error", "is_mended"), [(0.03, True), (0.3, False)])
def test_a_sound_cell_leads_to_a_second_look(tmp_path, monkeypatch, check_error, is_mended):
    """The first route is a tenth too low. Longer runs of the others show that, or cannot."""

    def run(route, estimands, n, rng):
        seconds, is_wrong = route.seconds(n), route.name.startswith("importance")
        value, error = (0.9, 0.005) if is_wrong else (1.0, check_error)
        if route.name == "quasi_importance" or (seconds > 1 and not is_wrong):
            error /= 3
        found = Finding(route.name, 1e-6 * value, 1e-6 * error, is_rare=True, scale=1e-6)
        return dict.fromkeys(estimands, replace(found, seconds=seconds))

    monkeypatch.setattr(Route, "run", run)
    row = row_of(tmp_path, SUM, "sum(x) > 20", 1e-6, 2e-8)
    assert row["verdict"] not in ("unreliable", "suspect")
    assert row["truth"] == pytest.approx(1e-6 if is_mended else 0.9e-6)
    assert (row["truth_error"] < 2e-8) == is_mended
