"""Rejection sampling: keep a candidate from g when U <= q / (M g).

The kept draws are exact if M g lies above q everywhere, so that is checked on every candidate.

Von Neumann (1951), Various techniques used in connection with random digits.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import CellFailure
from simpkg.methods import curves
from simpkg.methods.base import BLOCK_VALUES, Method
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimands.constant import Constant
from simpkg.methods.estimation.draws import Draws, Failures
from simpkg.methods.options import POSITIVE, StreamOptions, option, whole
from simpkg.methods.rejection.ledger import Ledger
from simpkg.records import Record
from simpkg.theory.coverage.predict import Averaging
from simpkg.theory.envelope import find_envelope
from simpkg.theory.prediction import Prediction
from simpkg.theory.proposals.search import ACCEPTANCE

ROUNDING = 1e-8  # on the log scale


def _shown(log: float) -> str:
    """A bound, rounded up so that it can be pasted."""
    return f"{math.exp(log) * (1 + 1e-7):.8g}" if abs(log) < 700 else f"exp({log:.10g})"


@dataclass(frozen=True)
class RejectionOptions(StreamOptions):
    bound: float | None = option(None, POSITIVE, "M; by default the least that simpkg finds")
    max_trials: int | None = option(None, whole(1), "By default the larger of 1e6 and 1000 n")


class Rejection(Method):
    """Exact draws by accepting candidates under an envelope that simpkg finds."""

    name = "rejection"
    Options = RejectionOptions
    options: RejectionOptions
    rejects = True
    streams = True
    goal = ACCEPTANCE
    estimates_constant = True
    nanoseconds = 130.0
    log_bound: float

    def prepare(self) -> None:
        self.refuse_antithetic()
        envelope = find_envelope(self.theory, self.proposal)
        self.log_bound = envelope.log_bound + envelope.margin
        self._slack = ROUNDING + 1e-14 * abs(self.log_bound)
        if self.options.bound is not None:
            self.log_bound = math.log(self.options.bound)
            if self.log_bound < envelope.log_bound - self._slack:
                raise self._violation(envelope.log_bound, envelope.touches)
        log_constant = self.theory.constant.log
        if log_constant is None and self.target.normalized:
            log_constant = 0.0
        self._exact_rate = (
            None
            if log_constant is None
            else min(math.exp(min(log_constant - self.log_bound, 0)), 1.0)
        )
        self._rate = self._pilot_rate() if self._exact_rate is None else self._exact_rate
        self._budget = self.options.max_trials or max(10**6, 1000 * self.case.n)
        if self._rate * self._budget < 0.5 * self.case.n:
            raise CellFailure(
                f"The acceptance rate is about {self._rate:.2g}, so {self.case.n:,} acceptances "
                f"would pass the budget of {self._budget:,} trials. Use a proposal nearer the "
                "target, or raise max_trials."
            )

    def _pilot_rate(self) -> float:
        x = self.proposal.sample(np.random.default_rng(0), (20_000,))
        log = self.target.log_ratio(x, self.proposal) - self.log_bound
        return float(np.exp(np.minimum(log[~np.isnan(log)], 0)).sum() / len(x))

    def _violation(self, log_needed: float, point: Array) -> CellFailure:
        return CellFailure(
            f"The bound {_shown(self.log_bound - 1e-7)} is too low, which would bias the draws: at "
            f"{self.target.space.name_point(point)} it must be at least {_shown(log_needed)}."
        )

    def _chances(self, x: Array) -> Array:
        """q / (M g), which is NaN where the target is undefined."""
        log = self.target.log_ratio(x, self.proposal) - self.log_bound
        log[np.isposinf(log)] = np.nan
        chance = np.exp(np.minimum(log, 700))
        if np.fmax.reduce(chance, initial=0) > 1 + self._slack:
            # Far out, both log densities are huge, and their difference carries their rounding.
            over = np.flatnonzero(chance > 1 + self._slack)
            excess = np.log(chance[over]) - 1e-14 * np.abs(self.proposal.logpdf(x[over]))
            if excess.max() > self._slack:
                raise self._violation(self.log_bound + excess.max(), x[over[excess.argmax()]])
        return chance

    def _judge(self, x: Array, u: Array) -> tuple[Array, Array, Array | None]:
        """Which candidates are accepted, which have no density, and which needed the target."""
        chance = self._chances(x)
        return u < chance, np.isnan(chance), None

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        ledger, budget = Ledger(replicates, n), self._budget * max(n / self.case.n, 1e-3)
        most = max(BLOCK_VALUES // 2 // self.target.space.dim, 64)
        while ledger.wanted and ledger.tried < 2 * replicates * budget:
            x = self.proposal.sample(rng, (ledger.batch_size(self._rate, most),))
            ledger.enter(x, *self._judge(x, rng.random(len(x))))
        trials = ledger.trials
        counts = {
            "draws": trials,
            "evaluations": ledger.evaluations,
            "trials": trials,
            "accepted": n,
        }
        return Draws(ledger.draws(), failures=self._failures(ledger, budget), counts=counts)

    def _failures(self, ledger: Ledger, budget: float) -> Failures:
        spent = (
            f"The budget of {self._budget:,} trials ran out. Use a proposal nearer the target, or"
            " raise max_trials."
        )
        over = np.flatnonzero((ledger.trials > budget) | ledger.unfinished)
        faults = {row: self.target.fault(x, self.proposal) for row, x in ledger.faults.items()}
        return dict.fromkeys(map(int, over), spent) | faults

    @property
    def averaging(self) -> Averaging | None:
        return Averaging(self.options.interval)

    def predict(self, estimand: Estimand) -> Prediction:
        rate, value = self._exact_rate, self.theory.truth(estimand).value
        if (
            rate is None
            and self.target.space.dim > 1
            and (draws := self.theory.averages.under(None))
        ):
            rate = math.exp(min(draws.log_mass - self.log_bound, 0))
        if not isinstance(estimand, Constant):
            return replace(self.predict_independent(estimand), acceptance=rate)
        if rate is None or value is None or self.options.stop:
            return Prediction(finite=True, acceptance=rate)
        variance = (1 - rate) * (1 if estimand.log else value**2)
        return Prediction(variance, finite=True, acceptance=rate, ess=1.0).per(self.case.n)

    def _log_curves(self, x: Array) -> dict[str, Array]:
        envelope = self.log_bound + self.proposal.logpdf(x)
        return {"target": self.target.log_density(x), "envelope": envelope}

    def illustrate(self, rng: np.random.Generator) -> Record | None:
        if self.target.space.dim > 1:
            return None
        x, unit = curves.axis(self.theory), self.theory.constant.log or 0.0
        return {
            "kind": "envelope",
            "x": x,
            **{name: np.exp(log - unit) for name, log in self._log_curves(x).items()},
        }
