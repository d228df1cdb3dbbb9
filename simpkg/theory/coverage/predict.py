"""What theory says of one cell's interval."""

import math
from dataclasses import dataclass, replace

import numpy as np

from simpkg.caching import remembered
from simpkg.records import Recorded
from simpkg.samplers import intervals
from simpkg.targets.distributions.base import Distribution
from simpkg.theory.coverage import binomial
from simpkg.theory.coverage.edgeworth import Expansion, WeightedMean
from simpkg.theory.coverage.moments import NoPrediction, moments_of
from simpkg.theory.exact import Theory
from simpkg.theory.functional import Functional
from simpkg.theory.variance import ess_share

NO_EXPANSION = "there is no expansion for this method, or for its options"
_GOOD_MISSES = 1.2  # times the nominal rate: 94% coverage for 95%
# A share of n picks moves in steps of 1/n, which the expansion ignores. From this n p (1 - p) on,
# they move the coverage by under a point.
_FINE_LATTICE = 40
_HALL_REACH = 4  # Hall's interval still helps at an n this many times too small for the expansion
_SEARCHED = np.geomspace(1, 1e6, 6000)  # multiples of the least n in the expansion's range


def good_coverage(confidence: float) -> float:
    return 1 - _GOOD_MISSES * (1 - confidence)


@dataclass(frozen=True)
class Coverage(Recorded):
    value: float | None = None
    least_n: float | None = None  # from which it is good
    reason: str = ""  # why there is no value
    mend: str = ""  # another interval that should do better at this n


def unknown(why: str) -> Coverage:
    return Coverage(reason=why)


@dataclass(frozen=True)
class Averaging:
    """How a method averages independent draws. Without a proposal they are exact."""

    interval: str
    proposal: Distribution | None = None
    self_normalized: bool = False
    ratio: float | None = None  # of candidates to picks, where it resamples


def _exact(p: float, interval: str, n: int, confidence: float) -> Coverage:
    goal = good_coverage(confidence)
    value, by_wilson = (
        float(binomial.exact_coverage(p, np.array(float(n)), one, confidence))
        for one in (interval, intervals.WILSON)
    )
    least = binomial.least_size(p, interval, confidence, goal)
    mend = intervals.WILSON if value < goal <= by_wilson else ""
    return Coverage(value, None if math.isnan(least) else least, mend=mend)


@remembered
def _weighted_mean(
    theory: Theory, estimand: Functional, proposal: Distribution | None, *, self_normalized: bool
) -> WeightedMean:
    return WeightedMean(moments_of(theory, estimand, proposal, self_normalized=self_normalized))


def _expansion(theory: Theory, estimand: Functional, how: Averaging) -> Expansion:
    mean = _weighted_mean(theory, estimand, how.proposal, self_normalized=how.self_normalized)
    if how.ratio:
        found = mean.resampled(how.ratio, naive=how.interval == intervals.NAIVE)
    elif how.interval == intervals.SKEW_CORRECTED:
        found = mean.skew_corrected(bessel=not how.self_normalized)
    else:
        found = mean.studentised(bessel=not how.self_normalized)
    if not math.isfinite(found.least_draws + found.fourth):
        raise NoPrediction("its moments are beyond the range of floats")
    return found


def _has_equal_weights(theory: Theory, proposal: Distribution | None) -> bool:
    if proposal is None or proposal is theory.target.exact:
        return True
    return theory.geometry.dim == 1 and ess_share(theory, proposal) == 1


def _least_for_lattice(theory: Theory, estimand: Functional, how: Averaging) -> float:
    """The n from which a count of hits is as good as continuous."""
    is_weighted = not how.ratio and not _has_equal_weights(theory, how.proposal)
    if is_weighted or not theory.is_probability(estimand):
        return 0.0
    p = theory.truth(estimand).value
    if p is None and (draws := theory.averages.under(None)):
        p = float(draws.weights @ estimand.influence_at(draws)[0])
    if not p or not 0 < p < 1:
        raise NoPrediction("the probability is not known")
    return _FINE_LATTICE / (p * (1 - p))


def _expanded(
    theory: Theory, estimand: Functional, how: Averaging, n: int, confidence: float
) -> Coverage:
    expansion = _expansion(theory, estimand, how)
    ratio = how.ratio or 1
    goal = good_coverage(confidence)
    first = math.ceil(max(expansion.least_draws / ratio, _least_for_lattice(theory, estimand, how)))
    sizes = np.r_[n, np.ceil(first * _SEARCHED)]
    df = sizes - 1 if how.interval == intervals.SKEW_CORRECTED else np.inf
    value, *later = expansion.coverage(intervals.critical_value(confidence, df), ratio * sizes)
    is_good_from_here = np.logical_and.accumulate(np.array(later[::-1]) >= goal)[::-1]
    least = float(sizes[1:][is_good_from_here][0]) if is_good_from_here.any() else None
    mend = ""
    if how.interval == intervals.NAIVE and least is None:
        mend = intervals.ADJUSTED
    elif how.interval == intervals.NORMAL and value < goal and _HALL_REACH * n >= first:
        mend = "" if estimand.mean_of is None else intervals.SKEW_CORRECTED
    if n < first:
        why = "the estimate is too far from normal at this n for the expansion to hold"
        return Coverage(None, least, why, mend)
    return Coverage(float(min(value, 1.0)), least, mend=mend)


def predict_coverage(
    theory: Theory, estimand: Functional, how: Averaging, n: int, confidence: float
) -> Coverage:
    if estimand.is_mean_weight and how.proposal:
        # It is the plain mean of all the candidates' weights.
        ratio, plain = how.ratio or 1, Averaging(intervals.NORMAL, how.proposal)
        if how != plain:
            found = predict_coverage(theory, estimand, plain, round(n * ratio), confidence)
            return replace(found, least_n=found.least_n and math.ceil(found.least_n / ratio))
    elif estimand.mean_of is None:
        return unknown("the estimand is not the mean of one function")
    if _has_equal_weights(theory, how.proposal) and not (how.ratio or how.self_normalized):
        how = replace(how, proposal=None)
    if how.proposal is None and (reduced := theory.reduced(estimand)):
        theory, estimand = reduced
    is_count = how.proposal is None and theory.is_probability(estimand)
    p = theory.truth(estimand).value if is_count else None
    if p and 0 < p < 1 and how.interval != intervals.SKEW_CORRECTED:
        return _exact(p, how.interval, n, confidence)
    try:
        if how.interval == intervals.WILSON:
            raise NoPrediction("the probability is not known")
        return _expanded(theory, estimand, how, n, confidence)
    except NoPrediction as reason:
        return unknown(str(reason))
