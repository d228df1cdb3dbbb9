import contextlib
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simpkg import StudyError
from simpkg.formulas import Expression, Slot, canonical, constant
from simpkg.formulas.operations import FUNCTIONS
from simpkg.formulas.slopes import SLOPES
from tests.helpers import Case

X = np.array([-2.0, -0.5, 0.25, 0.5, 3.0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*x^2", 2 * X**2),
        ("-x^2/2", -(X**2) / 2),
        ("2^x^2", 2 ** (X**2)),
        ("x² − 1", X**2 - 1),
        ("0 < x < 1", (X > 0) & (X < 1)),
        ("x > 0 & x < 1", (X > 0) & (X < 1)),
        ("x < -1 | x > 1", np.abs(X) > 1),
        ("(x > 0) + (x > 1)", [0, 0, 1, 1, 2]),
        ("(x >= 0) * sqrt(x) * exp(-x^3)", np.where(X >= 0, np.abs(X) ** 0.5 * np.exp(-(X**3)), 0)),
        ("max(x, 0, 1 - x)", np.maximum(np.maximum(X, 0), 1 - X)),
        ("010 + 1e-01 + 1_000", np.full(5, 1010.1)),
    ],
)
def test_formulas_mean_what_people_mean(text, expected):
    np.testing.assert_allclose(Expression.parse(text)(X), expected, rtol=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        *("__import__('os')", "x.real", "open('f')", "(lambda: 1)()", "[x for x in x]", "'a'"),
        *("x[0]", "f'{x}'", "(y := 1)", "exp(x=1)", "exp(*x)", "9**9**9", "1" * 400, "1j", "2x"),
        *("x" + "+x" * 6000, "(" * 400 + "x" + ")" * 400, "-" * 3000 + "x", "log(-1) * x", ""),
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused(text):
    with pytest.raises(StudyError):
        Expression.parse(text)


def test_an_unknown_name_gets_its_nearest_match():
    with pytest.raises(StudyError, match="did you mean 'sqrt'"):
        Expression.parse("sqtr(x)")


def test_constants_and_spellings():
    assert constant("pi/2") == math.pi / 2
    assert constant("-inf") == -math.inf
    assert canonical("x^2 + ln(x)") == canonical("(x ** 2.0)+log( x )") != canonical("x^2 - ln(x)")


def test_a_variable_may_be_called_lambda():
    formula = Expression.parse("lambda * gamma(gamma)", {"lambda": Slot(0), "gamma": Slot(1)})
    assert formula(np.array([[2.0, 4.0]])) == 12


@pytest.mark.parametrize(
    "term", ["y*log(x) - x", "-(y - x)^2/2", "((x - y)/x)^2", "log(1 + (y - x)^2)", "y/x + 3"]
)
def test_sums_over_data_equal_the_plain_sum(term):
    y, x = np.random.default_rng(0).normal(1e3, 1, 50), np.linspace(990, 1010, 7)
    plain = sum(Expression.parse(term, data={"y": value})(x) for value in y)
    np.testing.assert_allclose(
        Expression.parse(f"sum({term})", data={"y": y})(x), plain, rtol=1e-11
    )


def test_a_long_likelihood_runs_in_bounded_memory():
    formula = Expression.parse("sum(abs(y - x))", data={"y": np.arange(100_000.0)})
    tracemalloc.start()
    values = formula(np.zeros(2000))  # 1.6 GB, if held at once
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6
    assert np.all(values == 99_999 * 50_000)


def test_underflow_is_not_the_edge_of_the_support():
    mixture = Expression.parse("log(0.5*exp(-x^2/2) + 0.5*exp(-(x - 5)^2/2))")
    assert mixture(np.array([105.0]))[0] == pytest.approx(math.log(0.5) - 5000)
    assert Expression.parse("log(1 + exp(x))")(np.array([1000.0]))[0] == 1000


SMOOTH = [name for name, (count, _) in FUNCTIONS.items() if count == 1 and name in SLOPES]


@pytest.mark.parametrize(
    "text", [*(f"{name}({'-' * (name == 'log1m_exp')}x/2)" for name in SMOOTH), "x^x/-x"]
)
def test_derivatives_match_differences(text):
    formula, x = Expression.parse(text), np.array([0.3, 0.9])
    slope = (formula(x + 1e-6) - formula(x - 1e-6)) / 2e-6
    np.testing.assert_allclose(formula.derivative(0)(x), slope, rtol=1e-6)


def _combine(children):
    operations = {"+": np.add, "-": np.subtract, "*": np.multiply}
    binary = st.builds(
        lambda a, op, b: (f"({a[0]} {op} {b[0]})", operations[op](a[1], b[1])),
        children,
        st.sampled_from(sorted(operations)),
        children,
    )
    unary = st.builds(
        lambda a, name: (f"{name}({a[0]})", getattr(np, name)(a[1])),
        children,
        st.sampled_from(["abs", "cos", "tanh"]),
    )
    return binary | unary | children.map(lambda a: (f"-({a[0]})^2", -np.square(a[1])))


_leaves = st.just(("x", X)) | st.integers(0, 3).map(lambda k: (str(k), np.full(5, float(k))))


@given(st.recursive(_leaves, _combine, max_leaves=6))
def test_any_formula_agrees_with_numpy(pair):
    np.testing.assert_allclose(Expression.parse(pair[0])(X), pair[1], rtol=1e-9, atol=1e-9)


_TOKENS = [*"x19()[]+-*/^<>=&|,.%e_'\\ :", "if", "else", "not", "sum", "exp", "inf", "y", "lambda"]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(_TOKENS), max_size=12).map("".join) | st.text(max_size=20))
def test_any_text_is_evaluated_or_refused(text):
    with contextlib.suppress(StudyError):
        assert Expression.parse(text, data={"y": [1.0, 2.0]})(X).shape[0] == len(X)


@pytest.mark.parametrize(
    ("habit", "plain"),
    [
        ("pow(x, 3) + square(x)", "x^3 + x^2"),
        ("plogis(x) + inv_logit(-2*x)", "expit(x) + expit(-2*x)"),
        ("np.exp(x) * math.pi + scipy.special.gammaln(x)", "exp(x) * pi + lgamma(x)"),
    ],
)
def test_other_languages_names_are_accepted(habit, plain):
    x = np.array([0.3, 2.0])
    np.testing.assert_array_equal(Expression.parse(habit)(x), Expression.parse(plain)(x))


@pytest.mark.parametrize(
    ("habit", "advice"),
    [
        ("dnorm(x)", "write exp("),
        ("|x|", "abs(x)"),
        ("2x", "2*x"),
        ("x(1-x)", "x*(1 - x)"),
        ("x*(1-x)(2+x)", "write * for a product"),
        ("2(x + 1)", "write * for a product"),
        ("“x^2”", "curly quotes"),
        ("median(x)", "quantile: 0.5"),
        ("sqtr(x)", "did you mean 'sqrt'"),
    ],
)
def test_a_habit_is_told_what_to_write(habit, advice):
    with pytest.raises(StudyError) as caught:
        Expression.parse(habit)
    assert advice in str(caught.value)


@pytest.mark.parametrize(
    "name",
    ["digamma", "erfcx", "erfinv", "log3", "sinc", "cot", "expn", "probit", "logcosh", "mode"],
)
def test_a_hint_never_points_to_another_function(name):
    with pytest.raises(StudyError) as caught:
        Expression.parse(f"{name}(x)")
    assert "did you mean" not in str(caught.value)


@pytest.mark.parametrize(
    "target",
    [
        *("skew_normal", "loglogistic", "inverse_gaussian", "half_t", "multinormal_t", "betaprime"),
        {"family": "exponential", "scale": 2},
        {"family": "inverse_gamma", "shape": 2, "rate": 2},
        {"scipy": "gamma", "a": 1, "shape": 2},
    ],
)
def test_a_hint_never_points_to_another_family_or_parameter(target):
    with pytest.raises(StudyError) as caught:
        Case(target)
    assert "did you mean" not in str(caught.value)
