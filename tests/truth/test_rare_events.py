"""Reference values of rare events, with every one of their regions."""

import numpy as np
import pytest
from scipy import stats

from simpkg.formulas import Expression, Slot
from simpkg.samplers.design_points import design_points
from simpkg.samplers.normal_inputs import NormalEvent
from simpkg.truth.reference.regions import named_regions
from tests.generated import tail_of_sum
from tests.helpers import SIGMAS, reference_truths


@pytest.mark.parametrize("form", ["{}", "not ({})"])
@pytest.mark.parametrize(
    "text",
    ["abs(x[0]) > 1 or x[1] > x[2]", "min(x) < -1", "max(x) < 1", "x[0] > 0 and not x[1] > 0"],
)
def test_an_event_is_the_union_of_its_named_regions(text, form):
    event = Expression.parse(form.format(text), {"x": Slot(0, 3)})
    x = np.random.default_rng(0).normal(size=(500, 3))
    happens = np.any([region(x) for region in named_regions(event)], axis=0)
    np.testing.assert_array_equal(happens, event(x))


def test_each_term_of_a_sum_has_a_design_point_in_whatever_direction():
    rng, dim = np.random.default_rng(0), 20
    terms = stats.ortho_group.rvs(dim, random_state=rng)

    def nearness(u):
        excess = np.exp(3 * u @ terms.T).sum(axis=-1) - np.exp(3 * 4.5)
        return excess, excess > 0

    found = design_points(NormalEvent(dim, nearness), rng)
    gaps = np.linalg.norm(found[:, None] - 4.5 * terms, axis=2)
    assert len(found) == dim and gaps.min(axis=0).max() < 0.3


def test_the_convolution_that_gives_the_known_answers():
    assert tail_of_sum(stats.expon(), 11, 35) == pytest.approx(stats.gamma(11).sf(35), rel=1e-4)


@pytest.mark.parametrize(
    ("target", "event", "exact"),
    [
        (
            {"family": "exponential", "rate": 1.5, "dim": 10},
            "sum(exp(x) - 1) > 10000",
            tail_of_sum(stats.lomax(1.5), 10, 10_000),
        ),
        ({"family": "cauchy", "dim": 15}, "sum(x) < 1e6", stats.cauchy(scale=15).cdf(1e6)),
    ],
)
def test_a_heavy_sum_is_large_because_any_one_term_is(target, event, exact):
    truth = reference_truths(target, e=event)["e"]
    assert abs(truth.value - exact) < SIGMAS * truth.error < 0.03 * min(exact, 1 - exact)
