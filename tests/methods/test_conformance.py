"""What every registered method, and every variant of one, must do."""

import numpy as np
import pytest

import simpkg
from simpkg.methods import METHODS
from tests.helpers import DEFENSIVE, SIGMAS, Case, normal

TARGET = normal(1, 2) | {
    "log_squeeze": "log(1 - (x - 1)^2/8) - log(8*pi)/2",
    "conditionals": {"x": normal(1, 2)},
}
PROPOSAL = {"family": "t", "df": 5, "loc": 0.5, "scale": 3}
ESTIMANDS = {
    "mean": ("abs(x)", 1.791186),
    "function": ({"of": {"a": "x", "b": "x^2"}, "value": "sqrt(b - a^2)"}, 2.0),
    "quantile": ({"quantile": 0.8}, 2.683242),
    "event": ("x > 3.5", 0.1056498),
}
VARIANTS = {
    **{name: ({"method": name}, PROPOSAL) for name in METHODS},
    **{
        f"sir {s}": ({"method": "sir", "resampling": s}, PROPOSAL)
        for s in ("stratified", "systematic", "residual")
    },
    **{
        f"{m} antithetic": ({"method": m, "antithetic": True}, PROPOSAL)
        for m in ("monte_carlo", "inversion", "importance", "self_normalized")
    },
    **{
        f"{m} controlled": ({"method": m, "control_variates": ["x", "cos(x)"]}, PROPOSAL)
        for m in ("monte_carlo", "rejection", "importance", "self_normalized")
    },
    "mixture": (
        {"method": "importance"},
        {"mixture": [normal(1, 3), "cauchy"], "weights": DEFENSIVE["weights"]},
    ),
    "optimised": ({"method": "self_normalized"}, {"family": "t", "df": 5, "optimize": True}),
}
CONSERVATIVE = ("sir stratified", "sir systematic", "quasi_importance")
OF_EVENTS = [name for name, kind in METHODS.items() if kind.events_only]
GENERAL = [name for name in METHODS if name not in OF_EVENTS]
N = 2048


def case(variant, estimand, target=TARGET, n=N):
    method, proposal = VARIANTS[variant]
    return Case(target, estimand, method, proposal, n, ratios=2)


@pytest.mark.parametrize("kind", ESTIMANDS)
@pytest.mark.parametrize("variant", VARIANTS)
def test_estimates_are_right_and_intervals_are_honest(variant, kind):
    estimand, truth = ESTIMANDS[kind]
    own = case(variant, estimand)
    if (kind == "quantile" and "controlled" in variant) or (
        kind != "event" and variant in OF_EVENTS
    ):
        assert own.refusal[0] == "skipped"
        return
    result = own.simulate(128 if variant == "quasi_importance" else 512, truth)
    measures, count = result.measures, result.measures["replicates"]
    assert not result.failures
    # Ratios and quantiles have a bias of order 1/n.
    assert abs(measures["bias"]) < SIGMAS * measures["bias_mcse"] + 4 / N * (kind != "mean")
    if variant in CONSERVATIVE:
        assert measures["coverage"] > 0.95 - SIGMAS * (0.0475 / count) ** 0.5
    else:
        result.agrees("coverage", 0.95)
        result.agrees("empirical_se", measures["model_se"])
    if own.prediction.variance is not None:
        result.agrees("variance", own.prediction.variance)
    assert np.all(result.columns["draws"] >= N)
    assert variant in OF_EVENTS or np.all(result.columns["ess"] > 0)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_seed_decides_everything(variant):
    estimand = "x > 7" if variant in OF_EVENTS else "abs(x)"
    first, again = (case(variant, estimand, n=64).simulate(1).columns for _ in range(2))
    np.testing.assert_equal(first, again)
    assert len(set(first["estimate"] + first["se"])) == len(first["estimate"])


def on_the_same_stream(first, second):
    second.cell = first.cell
    return first.simulate(1).columns, second.simulate(1).columns


@pytest.mark.parametrize("variant", GENERAL)
def test_the_scale_of_h_changes_only_the_scale(variant):
    plain, tiny = on_the_same_stream(
        case(variant, "abs(x)", n=256), case(variant, "1e-18 * abs(x)", n=256)
    )
    np.testing.assert_allclose(tiny["se"], 1e-18 * plain["se"], rtol=1e-6)
    np.testing.assert_allclose(tiny["ess"], plain["ess"], rtol=1e-6)


@pytest.mark.parametrize("variant", [name for name in GENERAL if not name.endswith("importance")])
def test_a_shift_of_h_leaves_the_standard_error(variant):
    """Plain importance sampling is left out: its variance really does depend on the shift."""
    plain, far = on_the_same_stream(
        case(variant, "abs(x)", n=256), case(variant, "abs(x) + 1e9", n=256)
    )
    np.testing.assert_allclose(far["se"], plain["se"], rtol=1e-4)


@pytest.mark.parametrize("variant", METHODS)
def test_a_constant_in_the_log_density_changes_nothing(variant):
    def target(constant):
        squeeze = f"log(1 - (x - 1)^2/8) + {constant}"
        return {
            "log_density": f"-(x - 1)^2/8 + {constant}",
            "log_squeeze": squeeze,
            "conditionals": {"x": normal(1, 2)},
        }

    plain, low = (
        case(variant, "x > 3" if variant in OF_EVENTS else "abs(x)", target(constant), 256)
        for constant in (0, -1500)
    )
    if variant in ("monte_carlo", "transformation", "importance"):
        assert plain.refusal == low.refusal
        assert plain.refusal[0] == "skipped"
    elif METHODS[variant].uses_gradient:  # its trajectories magnify rounding
        low.simulate(1).agrees("mean", ESTIMANDS["mean"][1])
    else:
        first, second = on_the_same_stream(plain, low)
        np.testing.assert_allclose(second["estimate"], first["estimate"], rtol=1e-4)


@pytest.mark.parametrize("variant", METHODS)
def test_the_constant_is_estimated_or_declined(variant):
    own = case(variant, {"normalizing_constant": True}, TARGET)
    if METHODS[variant].estimates_constant:
        own.simulate(128).agrees("mean", 1.0)
    else:
        assert "normalising constant" in own.refusal[1]


@pytest.mark.parametrize("variant", METHODS)
def test_several_variables_work_or_are_declined(variant):
    target = {
        "family": "multivariate_normal",
        "mean": [1, 0, 0],
        "cov": [[2, 1, 0], [1, 2, 0], [0, 0, 3]],
    }
    own = case(variant, "x[0] * x[1]", target, 1024)
    if "inversion" in variant or variant in (
        "transformed_density_rejection",
        "squeezed_rejection",
        "gibbs",
        *OF_EVENTS,
    ):
        assert own.refusal[0] == "skipped"
    else:
        own.simulate(128).agrees("mean", 1.0)


@pytest.mark.parametrize("variant", METHODS)
def test_a_discrete_target_works_or_is_declined(variant):
    wide = {"family": "negative_binomial", "n": 4, "p": 0.5}
    own = Case({"family": "poisson", "rate": 4}, "x^2", variant, wide, 1024)
    declining = (
        "interpolated_inversion",
        "transformed_density_rejection",
        "adaptive_importance",
        "squeezed_rejection",
        *("gibbs", "adaptive_metropolis", "nuts", "smc", *OF_EVENTS),
    )
    if variant in declining:
        assert own.refusal[0] == "skipped"
    else:
        own.simulate(128).agrees("mean", 20.0)


def own_method(rng, n):
    return rng.normal(1, 2, n)


@pytest.mark.parametrize("method", [*METHODS, own_method])
def test_a_sample_follows_the_state_of_any_generator(method):
    rng = np.random.Generator(np.random.Philox(key=7))
    state = rng.bit_generator.state

    def draws():
        return simpkg.sample(TARGET, method, 64, rng, proposal=PROPOSAL, estimand="x > 3").draws

    first, second = draws(), draws()
    rng.bit_generator.state = state
    np.testing.assert_array_equal(draws(), first)
    assert not np.array_equal(first, second)
