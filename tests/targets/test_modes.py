import numpy as np
import pytest

from simpkg.study.load import load_study
from simpkg.study.prepared import PreparedStudy
from simpkg.targets.modes.search import highest_point

SPIKE = "((x[0] - x[1] - 3)^2 + (x[1] + 2*x[2] - 11)^2 + (3*x[2] - 5)^2)/0.0002"


@pytest.mark.parametrize(
    ("log_density", "place"),
    [
        pytest.param("-sum(x^2)/2 + 60*exp(-sum((x - 3.7)^2)/0.02)", [3.7] * 4, id="constant"),
        pytest.param(f"logaddexp(-sum(x^2)/2, 20 - {SPIKE})", [32 / 3, 23 / 3, 5 / 3], id="branch"),
    ],
)
def test_a_narrow_far_mode_is_found_from_the_formula(log_density, place):
    target = {"variables": {"x": {"size": len(place)}}, "log_density": log_density}
    study = load_study(
        {"sample_sizes": 10, "methods": "nuts", "problems": {"p": {"target": target}}}
    )
    peaks = PreparedStudy(study).problem("p").theory.geometry.peaks
    assert any(np.allclose(peak.place, place, atol=0.01) for peak in peaks)


def test_the_top_is_found_without_a_gradient_in_any_units():
    units = np.array([1e-5, 1.0, 1e5])

    def height(x):
        a, b, c = np.moveaxis(x / units - 2, -1, 0)
        return 7 - (a - b) ** 2 - 100 * (b + c) ** 2 - c**2

    guesses = np.random.default_rng(0).normal(size=(20, 3)) * units
    place, top = highest_point(height, guesses, count=4)
    assert top == pytest.approx(7, abs=1e-7)
    np.testing.assert_allclose(place, 2 * units, rtol=1e-3)
