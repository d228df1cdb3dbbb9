import numpy as np
import pytest
from scipy import stats

from simpkg.numerics.jumps import with_every_jump
from simpkg.numerics.survey import survey
from tests.numerics.functions import from_log, line_of

LAW = stats.norm(0, 10)


def chance_that_the_sine_is_high(frequency):
    def switch(x):
        return np.sin(frequency * x) - 0.9

    def log_event(x):
        return np.where(switch(x) > 0, 0.0, -np.inf)

    line, found = line_of(LAW.logpdf), survey(log_event, -np.inf, np.inf, switches=[switch])
    line = line.including(with_every_jump(found, log_event, [switch], line, LAW.logpdf))
    return line.integrate(from_log(lambda x: LAW.logpdf(x) + log_event(x)))


def test_every_island_is_counted():
    """The density is so wide that the phase is uniform."""
    assert chance_that_the_sine_is_high(5).value == pytest.approx(np.arccos(0.9) / np.pi, rel=1e-6)


def test_islands_that_are_too_many_to_count_give_no_value():
    found = chance_that_the_sine_is_high(2000)
    assert (found.finite, found.value) == (True, None)
