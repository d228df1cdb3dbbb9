"""A few of the generated problems. `benchmarks.truths` runs over 150."""

import pytest

from tests.generated import KINDS, generated, score

pytestmark = pytest.mark.release


@pytest.mark.parametrize("seed", range(len(KINDS)), ids=[kind.__name__ for kind in KINDS])
def test_every_truth_is_right_and_no_trust_is_false(tmp_path, seed):
    problem = generated(seed, largest=15)
    counts, _ = score(problem, tmp_path)
    assert counts["right"] == len(problem.truths)
    assert not counts["falsely trusted"]
