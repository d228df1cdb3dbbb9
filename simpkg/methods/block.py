"""Run one block of replicates: draw in as many batches as it takes, and estimate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import CellFailure
from simpkg.methods.base import BLOCK_VALUES, Method
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimation import estimators
from simpkg.methods.estimation.draws import Draws, Failures, Reported
from simpkg.methods.estimation.tally import Tail, WeightSums
from simpkg.samplers.diagnostics.pareto import largest, tail_length

Keeper = Callable[[Array, Draws], None]
"""Is shown each batch of draws, with the rows of the block that they belong to."""

DEFAULT_BATCHES = 1000
_NO_WEIGHT = (
    "No draw fell in the target's support, so every weight is zero. Use a proposal nearer the"
    " target."
)


@dataclass
class Outcome:
    """One estimand's results for a block. Failed rows hold no estimate."""

    columns: dict[str, Array]
    failures: Failures


class _Progress:
    """Everything tallied so far, for the replicates that are still drawing."""

    def __init__(
        self, method: Method, estimands: list[Estimand], replicates: int, most: int
    ) -> None:
        self.rows, self._drawn = np.arange(replicates), 0
        self._tail_length = tail_length(most) + 1 if method.options.pareto_k else 0
        setting = estimators.Setting(
            method.target,
            method.case.confidence,
            method.options.interval,
            method.controls,
            method.log_bound,
            self._tail_length,
        )
        self._estimators = [estimand.estimator(setting) for estimand in estimands]
        self._failures: list[Failures] = [{} for _ in estimands]
        self._counts: dict[str, Array] = {}
        self._sums: WeightSums | None = None
        self._tail: Tail | None = None

    def add(self, draws: Draws) -> None:
        self._drawn += draws.points.shape[1]
        self._columns, self._independent = draws.columns, draws.independent
        self._reported = draws.results if isinstance(draws, Reported) else None
        if self._reported and len(self._estimators) > 1:
            raise CellFailure(
                "It returns one estimate of its own, and the problem has several estimands. Give"
                " the function an argument named estimand."
            )
        for name, count in draws.counts.items():
            self._counts[name] = self._counts.get(name, np.zeros(len(self.rows))) + count
        if weights := draws.raw_weights:
            self._sums = estimators.merged(
                self._sums, WeightSums(weights.shift, weights.total, weights.squares)
            )
            if length := self._tail_length:
                self._tail = estimators.merged(
                    self._tail, Tail(weights.shift, largest(weights.scaled, length), length)
                )
        for estimator, failures in zip(self._estimators, self._failures, strict=True):
            failures |= draws.failures | failures
            if not isinstance(draws, Reported):
                estimator.add(draws, failures)

    def _diagnostics(self) -> dict[str, Any]:
        counts = self._counts
        columns: dict[str, Any] = {
            "draws": counts["draws"],
            "evaluations": counts["evaluations"],
            **self._columns,
        }
        if "trials" in counts:
            columns["acceptance_rate"] = counts["accepted"] / counts["trials"]
            columns["trials"] = counts["trials"]
        if self._sums:
            columns["ess"] = self._sums.total**2 / self._sums.squares
            columns["log_constant"] = self._sums.shift + np.log(self._sums.total / self._drawn)
        elif self._independent:
            columns["ess"] = np.full(len(self.rows), float(self._drawn))
        return columns

    def outcomes(self, with_tails: bool = True) -> list[Outcome]:
        shared, outcomes = self._diagnostics(), []
        empty = np.flatnonzero(self._sums.total == 0) if self._sums else np.empty(0)
        shapes = self._tail_shapes() if with_tails and self._tail else [{}] * len(self._estimators)
        for estimator, earlier, shape in zip(self._estimators, self._failures, shapes, strict=True):
            failures = dict.fromkeys(map(int, empty), _NO_WEIGHT) | earlier
            columns = shared | shape | (self._reported or estimator.result(self._counts, failures))
            for row in np.flatnonzero(~np.isfinite(columns["estimate"] + columns["se"])):
                failures.setdefault(int(row), "The estimate or its standard error is not finite.")
            outcomes.append(Outcome(columns, failures))
        return outcomes

    def _tail_shapes(self) -> list[dict[str, Array]]:
        """Pareto k of w, and of each estimand's w h, all in one fit."""
        assert self._tail is not None
        tails = [self._tail, *(tail for estimator in self._estimators for tail in estimator.tails)]
        k = iter(estimators.tail_shapes(tails, self._drawn))
        shared = {"pareto_k": next(k)}
        return [
            shared
            | ({"pareto_k_wh": np.fmax.reduce([next(k) for _ in one.tails])} if one.tails else {})
            for one in self._estimators
        ]

    def keep(self, going: Array) -> None:
        self.rows = self.rows[going]
        self._counts = {name: count[going] for name, count in self._counts.items()}
        self._sums = self._sums and self._sums.take(going)
        self._tail = self._tail and self._tail.take(going)
        self._failures = [{} for _ in self._failures]  # a replicate stops when it fails
        for estimator in self._estimators:
            estimator.keep(going)


def _batches(method: Method) -> Iterator[int]:
    """Sizes that add up to n. A long replicate is drawn in pieces, to bound memory."""
    n, piece = method.case.n, max(BLOCK_VALUES // method.target.space.dim // 4 * 4, 8)
    while method.streams and n > 2 * piece:
        yield piece
        n -= piece
    yield n


def run_block(
    method: Method,
    estimands: list[Estimand],
    rng: np.random.Generator,
    replicates: int,
    keeper: Keeper | None = None,
) -> list[Outcome]:
    case, stop = method.case, method.options.stop
    most = (stop.max_draws or DEFAULT_BATCHES * case.n) if stop else 0
    planned = int(max(most, method.draws_per_replicate(case.n, case.ratio, method.options)))
    progress = _Progress(method, estimands, replicates, planned)

    def draw_n_more() -> None:
        for size in _batches(method):
            draws = method.draw(rng, len(progress.rows), size)
            if keeper:
                keeper(progress.rows, draws)
            progress.add(draws)

    with np.errstate(all="ignore"):
        if stop:
            outcomes = [_until_narrow(progress, draw_n_more, stop.width, max(most // case.n, 1))]
        else:
            draw_n_more()
            outcomes = progress.outcomes()
    for outcome in outcomes:
        if outcome.failures:
            failed = np.isin(np.arange(replicates), list(outcome.failures))
            for name, column in outcome.columns.items():
                if name not in ("draws", "evaluations"):
                    outcome.columns[name] = np.where(failed, np.nan, column)
    return outcomes


def _until_narrow(
    progress: _Progress, draw_n_more: Callable[[], None], width: float, batches: int
) -> Outcome:
    replicates, result = len(progress.rows), Outcome({}, {})
    for batch in range(1, batches + 1):
        draw_n_more()
        (now,) = progress.outcomes(with_tails=False)
        reached = now.columns["upper"] - now.columns["lower"]
        # An interval of no width means that no draw has hit the event yet.
        narrow = (reached < width) & (reached > 0)
        done = narrow | (batch == batches)
        done[[row for row, reason in now.failures.items() if reason != _NO_WEIGHT]] = True
        if done.any():
            (now,) = progress.outcomes()
            for name, column in (now.columns | {"capped": 1.0 * ~narrow}).items():
                whole = result.columns.setdefault(name, np.full(replicates, np.nan))
                whole[progress.rows[done]] = column[done]
            result.failures |= {
                int(progress.rows[row]): why for row, why in now.failures.items() if done[row]
            }
            progress.keep(~done)
        if done.all():
            break
    return result
