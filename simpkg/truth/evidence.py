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
from simpkg.truth.reference.pooling import AGREEMENT

_LEAST_REPLICATES = 8
_CHANCE = 1e-6  # of a false claim
_ROUNDING = 1e-3
_UNSEEN_LOSS = 15.0  # over all of a cell's draws: a share of wasted draws that none may have met
_HINT_ERRORS, _HINT_RATIO = 2.5, 3.0  # enough for another search, which can do no harm
_HARMLESS_BIAS = 0.25  # of the spread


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
        return cls(mean, spread, count, bool(consistent), "ess" in columns, mass, own_mass)

    def agrees_with(self, value: float, error: float) -> bool:
        noise = math.hypot(error, self.spread / math.sqrt(self.replicates))
        return abs(self.mean - value) <= AGREEMENT * noise + _HARMLESS_BIAS * self.spread
