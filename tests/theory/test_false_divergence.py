"""Floors for log zero and lost digits make no target improper."""

import numpy as np
import pytest
from scipy import special, stats

from tests.helpers import Case

HALF_NORMAL_MEAN = np.sqrt(2 / np.pi)
RATES = {"y": [0, 4, 1, 9, 2, 0], "n": [40, 55, 32, 61, 48, 29]}
# It falls for ever, but from x = 10,000 on floats make its first factor 0, and not 1.
FALLING = "-min((x^4 + 1) - x^4, 1)*log1p(x^2) - 90*x^2/(1 + x^2)"
PLANE = {"a": ["-inf", "inf"], "x": ["-inf", "inf"]}


def truth(target, estimand="x"):
    return Case(target, estimand, "monte_carlo").truth


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        *((f"-x^2/2 if x > 0 else {one}", HALF_NORMAL_MEAN) for one in (-1e300, -1e10, -9999)),
        ("-x - 1e30*(x < 0)", 1),
        ("-(x + 2*where(x < 0, 1e10, 0))", 1),
        ("max(-abs(x - 3), -1e30)", 3),
        ("log(exp(-(x - 2)^2) + 1e-300)", 2),
    ],
)
def test_a_floor_in_a_formula_is_log_zero(text, mean):
    assert truth({"log_density": text}).value == pytest.approx(mean, rel=1e-7)


@pytest.mark.parametrize("floor", [-1e300, -1e30, -1e10, -999999, np.finfo(float).min])
@pytest.mark.parametrize("prior", [False, True])
def test_a_floor_in_python_is_log_zero(floor, prior, tmp_path):
    code = f"import numpy as np\ndef f(x):\n    return np.where(x > 0, -x**2/2, {float(floor)})"
    (tmp_path / "m.py").write_text(code)
    own = f"{tmp_path}/m.py:f"
    target = {"prior": "normal", "log_likelihood": {"python": own}} if prior else {"python": own}
    assert truth(target).value == pytest.approx(HALF_NORMAL_MEAN / np.sqrt(1 + prior), rel=1e-7)


def test_a_floor_in_several_variables():
    model = "v[3] ~ uniform(0, 1); target += -sum(v^2) if abs(sum(v) - 1.5) < 0.1 else -1e300"
    theory = Case({"model": model}, "v[0]", "monte_carlo").prepared.theory
    assert theory.target.log_density(np.zeros((1, 3)) + 0.1)[0] == -np.inf
    assert (theory.constant.finite, theory.constant.doubted) == (None, False)


@pytest.mark.parametrize("floor", [-1e10, -1e5])
def test_a_floor_that_is_added_to_other_terms(floor, tmp_path):
    code = f"def f(x):\n    return {floor}*(x[:, 0] < x[:, 1]) - (x**2).sum(axis=1)/2"
    (tmp_path / "m.py").write_text(code)
    case = Case({"python": f"{tmp_path}/m.py:f", "variables": PLANE}, "a", "monte_carlo")
    assert case.prepared.theory.existence.of_mass() is None


def test_a_large_constant_is_no_floor():
    even = {"log_density": "-1e9 - x if x > 0.5 else -1e9", "support": [0, 1]}
    mass = 0.5 + np.exp(-0.5) - np.exp(-1)
    assert truth(even, "x < 0.5").value == pytest.approx(0.5 / mass, rel=1e-5)
    assert truth("normal", "-1e10 if x > 0 else 0").value == pytest.approx(-5e9)


@pytest.mark.parametrize("text", ["-x^2/2 if x > 0 else -3", "-1234.5678 if x < 0 else -x"])
def test_a_level_tail_that_is_no_floor_is_improper(text):
    assert truth({"log_density": text}).exists is False


def test_a_beta_binomial_posterior():
    a, b = np.meshgrid(np.linspace(-9, 5, 281), np.linspace(-10, 16, 521))
    y, n = (np.array(RATES[name])[:, None, None] for name in "yn")
    shapes = np.exp(b) * special.expit(a), np.exp(b) * special.expit(-a)
    log = stats.betabinom.logpmf(y, n, *shapes).sum(axis=0) + stats.logistic.logpdf(b) - a**2 / 18
    model = """
        a ~ normal(0, 3); b ~ logistic(0, 1); u = exp(b)*expit(a); v = exp(b)*expit(-a)
        target += lgamma(u + y) + lgamma(v + n - y) - lgamma(exp(b) + n)
        target += 6*(lgamma(exp(b)) - lgamma(u) - lgamma(v))
    """.replace("        ", "")
    found = truth({"model": model, "data": RATES}, "b")
    assert found.value == pytest.approx(np.sum(b * special.softmax(log)), abs=1e-4)


@pytest.mark.parametrize(
    ("target", "estimand"),
    [
        ({"log_density": FALLING}, "x"),
        ({"log_density": f"{FALLING} - a^2", "variables": PLANE}, "a"),
    ],
)
def test_other_lost_digits_are_named_and_are_no_divergence(target, estimand):
    case = Case(target, estimand, "monte_carlo")
    assert case.prepared.theory.constant.finite is False  # as floats have it
    found = case.truth
    assert found.exists is not False
    assert "loses its digits" in found.note


RATES_IN_PYTHON = """\
import numpy as np
from scipy.special import expit, gammaln

def f(x, y, n):
    a, b = x[:, :1], x[:, 1:]
    u, v = np.exp(b) * expit(a), np.exp(b) * expit(-a)
    rows = gammaln(u + y) + gammaln(v + n - y) - gammaln(u + v + n)
    rows = rows - gammaln(u) - gammaln(v) + gammaln(u + v)
    return rows.sum(axis=1) + (b - 2 * np.logaddexp(0, b) - a**2 / 18)[:, 0]

def level(x):
    return -x[:, 0] ** 2 + np.exp(-x[:, 1] ** 2)
"""


def test_digits_that_code_loses_are_no_divergence(tmp_path):
    (tmp_path / "m.py").write_text(RATES_IN_PYTHON)
    found = truth({"python": f"{tmp_path}/m.py:f", "variables": PLANE, "data": RATES}, "a")
    assert found.exists is not False
    assert "loses its digits" in found.note
    assert truth({"python": f"{tmp_path}/m.py:level", "variables": PLANE}, "a").exists is False
