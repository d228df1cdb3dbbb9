"""Each of SciPy's distributions works, or is declined with the reason."""

import numpy as np
import pytest
from scipy import special, stats
from scipy.stats._distr_params import distcont, distdiscrete

import simpkg
from tests.helpers import SIGMAS, Case

EXAMPLES = {name: shapes for name, shapes in distcont + distdiscrete if isinstance(name, str)}
DECLINED = {"poisson_binom": "list", "studentized_range": "too slow"}
SLOW = ("gausshyper", "ksone", "kstwo", "levy_stable", "rel_breitwigner")
NAMES = [
    pytest.param(name, marks=[pytest.mark.release] * (name in SLOW))
    for name, family in vars(stats).items()
    if isinstance(family, stats.rv_continuous | stats.rv_discrete)
]


@pytest.mark.parametrize("name", NAMES)
def test_theory_and_inversion_agree_with_scipys_own_draws(name):
    family = getattr(stats, name)
    shapes = dict(zip((family.shapes or "").replace(",", " ").split(), EXAMPLES[name], strict=True))
    if name in DECLINED:
        with pytest.raises(simpkg.StudyError, match=DECLINED[name]):
            Case({"scipy": name} | shapes)
        return
    x = family(**shapes).rvs(size=1000, random_state=1)
    centre, spread = np.median(x), stats.iqr(x) or 1
    values = np.arctan((x - centre) / spread)
    case = Case({"scipy": name} | shapes, f"arctan((x - {centre})/{spread})", "inversion", n=50)
    assert abs(case.truth.value - values.mean()) <= SIGMAS * stats.sem(values)
    assert case.prediction.finite
    case.simulate(32).agrees("mean", case.truth.value)


@pytest.mark.parametrize("method", ["monte_carlo", "inversion", "importance"])
@pytest.mark.parametrize(
    ("loc", "estimand", "expected"),
    [(0, "cos(x)", 0.697775), (0, "x > 1", 0.110422), (2.5, "cos(x - 2.5)", 0.697775)],
)
def test_von_mises_lives_on_one_turn(method, loc, estimand, expected):
    flat = {"family": "uniform", "low": "-pi", "high": "pi"}
    case = Case({"scipy": "vonmises", "kappa": 2, "loc": loc}, estimand, method, flat)
    assert case.truth.value == pytest.approx(expected, abs=1e-6)
    case.simulate(100).agrees("mean", expected)


@pytest.mark.parametrize("a", [1.1, 1.5])
def test_a_zipf_is_inverted_without_summing_its_tail(a):
    expected = np.sum(np.arange(1, 11) ** -a) / special.zeta(a)
    case = Case({"scipy": "zipf", "a": a}, "x <= 10", "inversion")
    assert case.truth.value == pytest.approx(expected, rel=1e-6)
    case.simulate(200).agrees("mean", expected)
