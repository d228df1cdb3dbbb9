import numpy as np
import pytest

from simpkg.study.load import load_study
from simpkg.study.prepared import PreparedStudy
from simpkg.targets.modes.search import highest_point
from tests.helpers import Case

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


def sinusoid(times, highest=2.4):
    """A clear signal of frequency 0.27, which whole times cannot tell from its aliases."""
    y = np.random.default_rng(0).normal(1.5 * np.sin(2 * np.pi * 0.27 * times + 1), 0.4)
    model = f"""
        f ~ uniform(0.01, {highest}); size ~ half_normal(2); phase ~ uniform(0, 2*pi)
        y ~ normal(size*sin(2*pi*f*t + phase), 0.4)
    """
    target = {"model": model, "data": {"t": times.tolist(), "y": y.tolist()}}
    return Case(target, "f", "nuts").prepared.theory.geometry


def test_every_alias_of_a_frequency_is_found():
    geometry = sinusoid(np.random.default_rng(1).choice(250, 30, replace=False) * 1.0)
    found = sorted(geometry.box.bounded(peak.place)[0][0] for peak in geometry.peaks[:5])
    np.testing.assert_allclose(found, [0.27, 0.73, 1.27, 1.73, 2.27], atol=1e-3)
    assert not geometry.modes.is_cut_short


def test_a_search_that_cannot_follow_every_oscillation_says_so(monkeypatch):
    monkeypatch.setattr("simpkg.targets.modes.profiles._PROFILE_BUDGET", 1e5)
    assert sinusoid(np.arange(0.0, 300, 11)).modes.is_cut_short


def test_a_climb_that_overflows_leaves_the_pilot_its_peak():
    model = "u ~ normal(0, 10); m ~ normal(1, 1); y ~ negative_binomial(exp(u), expit(u - m))"
    case = Case({"model": model, "data": {"y": [0, 4, 1, 9, 2, 3]}}, "m", "nuts")
    pilot = case.prepared.theory.pilot
    assert all(np.isfinite(peak.log_mass) for peak in pilot.peaks)
    assert pilot.pool.efficiency > 0
