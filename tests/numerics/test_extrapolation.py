import math

import numpy as np
import pytest
from scipy import special

from simpkg.numerics.extrapolation import rest_beyond

T = np.linspace(10, 30, 41)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("rate", [0.05, 0.5])
def test_the_rest_is_an_incomplete_gamma_function(degree, rate):
    rest = rest_beyond(T, T**degree * np.exp(-rate * T), 32.0)
    exact = special.gammaincc(degree + 1, 32 * rate) * math.factorial(degree) / rate ** (degree + 1)
    assert rest.value == pytest.approx(exact, rel=1e-5)
    assert rest.doubt < 1e-4


@pytest.mark.parametrize("rate", [0.0, -0.1])
def test_a_mass_that_does_not_decay_has_no_end(rate):
    assert rest_beyond(T, T * np.exp(-rate * T), 30.0).value == math.inf


@pytest.mark.parametrize("mass", [np.exp(-(T**2) / 100), 2 + np.sin(T), 1 / T**2])
def test_another_shape_is_not_extrapolated(mass):
    assert rest_beyond(T, mass, 30.0) is None
