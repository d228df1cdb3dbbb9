import numpy as np
import pytest

from simpkg.numerics.tubes import STATIONS, STRIDE, follow
from tests.numerics.functions import normal

PLACES = STRIDE ** np.arange(STATIONS)


def funnel(x):
    """s has a tail like s^-3, and each of the others is normal with a scale of about s."""
    s, others = x[:, :1], x[:, 1:]
    variance, squares = 1 + s**2, np.vecdot(others, others)[:, None]
    power = 3 + others.shape[1]
    log = -power / 2 * np.log(variance) - squares / variance / 2
    return log[:, 0], np.hstack([s * (squares / variance - power), -others]) / variance


def tube_of(density):
    return follow(density, np.zeros(4), np.ones(4), 0, PLACES, np.log(PLACES))


@pytest.mark.parametrize(("order", "converges"), [(1, True), (1.98, None), (2, False), (3, False)])
def test_a_moment_of_the_funnels_scale_exists_below_order_two(order, converges):
    """Along any straight line its density falls like s^-6, which would allow them all."""
    tube = tube_of(funnel)
    assert tube.converges(lambda x: funnel(x)[0] + order * np.log(x[:, 0])) is converges


def test_a_light_tail_has_no_tube():
    assert tube_of(normal(np.zeros(4), np.eye(4) + 0.5)) is None
