"""Pool a route's replicates into one value, and say whether they can be believed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.methods.base import Method
from simpkg.records import Recorded

AGREEMENT = 4.0  # standard errors
_OVERDISPERSED = 1.7  # the spread of 32 replicates, over their own standard error: 5 sd out
# One replicate's standard error over the median: a sign of a heavy tail, and too heavy a one.
_LARGE, _OUTLIER, _WILD = 2.0, 4.0, 12.0
_HEAVY_K, _HOPELESS_K = 0.4, 0.9
_EVEN = 0.3  # ESS as a share of the draws; k can mistake the skew of such weights for a tail
_HEAVY_MARGIN = 2.0  # the spread of a heavy-tailed mean is mostly understated
_LEAST_ESS, _LARGEST_RHAT = 30.0, 1.05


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
    k, largest = _tail(columns)
    uneven = _median(columns, "ess") < _EVEN * _median(columns, "draws")
    heavy = largest > _OUTLIER or (k > _HEAVY_K and (uneven or largest > _LARGE))
    return _HEAVY_MARGIN if heavy else 1.0


def doubt_about(kind: type[Method], n: int, columns: Mapping[str, Array]) -> str:
    estimates, errors = columns["estimate"], columns["se"]
    if not np.median(errors) > 0:
        return "its draws hardly ever changed the function"
    if estimates.std(ddof=1) > _OVERDISPERSED * np.sqrt(np.mean(errors**2)):
        return "its replicates disagree"
    k, largest = _tail(columns)
    # Where k is known to be moderate, one heavy draw only widens the error.
    if largest > (_LARGE if k > _HOPELESS_K else _WILD if k <= _HOPELESS_K else _OUTLIER):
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
