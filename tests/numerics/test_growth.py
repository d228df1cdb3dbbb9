import math

import numpy as np
import pytest

from simpkg.numerics.growth import toward_infinity, toward_point
from simpkg.numerics.results import Values

FAR, NEAR = 2.0 ** np.arange(2, 330, 0.25), 2.0 ** -np.arange(2.0, 200)


@pytest.mark.parametrize(
    ("power", "integrable", "bounded"),
    [
        (-2, True, True),
        (-1.01, True, True),
        (-1, False, True),
        (0, False, True),
        (0.01, False, False),
    ],
)
def test_a_power_in_a_tail(power, integrable, bounded):
    found = toward_infinity(FAR, Values(power * np.log(FAR)))
    assert (found.integrable, found.bounded) == (integrable, bounded)
    if integrable:
        rest = FAR[-1] ** (power + 1) / -(power + 1)
        assert found.beyond.log == pytest.approx(math.log(rest))


@pytest.mark.parametrize(
    ("power", "integrable", "bounded"),
    [
        (1, True, True),
        (0, True, True),
        (-0.5, True, False),
        (-0.99, True, False),
        (-1, False, False),
    ],
)
def test_a_power_at_a_point(power, integrable, bounded):
    found = toward_point(NEAR, Values(power * np.log(NEAR)), at_zero=True)
    assert (found.integrable, found.bounded) == (integrable, bounded)
    if integrable and not bounded:
        assert found.beyond.log == pytest.approx(math.log(NEAR[-1] ** (power + 1) / (power + 1)))


@pytest.mark.parametrize(("power", "integrable"), [(1, False), (-1, None), (-2, True)])
def test_a_power_of_the_logarithm_on_the_borderline(power, integrable):
    """1 / (r log r) diverges, but too slowly to be seen."""
    values = Values(power * np.log(np.log(FAR)) - np.log(FAR))
    assert toward_infinity(FAR, values).integrable is integrable


def test_waves_hide_no_growth():
    waves = np.log(2 + np.sin(FAR))
    assert toward_infinity(FAR, Values(waves - 2 * np.log(FAR))).integrable is True
    assert toward_infinity(FAR, Values(waves - 0.5 * np.log(FAR))).integrable is not True


def test_a_tail_that_cannot_be_read_is_undecided():
    found = toward_infinity(FAR, Values(np.full(len(FAR), np.nan)))
    assert (found.integrable, found.bounded) == (None, None)
