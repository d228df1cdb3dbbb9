"""What it takes for routes to confirm a value."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from simpkg.execution.folder import jsonable
from simpkg.formulas import Expression, Slot
from simpkg.methods.estimands.means import Means
from simpkg.methods.estimands.quantile import Quantile
from simpkg.targets.modes.profiles import Modes
from simpkg.truth.reference.agreement import MASS, Findings
from simpkg.truth.reference.pooling import Finding
from simpkg.truth.reference.result import Reference
from simpkg.truth.reference.run import ReferenceRun
from tests.generated import generated, periodic, scales
from tests.helpers import SIGMAS, Case, reference_truths

S, R = (Expression.parse(name, {"s": Slot(0), "r": Slot(1)}) for name in "sr")
ESTIMANDS = {"mean": Means((S,)), "upper": Quantile((S,), 0.95), "other": Means((R,))}


def findings(**values):
    """Each key's (route, value, error), on a scale of 1."""
    found = {key: [Finding(*one, scale=1.0) for one in own] for key, own in values.items()}
    return Findings(ESTIMANDS, found, chosen="")


def truth_of(found, key, modes=0):
    return Reference(found.confirmed, modes=modes).truth(key, None)


def test_a_check_says_how_closely_it_confirms():
    truth = truth_of(findings(mean=[("a", 1, 0.003), ("b", 1.01, 0.004)]), "mean")
    assert (truth.value, truth.error) == (1, 0.003)
    assert truth.note.endswith("confirmed by b to within 0.02")


def test_a_check_that_could_hardly_fail_sets_the_error():
    truth = truth_of(findings(mean=[("a", 0.77, 0.014), ("b", 1.1, 0.2)]), "mean")
    assert (truth.value, truth.error) == (0.77, 0.2)
    assert "so coarse" in truth.note


def test_a_check_that_agrees_with_both_sides_decides_nothing():
    assert not findings(mean=[("a", 1, 0.001), ("b", 1.05, 0.002), ("c", 1, 0.02)]).confirmed


def test_a_route_that_was_outvoted_stays_out():
    alike = [("a", 9.4, 0.1), ("b", 9.6, 0.4)]
    found = findings(
        mean=[("a", 4, 0.01), ("b", 5, 0.02), ("c", 5, 0.02)], upper=alike, other=alike
    )
    assert list(found.confirmed) == ["mean"]
    found.add({"upper": Finding("c", 11, 0.3, scale=1.0)})
    assert found.confirmed["upper"].best.route == "c"


def test_routes_in_dispute_over_a_mean_cannot_vouch_for_its_quantile():
    alike = [("a", 9.4, 0.3), ("b", 9.6, 0.4)]
    found = findings(mean=[("a", 4, 0.01), ("b", 5, 0.02)], upper=alike, other=alike)
    assert list(found.confirmed) == ["other"]


def test_a_route_that_found_less_mass_does_not_count():
    masses = {MASS: [("a", 0, 0.01), ("b", 0, 0.01), ("c", 0.3, 0.01)]}
    assert not findings(mean=[("a", 1, 0.01), ("b", 1, 0.01)], **masses).confirmed


@pytest.mark.parametrize(("longer", "stands"), [(1.01, True), (math.nan, True), (1.3, False)])
def test_a_longer_run_that_is_doubted_can_still_undo_a_shorter_one(longer, stands):
    found = findings(mean=[("a", 1, 0.01), ("b", 1, 0.02)])
    found.add({"mean": Finding("a", longer, 0.2, doubt="a few draws outweigh the rest")})
    assert ("mean" in found.confirmed) == stands


def test_routes_from_one_fit_are_not_said_to_vouch_for_its_modes():
    found = findings()
    for route in "ab":
        found.add({"mean": Finding(route, 1, 0.01, from_fit=True)})
    assert "only the search vouches" in truth_of(found, "mean", modes=3).note
    found.add({"mean": Finding("the prior", 1, 0.02)})
    assert "and without the fit by the prior" in truth_of(found, "mean", modes=3).note


def test_a_stored_reference_goes_on_although_a_route_gave_no_value():
    found = findings(mean=[("a", 1, 0.01), ("b", 1, 0.02)])
    found.add({"mean": Finding("c", doubt="The chain never moved")})
    stored = Reference.from_record(jsonable(Reference(found.confirmed, found=found.found)))
    assert Findings(ESTIMANDS, stored.found, chosen="").confirmed == found.confirmed


def truths_and_answers(problem):
    found = reference_truths(problem.problem["target"], **problem.problem["estimands"])
    return [(found[name], exact) for name, exact in problem.truths.items()]


@pytest.mark.release
def test_a_scale_whose_tail_the_fit_lacks():
    """Weights and tempering from that fit agree on a mean that is a tenth too low."""
    rng = np.random.default_rng(2)
    rng.random()
    for truth, exact in truths_and_answers(scales(rng, 39)):
        assert abs(truth.value - exact) < SIGMAS * truth.error < 0.3 * exact


@pytest.mark.release
def test_a_wide_funnel_whose_first_fits_stop_short_of_its_neck():
    for truth, exact in truths_and_answers(generated(2008)):
        assert abs(truth.value - exact) < SIGMAS * truth.error


@pytest.mark.release
def test_the_aliases_of_a_frequency_are_weighed():
    """With 45 rows the signal is clear, so nearly all of the mass is in its aliases."""
    for truth, exact in truths_and_answers(periodic(np.random.default_rng(2), 30)):
        assert abs(truth.value - exact) < SIGMAS * truth.error < 0.03


@pytest.fixture
def short_runs(monkeypatch):
    monkeypatch.setattr("simpkg.truth.reference.run.SHORT", 0.1)
    monkeypatch.setattr("simpkg.truth.reference.run.LONG", 0.2)


def test_a_search_that_was_cut_short_gives_no_truth_from_the_fit(monkeypatch):
    modes = "logaddexp(-sum(x^2)/2, -sum((x - 9)^2)/2)"
    monkeypatch.setattr(
        "simpkg.targets.geometry.with_oscillations", lambda _, peaks: Modes(peaks, None, True)
    )
    bare = {"variables": {"x": {"size": 3}}, "log_density": modes}
    assert "may not have found them all" in reference_truths(bare, e="x[0]")["e"].note
    model = f"x[3] ~ uniform(-6, 15); target += {modes}"
    truth = reference_truths({"model": model}, e="x[0]")["e"]
    assert truth.note.count("from the prior") == 2
    assert abs(truth.value - 4.5) < SIGMAS * truth.error


def test_a_quantile_on_an_atom_is_exact_and_one_at_a_gap_is_not_stated(short_runs):
    total = stats.poisson(6 * math.exp(-0.5))
    found = reference_truths(
        {"model": "k[3] ~ poisson(2); target += -0.5*sum(k)"},
        atom={"quantile": 0.9, "of": "sum(k)"},
        gap={"quantile": float(total.cdf(4)), "of": "sum(k)"},
    )
    assert (found["atom"].value, found["atom"].error) == (total.ppf(0.9), 0)
    assert found["gap"].value is None


def test_short_replicates_give_a_quantile_that_has_none_of_their_bias():
    upper = {"quantile": 0.95, "of": "sum(x)"}
    prepared = Case({"family": "exponential", "dim": 3}, upper).prepared
    (key,) = prepared.estimands
    run = ReferenceRun(prepared.problem, prepared.theory, prepared.estimands, 0)
    route = replace(run.route("monte_carlo", key), replicates=5000)
    found = route.run(prepared.estimands, 60, np.random.default_rng(0))[key]
    assert abs(found.value - stats.gamma(3).ppf(0.95)) < SIGMAS * found.error < 0.1
