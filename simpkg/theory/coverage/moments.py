"""The joint moments of a draw's weight and its value, by quadrature or as averages."""

import functools
import math

import numpy as np

from simpkg.formulas import Expression
from simpkg.numerics.results import Integral
from simpkg.targets.distributions.base import Distribution
from simpkg.theory.averages import precise_average
from simpkg.theory.coverage.terms import Moment
from simpkg.theory.exact import Theory
from simpkg.theory.functional import Functional
from simpkg.theory.linear import ONE, Linear
from simpkg.theory.many_dimensions import growth_of
from simpkg.theory.normal import as_normal

# With a smaller variance beside its mean square, w h loses its fourth central moment to rounding.
_LEAST_RELATIVE_VARIANCE = 1e-4
_LARGEST_LOG = 150.0  # so that a moment's fourth power is still a float


class NoPrediction(Exception):
    """Coverage cannot be predicted. The message says why, as a clause."""


def _integral(
    theory: Theory, linear: Linear, proposal: Distribution | None, i: int, j: int
) -> Integral:
    """E[w^i L^j] under the proposal, which is the integral of f w^(i - 1) L^j."""
    linear, j = (linear, j) if j else (ONE, 1)
    found = (
        theory.moment(linear, j, proposal, i - 1)
        if proposal and i > 1
        else theory.moment(linear, j)
    )
    if found.finite is False:
        raise NoPrediction(f"a moment of order {max(i, j)} is infinite ({found.note})")
    if found.log is None:
        raise NoPrediction(f"a moment of order {max(i, j)} is unknown ({found.note})")
    return found


def _by_quadrature(theory: Theory, linear: Linear, proposal: Distribution | None) -> Moment:
    """The moments by quadrature, with L in the unit that makes E[w^2 L^2] 1."""
    log_unit = (_integral(theory, linear, proposal, 2, 2).log or 0.0) / 2
    if log_unit == -math.inf:
        raise NoPrediction("the estimate does not vary")

    def moment(i: int, j: int) -> float:
        if j == 0 and (i < 2 or proposal is None):
            return 1.0
        if j == 1 and (i < 2 or proposal is None):
            return linear.mean and math.copysign(
                math.exp(math.log(abs(linear.mean)) - log_unit), linear.mean
            )
        found = _integral(theory, linear, proposal, i, j)
        if (log := (found.log or 0.0) - j * log_unit) > _LARGEST_LOG:
            raise NoPrediction(f"a moment of order {max(i, j)} is vast")
        return found.sign * math.exp(log)

    return moment


def _of_product(raw: Moment) -> Moment:
    """The moments of w h less its mean, as a value that has no weight."""

    def moment(_: int, j: int) -> float:
        return sum(math.comb(j, k) * raw(k, k) * (-raw(1, 1)) ** (j - k) for k in range(j + 1))

    if moment(0, 2) < _LEAST_RELATIVE_VARIANCE:
        raise NoPrediction("the weighted values are too nearly constant")
    return moment


def _has_fourth_moments(
    theory: Theory, estimand: Functional, proposal: Distribution | None
) -> bool:
    """Whether the fourth moments are known to be finite."""
    degree = max(map(growth_of, estimand.parts), default=0.0)
    if degree == math.inf or not all(isinstance(h, Expression) for h in estimand.parts):
        return False
    target = theory.normal or as_normal(theory.target.exact)
    if target and (other := as_normal(proposal) if proposal else target):
        return target.has_weight_moment(other, 4)
    if proposal and not theory.tails.has_bounded_weights(proposal):
        return False
    return degree == 0 or bool(target) or theory.tails.has_moments(math.ceil(4 * degree))


def _averaged(
    theory: Theory, estimand: Functional, proposal: Distribution | None, *, plain: bool
) -> Moment:
    if not _has_fourth_moments(theory, estimand, proposal):
        raise NoPrediction("the fourth moments are not known to be finite")
    if (draws := theory.averages.under(proposal)) is None:
        raise NoPrediction("there are no draws to average the moments over")
    with np.errstate(all="ignore"):
        chance, w = draws.under_proposal
        values = estimand.influence_at(draws)[0]
        if not (plain and proposal) and not np.ptp(values[w > 0]):
            raise NoPrediction("no draw has seen the estimate vary")
        if plain:
            w, values = np.ones_like(w), w * values
        values = values - chance @ (w * values)
        values /= math.sqrt(chance @ (w * values) ** 2)

    @functools.cache
    def moment(i: int, j: int) -> float:
        i = 1 if plain else i
        terms = chance * w**i * values**j
        # An average of positive terms bounds the errors of the others.
        if j % 2 == 0 and i + j > 2 and precise_average(terms) is None:
            raise NoPrediction(f"a moment of order {max(i, j)} does not settle as an average")
        return float(terms.sum())

    return moment


def moments_of(
    theory: Theory, estimand: Functional, proposal: Distribution | None, *, self_normalized: bool
) -> Moment:
    """The moments that `WeightedMean` takes. Each is found when asked, or raises NoPrediction."""
    plain = proposal is None or not estimand.is_centred(self_normalized)
    if theory.geometry.dim > 1:
        return _averaged(theory, estimand, proposal, plain=plain)
    if (linear := theory.influence(estimand)) is None:
        raise NoPrediction("the mean itself is not known")
    if plain and proposal:
        return _of_product(_by_quadrature(theory, linear, proposal))
    return _by_quadrature(theory, linear.centred(), proposal)
