import math

import pytest

from simpkg.numerics.results import Integral, confirm


def test_a_sum_is_confirmed_only_within_its_tolerance():
    assert confirm(-2, 3, 1e-9, math.log(5), 1e-6).value == pytest.approx(-10)
    assert confirm(-2, 3, 1e-5, 0, 1e-6).value is None
    assert confirm(-2, 3, math.nan, 0, 1e-6).value is None


def test_a_sum_within_its_error_of_zero_is_zero():
    assert confirm(1e-10, 3, 1e-9, 0, 1e-6).value == 0


def test_too_large_for_a_float_is_not_infinite():
    assert (Integral(True, log=800).value, Integral(False).value) == (None, math.inf)
