import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from simpkg.errors import NotApplicable
from simpkg.numerics.inverse import InverseTable
from simpkg.numerics.line import Line
from simpkg.numerics.survey import Landmarks
from tests.numerics.functions import from_log, line_of

U = np.r_[1e-9, 1e-5, np.linspace(0.001, 0.999, 200), 1 - 1e-5]


@pytest.mark.parametrize(
    "law", [stats.norm(3, 0.01), stats.cauchy(), stats.gamma(0.3), stats.beta(2, 0.7)]
)
def test_the_table_agrees_with_scipy(law):
    line = line_of(law.logpdf, *law.support(), centre=law.median())
    table = InverseTable(line, from_log(lambda x: law.logpdf(x) + 1000))
    assert_allclose(law.cdf(table.ppf(U)), U, rtol=1e-5, atol=1e-9)
    assert_allclose(table.cdf(law.ppf(U)), U, rtol=1e-5, atol=1e-9)


def test_on_the_integers_it_is_the_generalised_inverse():
    law = stats.poisson(6.5)
    line = Line(0, np.inf, Landmarks((6.0,)), 6.0, discrete=True)
    table, k = InverseTable(line, from_log(law.logpmf)), np.arange(-1.0, 30)
    assert_array_equal(table.ppf(U), law.ppf(U))
    assert_allclose(table.cdf(k), law.cdf(k), atol=1e-10)


def test_an_improper_density_has_no_inverse():
    with pytest.raises(NotApplicable, match="diverges in the right tail"):
        InverseTable(Line(1, np.inf, Landmarks(), 2.0), from_log(lambda x: -np.log(x)))
