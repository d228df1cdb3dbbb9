"""Functions with known answers, in the forms that `numerics` takes."""

import numpy as np

from simpkg.numerics.box import Box
from simpkg.numerics.line import Line
from simpkg.numerics.results import Values
from simpkg.numerics.survey import survey


def from_log(log_function):
    return lambda x: Values(log_function(x))


def signed(values):
    with np.errstate(divide="ignore"):
        return Values(np.log(np.abs(values)), np.sign(values))


def line_of(log_function, low=-np.inf, high=np.inf, centre=0.0, **hints):
    return Line(low, high, survey(log_function, low, high, centre=centre, **hints), centre)


def whole_space(dim):
    return Box(np.full(dim, -np.inf), np.full(dim, np.inf))


def normal(mean, covariance):
    """Its log density up to a constant, with the gradient."""
    precision = np.linalg.inv(covariance)

    def at(x):
        slopes = (mean - x) @ precision
        return np.vecdot(x - mean, slopes) / 2, slopes

    return at
