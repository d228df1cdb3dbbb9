import pytest

from simpkg.caching import remembered
from simpkg.errors import NotApplicable


class Counting:
    calls = 0

    @remembered
    def inverse(self, x, *, sign=1):
        self.calls += 1
        if not x:
            raise NotApplicable("zero")
        return sign / x


def test_results_and_refusals_are_worked_out_once_for_each_object():
    first, second = Counting(), Counting()
    for _ in range(2):
        assert (first.inverse(2), first.inverse(2, sign=-1), second.inverse(2)) == (0.5, -0.5, 0.5)
        with pytest.raises(NotApplicable, match="zero"):
            first.inverse(0)
    assert (first.calls, second.calls) == (3, 1)
