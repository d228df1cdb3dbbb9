"""Valid models from the whole grammar run to their known answers."""

import pytest

from simpkg.families import FAMILIES
from tests.generated_models import NAMES, outcome
from tests.helpers import Case


def test_every_family_is_generated():
    assert set(NAMES) == set(FAMILIES)


@pytest.mark.parametrize("seed", range(len(NAMES)))
def test_a_generated_model_gets_its_truth(seed, tmp_path):
    assert outcome(seed, tmp_path)[0] == {"right": 1}


@pytest.mark.parametrize("rows", [1, 3, 40])
@pytest.mark.parametrize(
    ("model", "value", "mean"),
    [
        ("a ~ beta(1, 1); y ~ bernoulli(a)", 1, lambda rows: (1 + rows) / (2 + rows)),
        ("a ~ beta(1, 1); y ~ binomial(2, a)", 0, lambda rows: 1 / (2 + 2 * rows)),
        ("a ~ gamma(2, 1); y ~ poisson(a*(y + 2))", 0, lambda rows: 2 / (1 + 2 * rows)),
    ],
)
def test_all_or_nothing_data(model, value, mean, rows):
    case = Case(
        {"model": model, "data": {"y": [value] * rows}}, "a", "self_normalized", "prior", 100_000
    )
    assert case.truth.value == pytest.approx(mean(rows), rel=1e-7)
    case.simulate(32).agrees("mean", mean(rows))
