import numpy as np
import pytest
from numpy.testing import assert_allclose

from simpkg.numerics.survey import Landmarks, bisect, local_maxima, scan_grid, survey, zeros, zoom


def test_the_grid_stays_inside_and_comes_close_to_edges_and_hints():
    grid = scan_grid(2, 7, [np.pi])
    assert 2 < grid[0] < 2 + 1e-14 and 7 - 1e-14 < grid[-1] < 7
    assert np.count_nonzero(np.abs(grid - np.pi) < 1e-10) > 10


def test_bisection_ends_at_neighbouring_floats():
    left, right = bisect(lambda x: x < np.array([[np.pi], [np.e]]), np.zeros(2), np.full(2, 4.0))
    assert right.tolist() == np.nextafter(left, 5).tolist() == [np.pi, np.e]


def test_zooming_finds_the_top_of_each_bracket():
    tops, heights = zoom(np.sin, np.array([0.0, 7.0]), np.array([3.0, 9.0]))
    assert_allclose(tops, [np.pi / 2, 5 * np.pi / 2], atol=1e-7)
    assert_allclose(heights, 1)


def test_peaks_come_highest_first_and_rounding_makes_none():
    values = np.array([0, 2, 0, 1, 1, 5, np.nan, 3, 3, 3 + 1e-14, 3, 4])
    assert local_maxima(values).tolist()[:3] == [5, 7, 1]
    assert 9 not in local_maxima(values)


def test_zeros_are_found_at_crossings_and_in_a_dip_between_points():
    grid = np.linspace(-4, 4, 30)
    assert_allclose(sorted(zeros(np.sin, grid, 0)), [-np.pi, 0, np.pi], atol=1e-15)
    assert zeros(lambda x: (x - 1) ** 2 - 1e-8, grid, 0) == pytest.approx([1], abs=1e-4)


def test_a_survey_finds_peaks_edges_and_switches():
    def log_function(x):
        return np.where(x > -3, np.logaddexp(-((x - 1) ** 2), -1e3 * (x - 700) ** 2), -np.inf)

    found = survey(log_function, -np.inf, np.inf, switches=[lambda x: x - 42])
    assert {round(x, 6) for x in found.points} == {-3, 1, 42, 700}


def test_a_peak_that_hides_between_the_grids_points_is_found_from_a_hint():
    def log_function(x):
        return np.logaddexp(-(x**2), -1e6 * (x - 700.3) ** 2)

    found = survey(log_function, -np.inf, np.inf, hints=[700])
    assert 700.3 in {round(x, 6) for x in found.points}


def test_underflow_is_no_edge_of_the_support():
    found = survey(lambda x: np.log(np.exp(-np.abs(x))), -np.inf, np.inf)
    assert found.reach == pytest.approx((-745, 745), abs=1)
    assert all(abs(x) < 700 for x in found.points)


def test_landmarks_join_their_points_and_keep_the_shorter_reach():
    joined = Landmarks((1, 3), (-5, 9)) | Landmarks((2, 3), (-7, 8), unresolved=True)
    assert joined == Landmarks((1, 2, 3), (-5, 8), unresolved=True)
