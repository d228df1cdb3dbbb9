"""A row of the summary: a cell and estimand, with what its replicates showed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import nan

from simpkg.forecast.rows import CellRow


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
    rank: float = nan
    suggestion: str | None = None

    @property
    def cost(self) -> float:
        return self.mse * self.draws

    @property
    def cost_mcse(self) -> float:
        return self.mse_mcse * self.draws
