"""What an estimator is, and the parts that those of `methods.estimands` share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.methods.estimation.draws import Draws, Estimate, Failures
from simpkg.methods.estimation.tally import Moments, Tail
from simpkg.samplers.diagnostics.pareto import pareto_k
from simpkg.samplers.intervals import critical_value
from simpkg.targets.target import Target

Controls = Sequence[tuple[Any, float]]


@dataclass(frozen=True, eq=False)
class Setting:
    """What an estimator is told of the method whose draws it takes."""

    target: Target
    confidence: float
    interval: str
    controls: Controls
    log_bound: float | None  # of a rejection sampler's envelope
    tail_length: int  # of the largest values, to keep for a Pareto fit


def with_interval(estimate: Estimate, confidence: float) -> dict[str, Any]:
    """An estimate's columns, with its symmetric interval."""
    half = critical_value(confidence, estimate.df) * estimate.se
    value = estimate.value
    return {
        "estimate": value,
        "se": estimate.se,
        "lower": value - half,
        "upper": value + half,
        **estimate.columns,
    }


def merged(old: Any, new: Any) -> Any:
    return new if old is None else old.merge(new)


class Estimator:
    """One estimand's tally over a block of replicates, whose draws come whole or in batches."""

    def __init__(self, setting: Setting) -> None:
        self.target, self.confidence = setting.target, setting.confidence
        self.moments: Moments | None = None
        self.tails: list[Tail] = []

    def add(self, draws: Draws, failures: Failures) -> None:
        raise NotImplementedError

    def result(self, counts: dict[str, Array], failures: Failures) -> dict[str, Any]:
        raise NotImplementedError

    def keep(self, rows: Array) -> None:
        """Go on with only these replicates."""
        self.moments = self.moments and self.moments.take(rows)
        self.tails = [tail.take(rows) for tail in self.tails]

    def _df(self) -> float:
        assert self.moments is not None
        return self.moments.count - 1 if self.moments.grouped else np.inf


def tail_shapes(tails: list[Tail], draws: int) -> Array:
    """Pareto k, a row for each tail."""
    return pareto_k(np.vstack([tail.top for tail in tails]), draws).reshape(len(tails), -1)
