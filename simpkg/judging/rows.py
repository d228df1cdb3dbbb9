"""A row of the summary: a cell and estimand, with what its replicates showed."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from math import hypot, inf, isnan, nan
from typing import Any

from simpkg.judging.reasons import Reason
from simpkg.study.forecast.rows import CellRow

MOSTLY = 0.5  # of the replicates: where more have no spread, a small variance is no merit
_AGREEMENT = 3.0  # standard errors
_TELLING = 0.3  # with a larger relative error, a measurement bears nothing out


@dataclass(frozen=True, kw_only=True)
class SummaryRow(CellRow):
    replicates: int = 0
    failures: int = 0
    mean: float = nan
    mean_mcse: float = nan
    bias: float = nan
    bias_mcse: float = nan
    variance: float = nan
    variance_mcse: float = nan
    empirical_se: float = nan
    mse: float = nan
    mse_mcse: float = nan
    model_se: float = nan
    coverage: float = nan
    bias_eliminated_coverage: float = nan
    miss_below: float = nan
    miss_above: float = nan
    se_ratio: float = nan
    se_ratio_mcse: float = nan
    ci_width: float = nan
    ess: float = nan
    draws: float = nan
    evaluations: float = nan
    pareto_k: float = nan
    pareto_k_wh: float = nan
    rhat: float = nan
    capped: float = nan
    log_constant: float = nan  # the median
    no_spread: float = nan  # the share of replicates whose standard error is zero
    more: Mapping[str, float] = field(default_factory=dict)
    """The measures that no verdict or advice reads, and the methods' own columns."""

    verdict: str | None = None
    verdict_reason: str | None = None
    main_finding: Reason | None = None  # of a flagged cell; `verdict_reason` begins with it
    rank: float = nan
    suggestion: str | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)  # of a swept problem

    @property
    def subject(self) -> str:
        """The estimand, but `a[]` for every element of a vector."""
        return re.sub(r"\[[\d,]+\]$", "[]", self.estimand)

    @property
    def outcome(self) -> str:
        return self.verdict or self.status

    @property
    def is_borne_out(self) -> bool:
        """Whether theory's error agrees with the measured one, and is the more precise."""
        expected = self._theory_mse
        if not (self.theory_finite and 0 < expected < inf and self.mse > 0):
            return False
        noise = self.mse_mcse * max(expected / self.mse, 1.0)
        agrees = abs(self.mse - expected) < _AGREEMENT * hypot(noise, self.theory_variance_mcse)
        return agrees and self.theory_variance_mcse < self.mse_mcse < _TELLING * self.mse

    @property
    def _theory_mse(self) -> float:
        return self.theory_variance + (0.0 if isnan(self.theory_bias) else self.theory_bias**2)

    def spent(self, unit: str) -> float:
        """Exact draws and Gibbs never evaluate the target, so their draws are counted."""
        return {"draws": self.draws, "evaluations": self.evaluations or self.draws}.get(
            unit, self.seconds
        )

    def cost(self, unit: str = "draws") -> float:
        """The mean squared error times the work. Without a truth, the variance stands in."""
        measured = self.variance if isnan(self.coverage) else self.mse
        return (self._theory_mse if self.is_borne_out else measured) * self.spent(unit)

    @property
    def cost_error(self) -> float:
        """Relative."""
        if self.is_borne_out:
            return self.theory_variance_mcse / self._theory_mse
        return self.mse_mcse / self.mse if self.mse else 0.0


def grouped(
    rows: Iterable[SummaryRow], key: Callable[[SummaryRow], Any]
) -> dict[Any, list[SummaryRow]]:
    """In order of appearance."""
    groups: dict[Any, list[SummaryRow]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def at_largest_n(rows: Iterable[SummaryRow]) -> list[SummaryRow]:
    """Each problem's own."""
    found = []
    for own in grouped(rows, lambda row: row.problem).values():
        largest = max(row.n for row in own)
        found += [row for row in own if row.n == largest]
    return found
