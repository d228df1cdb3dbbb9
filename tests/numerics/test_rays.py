import numpy as np
import pytest

from simpkg.numerics.box import Box
from simpkg.numerics.rays import Rays
from tests.numerics.functions import from_log, whole_space


@pytest.mark.parametrize(("power", "diverges"), [(4, True), (5, True), (5.1, False)])
def test_a_radial_power_diverges_up_to_the_dimension(power, diverges):
    rays = Rays(whole_space(5), np.zeros(5), np.eye(5))
    found = rays.divergence(from_log(lambda x: -power / 2 * np.log1p(np.vecdot(x, x))))
    assert (found is not None) == diverges


@pytest.mark.parametrize(("power", "diverges"), [(-1.2, True), (-0.8, False)])
def test_a_pole_at_the_edge_of_one_variable(power, diverges):
    box = Box(np.array([0, -np.inf, -np.inf]), np.full(3, np.inf))
    witness = Rays(box, np.zeros(3), np.eye(3)).divergence(
        from_log(lambda x: power * np.log(x[:, 0]) - np.vecdot(x, x))
    )
    assert (witness is not None and witness[-1, 0] < 1e-9) == diverges
