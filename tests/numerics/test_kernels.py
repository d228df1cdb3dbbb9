import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from simpkg.numerics import elementary, kernels


def test_the_kernels_agree_with_numpy():
    x = np.r_[
        np.linspace(-700, 700, 9999),
        np.linspace(-3, 3, 999),
        -1e300,
        1e300,
        -np.inf,
        np.inf,
        np.nan,
    ]
    out = np.empty_like(x)
    with np.errstate(all="ignore"):
        for kernel, expected in (
            (kernels.exp, np.exp(x)),
            (kernels.expit, special.expit(x)),
            (kernels.softplus, np.logaddexp(0, x)),
        ):
            kernel(x, out)
            assert_allclose(out, expected, rtol=1e-15)


def test_logaddexp():
    a = np.r_[np.linspace(-700, 700, 999), np.linspace(-3, 3, 999), -np.inf, np.inf]
    b = np.random.default_rng(0).normal(0, 5, len(a))
    kernels.logaddexp(a, b, out := np.empty_like(a))
    assert_allclose(out, np.logaddexp(a, b), rtol=3e-15, atol=1e-15)


def test_sums_of_powers_of_two_say_when_one_is_out_of_range():
    x, out = np.random.default_rng(0).normal(0, 30, (5, 300)), np.empty(5)
    assert kernels.sums_of_exp2(x, out)
    assert_allclose(out, np.exp2(x).sum(axis=1), rtol=1e-14)
    for stray in (-1100, 1100, np.inf, np.nan):
        x[2, 7] = stray
        assert not kernels.sums_of_exp2(x, out)


@pytest.mark.parametrize("odd", [[], [0.0, -1.0, 5e-324, np.inf, np.nan]])
def test_long_exponentials_and_logarithms_are_numpys_to_rounding(odd, monkeypatch):
    monkeypatch.setattr(elementary, "NUMPY_IS_QUICK", False)
    rng = np.random.default_rng(0)
    powers = np.r_[rng.uniform(-700, 700, 10**5), rng.normal(size=10**5) * 1e-3, 0]
    x = np.r_[np.exp(powers), odd]
    with np.errstate(all="ignore"):
        assert_allclose(elementary.log(x), np.log(x), rtol=2e-15)
        powers = np.r_[powers, -np.inf, odd]
        assert_allclose(elementary.exp(powers), np.exp(powers), rtol=2e-15)
