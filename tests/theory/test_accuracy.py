"""A formula that floats compute wrongly gets no truth, and its faulty term is named."""

import numpy as np
import pytest
from scipy import stats

from simpkg.formulas import Expression
from simpkg.formulas.operations import FUNCTIONS
from simpkg.formulas.precise import PreciseEvaluation
from tests.helpers import Case, run_here, study

Y = np.random.default_rng(0).normal(size=5000).round(2)
OWN_T = "lgamma((exp(a) + 1)/2) - lgamma({}) - a/2 - (exp(a) + 1)/2*log(1 + y^2/exp(a))"
MIXED_TAIL = "log(1 - 0.5*normal_cdf({0} - a) - 0.5*normal_cdf({0} + 1 - a))"


def truth(model, estimand="a", rows=6):
    data = {"y": Y[:rows].tolist(), "cut": [0.0] * (rows - 2) + [10.0, 0.0]}
    return Case({"model": model, "data": data}, estimand, "monte_carlo").truth


@pytest.mark.parametrize(
    ("model", "estimand", "rows", "term", "advice"),
    [
        # Its two arguments are not seen to differ by a half.
        (
            f"a ~ normal(0, 10); target += {OWN_T.format('exp(a - log(2))')}",
            *("a", 6, "- lgamma(exp(a - log(2)))", "t_lpdf"),
        ),
        (f"a ~ normal(0, 0.5); target += {MIXED_TAIL.format(10)}", "a", 6, "1 - 0.5", "lccdf"),
        (
            f"a ~ normal(0, 0.5); b[3] ~ normal(a, 1); target += {MIXED_TAIL.format(10)}",
            *("a", 6, "1 - 0.5", "lccdf"),
        ),
        # One row of 5,000 is at fault.
        (
            f"a ~ normal(-9, 0.01); target += {MIXED_TAIL.format('cut - 11.5')}",
            *("a", 5000, "1 - 0.5", "lccdf"),
        ),
        ("a ~ normal(0, 8); target += log(1 - tanh(a)) + 2*a", "a", 6, "1 - tanh(a)", "complement"),
        # Only the estimand's own tail is at fault.
        ("a ~ normal(0, 1); target += log(1 - tanh(a))", "a > 20", 6, "1 - tanh(a)", "complement"),
        ("a ~ normal(30, 1)", "1 - tanh(a)", 6, "1 - tanh(a)", "complement"),
        ("a ~ normal(1e8, 1); target += -(a^2 - 2e8*a + 1e16)", "a", 6, "a^2 - 2", "algebra"),
    ],
)
def test_lost_digits_leave_no_truth(model, estimand, rows, term, advice):
    found = truth(model, estimand, rows)
    assert (found.value, found.can_be_sampled) == (None, False)
    assert term in found.note.split("'")[1]
    assert advice in found.note


def test_digits_that_are_lost_where_there_is_no_mass_do_not_matter():
    a = np.linspace(-5, 5, 20_001)
    density = stats.norm.pdf(a, 0, 0.5) * (stats.norm.sf(2 - a) + stats.norm.sf(3 - a))
    found = truth(f"a ~ normal(0, 0.5); target += {MIXED_TAIL.format(2)}")
    assert found.value == pytest.approx(a @ density / density.sum(), rel=1e-7)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("a ~ normal(0, 0.5); target += log(normal_cdf(11 - a) - normal_cdf(10 - a))", 2.0243703),
        ("a ~ normal(0, 5); y ~ t(exp(a), 0, 1)", 4.6821106),
        (f"a ~ normal(0, 5); target += {OWN_T.format('exp(a)/2')}", 4.6821106),
    ],
)
def test_forms_that_are_stable_have_their_truth(model, expected):
    data = {"y": [0.1, -0.5, 1.2, 1.1, -1.3, 0.3]}
    found = Case({"model": model, "data": data}, "a", "inversion").truth
    assert found.value == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("given", [{}, {"truth": 0.0}])
def test_nothing_is_trusted_on_a_wrong_density(given, tmp_path):
    model = f"a ~ normal(0, 0.5); b ~ normal(0, 1); target += {MIXED_TAIL.format(10)}"
    estimand = {"mean": "b"} | given
    fitted = {"family": "t", "df": 3, "fit": True}
    source = study({"model": model}, estimand, "self_normalized", fitted, replicates=400)
    (row,) = run_here(source, tmp_path).summary.itertuples()
    assert row.verdict != "trusted"
    assert np.isnan(row.truth) == (not given)
    assert "loses its digits" in row.verdict_reason


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{name}({', '.join(['x', 'x/2', '1'][:count])})"
            for name, (count, _) in FUNCTIONS.items()
        ),
        *(f"{name}(exp(x*y/9))" for name in ("sum", "prod", "min", "max", "logsumexp")),
        "sum(cumsum(x*y)[3:] % 2) + (columns(1, y) @ (x*y[:2]))[7]",
        "sum(t_lpdf(y, 1/x, 0, x)) + gamma_lpdf(2, 1/x, x) + beta_lcdf(x, 2, 3)",
    ],
)
def test_high_precision_agrees_with_floats_where_they_are_sound(text):
    formula = Expression.parse(text.replace("log1m_exp(x", "log1m_exp(-x"), data={"y": Y[:99]})
    at = np.array([0.4])
    assert PreciseEvaluation(at).value(formula.tree) == pytest.approx(formula(at)[0], rel=1e-12)
