"""The compiled program and its gradient, against the careful evaluation of the same tree."""

import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from simpkg import StudyError
from simpkg.families import FAMILIES
from simpkg.formulas import Expression, Slot, canonical
from simpkg.formulas.compiler.gradient import adjoints
from simpkg.formulas.compiler.simplify import tidied
from simpkg.formulas.nodes import in_order
from simpkg.formulas.operations import FUNCTIONS, REDUCTIONS
from simpkg.targets.distributions.univariate import Univariate

SLOTS = {"a": Slot(0), "s": Slot(1), "b": Slot(2, 3), "z": Slot(5, 4)}
POINTS = np.random.default_rng(0).uniform(0.2, 0.9, (70, 9))


def data(rows):
    rng = np.random.default_rng(rows)
    X = rng.normal(size=(rows, 3))
    columns = {"u": X[:, 0], "v": X[:, 1], "y": rng.normal(size=rows), "w": rng.uniform(1, 2, rows)}
    return columns | {"X": X, "g": 10.0 * (np.arange(rows) % 4), "k": 1.0 * (X[:, 2] > 0)}


def formula(text, rows=40):
    return Expression.parse(text, SLOTS, data(rows))


def carefully(expression, points):
    log, sign = expression.signed_log(points)
    return sign * np.exp(log)


def assert_right(expression, points=POINTS):
    expected = carefully(expression, points)
    np.testing.assert_allclose(expression(points), expected, rtol=1e-9, atol=1e-9)
    values, slopes = expression.with_gradient(points)
    np.testing.assert_allclose(values, expected, rtol=1e-9, atol=1e-9)
    few, steps = points[:3], 1e-6 * np.eye(points.shape[1])[:, None]
    differences = (carefully(expression, few + steps) - carefully(expression, few - steps)).T / 2e-6
    noise = 1e-7 * (1 + np.abs(expected[:3, None]))
    assert np.all(np.abs(slopes[:3] - differences) <= 1e-5 * np.abs(differences) + noise)


@pytest.fixture(autouse=True)
def no_falling_back_on_differences(monkeypatch, request):
    if "undefined" not in request.node.name:
        monkeypatch.setattr("simpkg.formulas.expression.central_differences", None)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"sum({name}({', '.join(['b', 's', 'a'][:n])}))"
            for name, (n, _) in FUNCTIONS.items()
            if "_exp" not in name
        ),
        "sum(log1m_exp(-b)) + log_diff_exp(a + s, a)",
        *(f"{name}(b * a)" for name in (*REDUCTIONS, "mean")),
        *("a^s + b[0]^3 - s/a + 7*a % s", "sum(cumsum(z*a)^2)", "sum(cumsum(z))", "b @ b"),
        *("sum((z[1:] - s*z[:-1])^2)", "sum(exp(z)[::2]) + (b*s)[-1]", "logsumexp(a, s, b[1])"),
        *("(a > s) * sqrt(a - s)", "a if a > s else s^2", "sum(columns(u, a*v, 1) @ b * y)"),
    ],
)
def test_every_operation_has_its_gradient(text):
    assert_right(formula(text))


@pytest.mark.parametrize("rows", [5, 40, 300, 1500])
@pytest.mark.parametrize(
    "text",
    [
        "sum(k*(X @ b + a) - log(1 + exp(X @ b + a)))",
        "sum(k*log(1/(1 + exp(-a - s*u))) + (1 - k)*log(1 - 1/(1 + exp(-a - s*u))))",
        "sum(poisson_lpmf(k, w*exp(b[0] + b[1]*u + b[2]*v + z[g])))",
        "sum(poisson_lpmf(k, exp(X @ b))) + sum(poisson_lpmf(k, w*exp(a + s*u)))",
        "sum(y*exp(X @ b)) + sum(exp(a*u + s*v)) / sum(k*exp(a*u + s*v))",
        "sum(normal_lpdf(y | z[g] + X @ b, s))",
        "-sum((y - a - b[0]*u)^2 / (2*w^2*s^2))",
        "sum(normal_lpdf(y, a, exp(z)[g]))",
        "sum(t_lpdf(y, 1 + a, columns(1, u, v) @ b, s))",
        "sum(log(s*exp(-(y - a)^2) + exp(-(y - b[0])^2/2)))",
        "sum(logaddexp(a*u, s*v)) * log(sum(exp(a*y)))",
        "sum((y - mean(y*a))^2 * s) + max(a*y) + sum(cumsum(a*u)[1:]^2)/1e4",
        "sum(bernoulli_lpmf(k, normal_cdf(X @ b))) + (u @ X) @ b + sum(X[:, 1]*a)",
    ],
)
def test_sums_over_data(text, rows):
    assert_right(formula(text, rows))
    assert_right(formula(text, rows), POINTS[:3])


def _combine(children):
    binary = st.builds("({} {} {})".format, children, st.sampled_from("+-*"), children)
    return binary | st.builds(
        str.format, st.sampled_from(["({})^2", "-{}", "{}/s", "{}/w", "tanh({})"]), children
    )


@settings(max_examples=150)
@given(
    st.recursive(
        st.sampled_from(["a", "s", "u", "y", "2", "z[g]", "(X @ b)"]), _combine, max_leaves=7
    ),
    st.sampled_from([40, 1100]),
)
def test_any_sum_keeps_its_value_and_gradient(term, rows):
    assert_right(formula(f"sum({term} + 0*v)/{rows}", rows), POINTS[:5])


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_has_its_density_and_gradient(family):
    signature = FAMILIES[family]
    known = {"low": "-a", "high": "1 + s", "n": "3" if family == "binomial" else "3*a", "loc": "-a"}
    written = {name: known.get(name, f"z[{k}]") for k, name in enumerate(signature.parameters)}
    value = "k" if signature.discrete else "b"
    each = (
        f"{family}_lp{'m' if signature.discrete else 'd'}f({value}, {', '.join(written.values())})"
    )
    assert_right(formula(f"sum({each})"))
    parameters = {name: formula(text)(POINTS[0]) for name, text in written.items()}
    expected = Univariate(family, **parameters).logpdf(formula(value)(POINTS[0]))
    np.testing.assert_allclose(formula(each)(POINTS[0]), expected, rtol=1e-12)


def test_a_density_is_zero_outside_its_support_and_undefined_for_a_bad_parameter():
    x = np.array([-1.0, 0.5, 2.0])
    np.testing.assert_allclose(
        Expression.parse("beta_lpdf(x, 2, 3)")(x), stats.beta(2, 3).logpdf(x)
    )
    np.testing.assert_equal(
        Expression.parse("bernoulli_lpmf(1, x)")(x), [np.nan, -math.log(2), np.nan]
    )
    assert Expression.parse("poisson_lpmf(x, 2)")(x)[1] == -np.inf


def test_an_undefined_branch_does_not_spoil_the_gradient():
    root = "sqrt(a - s)"
    assert_right(formula(f"({root} if a > s else 0) + (2*{root} if a > s + 0.1 else s)"))


def test_far_tails_have_values_and_gradients():
    mixture = Expression.parse("log(0.5*exp(-x^2/2) + 0.5*exp(-(x - 5)^2/2))")
    np.testing.assert_allclose(
        np.ravel(mixture.with_gradient(np.array([[1005.0]]))[1]), [-1000.0], rtol=1e-12
    )
    far = np.array([1e200, 1e-200, 0.0, np.nan])
    np.testing.assert_allclose(
        Expression.parse("log(x^4)")(far),
        [800 * math.log(10), -800 * math.log(10), -np.inf, np.nan],
    )
    assert Expression.parse("log(x^4) > 1000")(far).tolist() == [1, 0, 0, 0]
    counts = Expression.parse("sum(y*x - exp(y*x))", data={"y": np.ones(2000)})
    np.testing.assert_equal(counts(np.array([800.0, -800.0, np.nan])), [-np.inf, -1.6e6, np.nan])


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("size", [0.1, 30, 400, 1e18, 1e300])
def test_a_sum_of_exponentials_agrees_with_numpy_in_and_out_of_range(size, weighted):
    columns = data(1000)
    columns["X"] = np.abs(columns["X"])
    total = Expression.parse(f"sum({'w*' * weighted}exp(X @ b))", {"b": Slot(0, 3)}, columns)
    points = size * np.random.default_rng(0).normal(size=(300, 3))
    points[-3:] = [[-np.inf, 0, 0], [np.inf, 0, 0], [np.nan, 0, 0]]
    with np.errstate(all="ignore"):
        expected = np.exp(points @ columns["X"].T) @ columns["w"] ** weighted
    np.testing.assert_allclose(total(points), expected, rtol=2e-15 * (1 + min(10 * size, 700)))


def test_a_regression_costs_the_same_for_any_rows_and_keeps_its_digits():
    def residuals(rows):
        rng = np.random.default_rng(0)
        year = 1e6 + rng.uniform(size=rows)
        columns = {"t": year, "near": year + 1e-5 * rng.normal(size=rows)}
        columns["y"] = 2 * year + 1e-3 * rng.normal(size=rows)
        exact = np.sum((columns["y"] - 2 * year) ** 2)
        return Expression.parse("sum((y - a - s*t - b[0]*near)^2)", SLOTS, columns), exact

    (short, _), (long, exact) = residuals(100), residuals(100_000)
    assert short.cost == long.cost
    assert long(np.r_[0, 2, np.zeros(7)]) == pytest.approx(exact, rel=1e-4)


def test_long_data_needs_no_long_buffers():
    likelihood = formula("sum(bernoulli_logit_lpmf(k, X @ b))", 200_000)
    likelihood.with_gradient(POINTS[:1])
    tracemalloc.start()
    likelihood.with_gradient(POINTS)  # 112 MB for each vector, if held whole
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6


def test_different_slices_and_names_are_different_formulas():
    assert canonical("z[1:]") != canonical("z[:1]")
    assert canonical("gamma_lpdf(x, 2, rate=3)") != canonical("gamma_lpdf(x, 2, scale=3)")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("b[g]", "4 distinct values, and the vector has 3"),
        ("X @ z", "3 columns, and the vector has 4"),
        ("X * b", "X @ beta"),
        ("X", "X @ beta"),
        ("z[a]", "a whole number or a data column"),
        ("z[4:]", "none of the 4"),
        ("normal_lpdf(y, 0, -1)", "must be a positive number"),
        ("gamma_lpdf(a, mean=2)", "mean and sd together"),
        ("gamma_lpdf(a, 2, 1, scale=2)", "scale or rate, not both"),
        ("normla_lpdf(a)", "did you mean 'normal'"),
    ],
)
def test_a_mistake_with_vectors_or_families_is_named(text, words):
    with pytest.raises(StudyError, match=words):
        formula(text)


@pytest.mark.parametrize(
    "text",
    [
        "sum(logaddexp(a - ((y - a)/s)^2/2 + s, -abs(u - a)/s))",
        "sum(exp(-(a*u)*(w/s)))",
        "exp(a)*sum(u/s)^2 + sum(log(s*w) - a*u/s)",
    ],
)
def test_scalars_are_taken_out_of_products_over_the_rows(text):
    expression = formula(text)
    assert_right(expression)
    slopes = tidied(list(adjoints(expression.tree).values()))
    for terms in (node.args[0] for node in in_order(slopes) if node.op == "reduce sum"):
        assert terms.op != "*" or all(factor.size for factor in terms.args)
