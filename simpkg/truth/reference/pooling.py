"""Pool a route's replicates into one value, and say whether they can be believed.

The limits on Pareto k follow Vehtari and others (2024), Pareto smoothed importance sampling: a tail
has a variance below 0.5, and a mean below 1. Each limit is 0.1 lower, since k is an estimate.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.methods.base import Method
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimands.constant import Constant
from simpkg.records import Recorded
from simpkg.theory.pilot.events import event_of
from simpkg.truth.reference.quantiles import PooledQuantile

AGREEMENT = 4.0  # standard errors
RARE = 0.02
# The sd of 32 replicates has a relative error of 1 / sqrt(2 * 31), so this is over 5 of those out.
_OVERDISPERSED = 1.7
# The largest of the replicates' standard errors, over their median.
_LARGE, _OUTLIER, _EXTREME = 2.0, 4.0, 12.0
_K_NO_VARIANCE, _K_NO_MEAN = 0.4, 0.9
_EVEN = 0.3  # ESS as a share of the draws; k can mistake the skew of such weights for a tail
_HEAVY_MARGIN = 2.0  # the spread of a heavy-tailed mean is mostly understated
_LEAST_ESS, LARGEST_RHAT = 30.0, 1.05  # in one replicate
_LEAST_BEYOND = 2.0  # effective draws on the nearer side of a quantile
_TIED = 0.5  # of the replicates: they are on an atom, which the others leave in doubt
_GAP, _LEAST_ACROSS = 0.75, 3  # of the replicates' range, with so many of them on each side

_NULL_IS_NAN = {"read": lambda stored: math.nan if stored is None else float(stored)}


@dataclass(frozen=True)
class Finding(Recorded):
    """What one route gives for one estimand."""

    route: str
    value: float = field(default=math.nan, metadata=_NULL_IS_NAN)
    error: float = field(default=math.nan, metadata=_NULL_IS_NAN)
    doubt: str = ""  # why it cannot be believed
    only_confirms: bool = False  # it may have a bias that its error does not show
    from_fit: bool = False  # it knows of no mode that the pilot's fit lacks
    blind_spot: float = 0.0  # the part of its error that no longer run removes
    is_rare: bool = False  # it is of an event that seldom happens, or seldom fails to
    scale: float = 0.0  # beside which an error is large or small
    n: int = 0
    replicates: int = 0
    seconds: float = 0.0  # as planned, and never from a clock

    def agrees_with(self, other: "Finding") -> bool:
        return abs(self.value - other.value) <= AGREEMENT * math.hypot(self.error, other.error)

    def rules_out(self, value: float, error: float) -> bool:
        return abs(self.value - value) > AGREEMENT * math.hypot(self.error, error)

    def contradicts(self, other: "Finding") -> bool:
        """Whether both have a value, and the two disagree."""
        return self.rules_out(other.value, other.error)

    def seconds_for(self, error: float) -> float:
        """The seconds that its route would need, to be as precise as this."""
        if error <= self.blind_spot:
            return math.inf
        return self.seconds * (self.error**2 - self.blind_spot**2) / (error**2 - self.blind_spot**2)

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


def _largest_allowed(kind: type[Method], k: float) -> float:
    """The limit on one standard error over the median. It is wider in a chain, or at a fair k."""
    if math.isnan(k) and not kind.is_chain:
        return _OUTLIER
    return _LARGE if k > _K_NO_MEAN else _EXTREME


def _doubt_about_errors(kind: type[Method], columns: Mapping[str, Array]) -> str:
    estimates, errors = columns["estimate"], columns["se"]
    if not np.median(errors) > 0:
        return "its draws hardly ever changed the function"
    if estimates.std(ddof=1) > _OVERDISPERSED * np.sqrt(np.mean(errors**2)):
        return "its replicates disagree"
    k, largest = _tail(columns)
    return "a few draws outweigh the rest" if largest > _largest_allowed(kind, k) else ""


def _doubt_about_draws(kind: type[Method], n: int, columns: Mapping[str, Array]) -> str:
    if _median(columns, "rhat") > LARGEST_RHAT:
        return "its chains have not converged"
    if _median(columns, "ess") < _LEAST_ESS and not kind.adapts:
        return "it has too few effective draws"
    own = (one for one in kind.columns if one.name in columns)
    warnings = (one.warning(columns[one.name].mean(), n) for one in own)
    return next(filter(None, warnings), "")


def _doubt_about_quantile(level: float, n: int, columns: Mapping[str, Array]) -> str:
    if np.fmin(_median(columns, "ess"), n) * min(level, 1 - level) < _LEAST_BEYOND:
        return "it has too few draws beyond the quantile"
    ordered = np.sort(columns["estimate"])
    gaps = np.diff(ordered)[_LEAST_ACROSS - 1 : 1 - _LEAST_ACROSS]
    return "its replicates fall on both sides of a gap" * bool(gaps.max() > _GAP * np.ptp(ordered))


def pooled(estimates: Array, errors: Array, log_masses: Array | None) -> tuple[float, float]:
    """The replicates' mean and its error. Self-normalised ones count by the mass they found."""
    count = len(estimates)
    shares = scipy.special.softmax(np.zeros(count) if log_masses is None else log_masses)
    value = estimates[0] + shares @ (estimates - estimates[0])
    between = np.linalg.norm(shares * (estimates - value)) * math.sqrt(count / (count - 1))
    return float(value), float(max(between, np.linalg.norm(shares * errors)))


def pooled_log(logs: Array, errors: Array) -> tuple[float, float]:
    """The log of the mean constant, and its error: the constant is unbiased, and not its log."""
    scaled = np.exp(logs - logs.max())
    value, error = pooled(scaled, scaled * errors, None)
    return float(logs.max() + math.log(value)), error / value


def pooled_finding(
    blank: Finding,
    method: Method,
    estimand: Estimand,
    columns: Mapping[str, Array],
    quantile: PooledQuantile | None,
) -> Finding:
    """`blank`, with the value that these replicates give, and the first diagnostic that fails."""
    kind, estimates, errors = type(method), columns["estimate"], columns["se"]
    if np.isnan(estimates).any():
        return replace(blank, doubt="the function is undefined at some draws")
    doubt = _doubt_about_draws(kind, blank.n, columns)
    if isinstance(estimand, Constant):
        (value, error), scale = pooled_log(estimates, errors), 1.0
    else:
        by_mass = kind.estimates_constant and not (method.target.normalized or kind.adapts)
        value, error = pooled(estimates, errors, columns.get("log_constant") if by_mass else None)
        scale = float(np.nan_to_num(np.median(errors) * np.sqrt(_median(columns, "ess"))))
    if quantile:
        doubt = doubt or _doubt_about_quantile(quantile.level, blank.n, columns)
        if np.ptp(estimates) == 0:  # it lies on an atom
            return replace(blank, value=float(estimates[0]), error=0.0, doubt=doubt)
        value, between = quantile.value_and_error()
        error = max(between, error)
        if math.isnan(error) or np.mean(estimates == np.median(estimates)) > _TIED:
            doubt = doubt or "its replicates do not agree on where the quantile lies"
    is_rare = event_of(estimand) is not None and min(value, 1 - value) < RARE
    return replace(
        blank,
        value=value,
        error=error * error_margin(columns),
        doubt=_doubt_about_errors(kind, columns) or doubt,
        is_rare=is_rare,
        scale=min(value, 1 - value) if is_rare or kind.events_only else scale,
    )
