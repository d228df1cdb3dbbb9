"""Pool a route's replicates into one value, and say whether they can be believed.

The limits on Pareto k follow Vehtari and others (2024), Pareto smoothed importance sampling: a tail
has a variance below 0.5, and a mean below 1. Each limit is 0.1 lower, since k is an estimate.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.methods.base import Method
from simpkg.records import Recorded

AGREEMENT = 4.0  # standard errors
# The sd of 32 replicates has a relative error of 1 / sqrt(2 * 31), so this is over 5 of those out.
_OVERDISPERSED = 1.7
# The largest of the replicates' standard errors, over their median.
_LARGE, _OUTLIER, _EXTREME = 2.0, 4.0, 12.0
_K_NO_VARIANCE, _K_NO_MEAN = 0.4, 0.9
_EVEN = 0.3  # ESS as a share of the draws; k can mistake the skew of such weights for a tail
_HEAVY_MARGIN = 2.0  # the spread of a heavy-tailed mean is mostly understated
_LEAST_ESS, _LARGEST_RHAT = 30.0, 1.05  # in one replicate


@dataclass(frozen=True)
class Finding(Recorded):
    """What one route gives for one estimand."""

    route: str
    value: float = math.nan
    error: float = math.nan
    doubt: str = ""  # why it cannot be believed
    only_confirms: bool = False  # it is too short for its own bias to be negligible
    n: int = 0
    replicates: int = 0
    seconds: float = 0.0  # as planned, and never from a clock

    def agrees_with(self, other: "Finding") -> bool:
        return abs(self.value - other.value) <= AGREEMENT * math.hypot(self.error, other.error)

    def __str__(self) -> str:
        if self.doubt:
            return f"{self.route}: {self.doubt}"
        return f"{self.route} gave {self.value:.6g} ± {self.error:.2g}"


def _median(columns: Mapping[str, Array], name: str) -> float:
    known = columns[name][~np.isnan(columns[name])] if name in columns else np.empty(0)
    return float(np.median(known)) if len(known) else math.nan


def _tail(columns: Mapping[str, Array]) -> tuple[float, float]:
    """Pareto k, and the largest standard error over the median."""
    k = np.fmax(_median(columns, "pareto_k"), _median(columns, "pareto_k_wh"))
    return k, columns["se"].max() / np.median(columns["se"])


def error_margin(columns: Mapping[str, Array]) -> float:
    """The factor by which the pooled standard error is widened."""
    k, largest = _tail(columns)
    uneven = _median(columns, "ess") < _EVEN * _median(columns, "draws")
    heavy = largest > _OUTLIER or (k > _K_NO_VARIANCE and (uneven or largest > _LARGE))
    return _HEAVY_MARGIN if heavy else 1.0


def _largest_allowed(k: float) -> float:
    """Where k is known to be moderate, one heavy draw only widens the error."""
    if math.isnan(k):
        return _OUTLIER
    return _LARGE if k > _K_NO_MEAN else _EXTREME


def doubt_about(kind: type[Method], n: int, columns: Mapping[str, Array]) -> str:
    """The first diagnostic that fails, or nothing."""
    estimates, errors = columns["estimate"], columns["se"]
    if not np.median(errors) > 0:
        return "its draws hardly ever changed the function"
    if estimates.std(ddof=1) > _OVERDISPERSED * np.sqrt(np.mean(errors**2)):
        return "its replicates disagree"
    k, largest = _tail(columns)
    if largest > _largest_allowed(k):
        return "a few draws outweigh the rest"
    if _median(columns, "rhat") > _LARGEST_RHAT:
        return "its chains have not settled"
    if _median(columns, "ess") < _LEAST_ESS and not kind.adapts:
        return "it has too few effective draws"
    own = (one for one in kind.columns if one.name in columns)
    warnings = (one.warning(columns[one.name].mean(), n) for one in own)
    return next(filter(None, warnings), "").partition(",")[0]


def pooled(estimates: Array, errors: Array, log_masses: Array | None) -> tuple[float, float]:
    """A self-normalised replicate counts by the mass that it found, as its draws would together."""
    count = len(estimates)
    shares = scipy.special.softmax(np.zeros(count) if log_masses is None else log_masses)
    value = estimates[0] + shares @ (estimates - estimates[0])
    between = np.linalg.norm(shares * (estimates - value)) * math.sqrt(count / (count - 1))
    return float(value), float(max(between, np.linalg.norm(shares * errors)))


def pooled_log(logs: Array, errors: Array) -> tuple[float, float]:
    """It is the constant that is unbiased, and not its logarithm."""
    scaled = np.exp(logs - logs.max())
    value, error = pooled(scaled, scaled * errors, None)
    return float(logs.max() + math.log(value)), error / value
