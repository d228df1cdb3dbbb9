"""What a study's own cell can say for or against a truth.

An estimate of a positive integral is seldom far too high: it passes c times its mean at most once
in c runs. So a cell that finds clearly more than the truth allows has found something real.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.samplers.diagnostics.pareto import warning_level
from simpkg.study.forecast.rows import CellRow
from simpkg.study.plan import Cell
from simpkg.theory.exact import Truth
from simpkg.truth.reference.pooling import AGREEMENT, LARGEST_RHAT

_LEAST_REPLICATES = 8
_CHANCE = 1e-6  # of a false claim
_ROUNDING = 1e-3
_UNSEEN_LOSS = 15.0  # over all of a cell's draws: a share of wasted draws that none may have met
_HINT_ERRORS, _HINT_RATIO = 2.5, 3.0  # enough for another search, which can do no harm
_HARMLESS_BIAS = 0.25  # of the spread
_TRUTH_ERRORS = 3.0  # just beyond these, a verdict would blame the cell


@dataclass(frozen=True)
class Mass:
    """The mean, over replicates, of an estimate of a positive integral."""

    log: float
    relative_error: float
    replicates: int
    draws: float
    heaviest: int  # replicate

    @classmethod
    def of(cls, logs: Array, draws: float) -> "Mass | None":
        known = np.where(np.isnan(logs), -np.inf, logs)  # a failure may have found nothing
        if len(logs) < _LEAST_REPLICATES or not np.isfinite(top := known.max()):
            return None
        scaled = np.exp(known - top)
        error = scaled.std(ddof=1) / scaled.mean() / math.sqrt(len(logs))
        return cls(top + math.log(scaled.mean()), error, len(logs), draws, int(known.argmax()))

    def ratio(self, log: float) -> float:
        return math.exp(min(self.log - log, 100.0))

    def _exceeds(self, log: float, slack: float, errors: float) -> bool:
        lowest = self.ratio(log) * (1 - errors * self.relative_error)
        return bool(lowest > 1 + slack + _ROUNDING + _UNSEEN_LOSS / self.draws)

    def hints_at_more_than(self, log: float, slack: float) -> bool:
        return self.ratio(log) > _HINT_RATIO or self._exceeds(log, slack, _HINT_ERRORS)

    def is_clearly_below(self, log: float, slack: float) -> bool:
        return self.ratio(log) * (1 + AGREEMENT * self.relative_error) < 1 - slack

    def is_clearly_above(self, log: float, slack: float) -> bool:
        errors = -scipy.special.stdtrit(self.replicates - 1, _CHANCE)
        return self.ratio(log) > 1 / _CHANCE or self._exceeds(log, slack, errors)


@dataclass(frozen=True)
class ReplicateSummary:
    """One cell and estimand."""

    mean: float
    spread: float
    replicates: int
    consistent: bool  # its intervals cover its own mean about as often as they should
    has_draws: bool  # and not only an estimate of its own
    mass: Mass | None  # of the target
    own_mass: Mass | None  # of the estimand, if that is never negative
    failures: int
    diagnostics: Mapping[str, float]  # the mean of each of its other columns

    @classmethod
    def of(cls, columns: Mapping[str, Array], confidence: float) -> "ReplicateSummary | None":
        used = np.isfinite(columns["estimate"])
        if (count := int(used.sum())) < _LEAST_REPLICATES:
            return None
        estimates, draws = columns["estimate"][used], float(np.nansum(columns["draws"]))
        mean, spread = float(estimates.mean()), float(estimates.std(ddof=1))
        missed = 1 - np.mean((columns["lower"][used] <= mean) & (mean <= columns["upper"][used]))
        tolerated = 2 * (1 - confidence)
        consistent = spread > 0 and missed <= tolerated + 2 * math.sqrt(tolerated / count)
        logs = columns.get("log_constant")
        with np.errstate(divide="ignore", invalid="ignore"):
            own_mass = Mass.of(np.log(columns["estimate"]), draws)
        mass = None if logs is None else Mass.of(logs, draws)
        known = {name: own[np.isfinite(own)] for name, own in columns.items() if own.dtype == float}
        return cls(
            mean,
            spread,
            count,
            consistent=bool(consistent),
            has_draws="ess" in columns,
            mass=mass,
            own_mass=own_mass,
            failures=len(used) - count,
            diagnostics={name: float(own.mean()) for name, own in known.items() if len(own)},
        )

    @property
    def error(self) -> float:
        """Of its mean."""
        return self.spread / math.sqrt(self.replicates)

    def agrees_with(self, value: float, error: float) -> bool:
        noise = _TRUTH_ERRORS * error + AGREEMENT * self.error
        return abs(self.mean - value) <= noise + _HARMLESS_BIAS * self.spread


@dataclass(frozen=True)
class CellEvidence:
    cell: Cell
    row: CellRow
    summary: ReplicateSummary

    def _diagnostics_pass(self) -> bool:
        row, found = self.row, self.summary.diagnostics
        own = (one for one in row.kind.columns if one.name in found)
        k = max(found.get("pareto_k", -math.inf), found.get("pareto_k_wh", -math.inf))
        return (
            found.get("rhat", 1.0) <= LARGEST_RHAT
            and not any(one.warning(found[one.name], row.n) for one in own)
            and (bool(row.theory_finite) or k <= warning_level(row.n))
        )

    def shows_no_fault(self, truth: Truth) -> bool:
        """Whether nothing but the truth itself would explain why the cell disagrees with it."""
        row, summary = self.row, self.summary
        foreseen = row.theory_misses or row.theory_caution or abs(row.theory_bias) > 0
        keeps_to_a_mode = truth.modes > 1 and row.kind.is_chain
        return (
            summary.consistent
            and not (summary.failures or foreseen or keeps_to_a_mode)
            and row.theory_finite is not False
            and self._diagnostics_pass()
        )
